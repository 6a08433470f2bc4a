"""The scripted MBIM and QMI modems of the tests, as a USB modem in the sandbox's /dev and /sys."""

import contextlib
import importlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SCRIPTS = Path(__file__).resolve().parents[3] / "tests/peers"
NODE = Path("/dev/cdc-wdm0")
USB = Path("/sys/devices/usb1/1-1")
FUNCTION = USB / "1-1:1.4"
# The kernel's driver, and the class of its interface.
KINDS = {"mbim": ("cdc_mbim", (2, 14, 0)), "qmi": ("qmi_wwan", (255, 255, 255))}
# For control messages of 4096 bytes.
MBIM_DESCRIPTOR = bytes.fromhex("0c241b000100102080000800")


def _describe(protocol: str) -> None:
    driver, classes = KINDS[protocol]
    port, link = FUNCTION / "usbmisc" / NODE.name, FUNCTION / "net/wwan0"
    device = "DEVTYPE=usb_device\nDEVNAME=bus/usb/001/002\nID_VENDOR_ID=1209\nID_MODEL_ID=0001"
    files = {
        USB / "idVendor": "1209",
        USB / "idProduct": "0001",
        # That is the one QMI set-up of oFono which needs no serial port.
        USB / "uevent": device + ("\nOFONO_DRIVER=quectelqmi" if protocol == "qmi" else ""),
        FUNCTION / "bInterfaceNumber": "04",
        FUNCTION / "uevent": f"DEVTYPE=usb_interface\nDRIVER={driver}\nINTERFACE={'/'.join(map(str, classes))}",
        port / "uevent": f"DEVNAME={NODE.name}",
        link / "uevent": "DEVTYPE=wwan\nINTERFACE=wwan0\nID_BUS=usb",
    }
    for name, value in zip(("Class", "SubClass", "Protocol"), classes, strict=True):
        files[FUNCTION / f"bInterface{name}"] = f"{value:02x}"
    if protocol == "qmi":
        files[link / "qmi/raw_ip"] = "N"
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    (USB / "descriptors").write_bytes(MBIM_DESCRIPTOR if protocol == "mbim" else b"")

    bus = Path("/sys/bus/usb")
    symlinks = {USB / "subsystem": bus, FUNCTION / "subsystem": bus, FUNCTION / "driver": bus / "drivers" / driver}
    for member in (port, link):
        kind = Path("/sys/class") / member.parent.name
        symlinks |= {kind / member.name: member, member / "device": FUNCTION, member / "subsystem": kind}
    for path, target in symlinks.items():
        for folder in (path.parent, target):
            folder.mkdir(parents=True, exist_ok=True)
        path.symlink_to(os.path.relpath(target, path.parent))


@contextlib.contextmanager
def plugged(protocol: str, delay: float) -> Iterator[Any]:
    if str(SCRIPTS) not in sys.path:
        sys.path.append(str(SCRIPTS))
    kind = getattr(importlib.import_module(f"{protocol}_modem"), f"{protocol.title()}Modem")
    with kind(delay=delay) as modem, contextlib.ExitStack() as undo:
        _describe(protocol)
        for folder in Path("/sys").iterdir():
            undo.callback(shutil.rmtree, folder)
        subprocess.run(["ip", "link", "add", "wwan0", "type", "veth"], check=True)
        undo.callback(subprocess.run, ["ip", "link", "delete", "wwan0"], check=True)
        # libqmi would follow a symbolic link before it looks the name up in /sys.
        NODE.touch()
        subprocess.run(["mount", "--bind", modem.serve_pty(), NODE], check=True)
        undo.callback(subprocess.run, ["umount", "--lazy", str(NODE)], check=True)
        yield modem
