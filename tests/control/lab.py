"""lab.py PROTOCOL BUS: a scripted modem as a USB or PCIe device. Run it only in namespaces of its own.

The control port is a pty, wwan0 is a TUN device (TAP for the bus `usb-802.3`), and /sys is made up. Each line
of input is ["exec" or "eval", Python], which sees this file's names and those of the modem's module.
"""
import fcntl
import json
import os
import queue
import socket
import struct
import subprocess
import sys
import textwrap
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).parent.parent / "peers"))
import core
import mbim_modem
import qmi_modem
import usbip

protocol, bus = sys.argv[1:]
is_mbim = protocol == "mbim"
m = usbip.KINDS[protocol][0]()
node = "wwan0mbim0" if bus == "pcie" else "cdc-wdm0"
arrivals, amendments = [], {}
network = SimpleNamespace(advertises=False, has_leased=False)


# ---- The machine

def make_device():
    if bus == "pcie":
        device = Path("/sys/devices/pci0000:00/0000:01:00.0")
        port, net = device / "wwan/wwan0" / node, device / "net/wwan0"
        kind, files = "wwan", {device / "vendor": "0x14c3", device / "device": "0x4d75", port / "type": "MBIM"}
        links = {device / "subsystem": "/sys/bus/pci", device / "driver": "/sys/bus/pci/drivers/mtk_t7xx"}
    else:
        usb = Path("/sys/devices/usb1/1-1")
        device = usb / "1-1:1.4"
        port, net = device / "usbmisc" / node, device / "net/wwan0"
        kind, files = "usbmisc", {usb / "idVendor": "1209", usb / "idProduct": "0001", usb / "manufacturer": "Lab"}
        files |= {device / f"bInterface{name}": "04" for name in ("Number", "Class", "SubClass", "Protocol")}
        files |= {} if is_mbim else {net / "qmi/raw_ip": "N"}
        links = {device / "driver": "/sys/bus/usb/drivers/" + ("cdc_mbim" if is_mbim else "qmi_wwan")}
    pty = m.serve_pty()
    number = f"{os.major(os.stat(pty).st_rdev)}:{os.minor(os.stat(pty).st_rdev)}"
    files |= {port / "dev": number, net / "uevent": "DEVTYPE=wwan"}
    links |= {f"/sys/class/{kind}/{node}": port, "/sys/class/net/wwan0": net, f"/sys/dev/char/{number}": port,
              port / "device": device, net / "device": device, port / "subsystem": f"/sys/class/{kind}"}
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    for link, target in links.items():
        for folder in (Path(link).parent, Path(target)):
            folder.mkdir(parents=True, exist_ok=True)
        Path(link).symlink_to(os.path.relpath(target, Path(link).parent))
    # Not a link, which libqmi would follow before it looks the name up in /sys.
    Path("/dev", node).touch()
    subprocess.run(["mount", "-n", "--bind", pty, f"/dev/{node}"], check=True)


def router_advertisement():
    source, target = (socket.inet_pton(socket.AF_INET6, text) for text in ("fe80::1", "ff02::1"))
    rest = (struct.pack(">BBHII", 64, 0, 1800, 0, 0) + struct.pack(">4B3I", 3, 4, 64, 0xC0, 3600, 3600, 0)
            + socket.inet_pton(socket.AF_INET6, "2001:db8:77::"))
    pseudo = source + target + struct.pack(">II", 4 + len(rest), 58)
    icmp = b"\x86\0" + usbip.checksum(pseudo + b"\x86\0" + rest) + rest
    return struct.pack(">IHBB", 6 << 28, len(icmp), 58, 255) + source + target + icmp


def dhcp_answer(frame):
    given, request = core.lease(0, 4), frame[42:]
    network.has_leased = b"\x35\1\3" in request[240:]
    options = (bytes([53, 1, 5 if network.has_leased else 2]) + b"\x36\4" + given.gateway.packed + b"\3\4"
               + given.gateway.packed + b"\1\4\xff\xff\xff\xf8\x33\4\0\0\x1c\x20\xff")
    body = b"\2" + request[1:16] + given.address.packed + request[20:240] + options
    head = struct.pack(">BBHIBB", 0x45, 0, 28 + len(body), 0, 64, 17)
    addresses = given.gateway.packed + b"\xff" * 4
    return (b"\xff" * 6 + usbip.FAR_MAC + b"\x08\0" + head + usbip.checksum(head + addresses) + addresses
            + struct.pack(">4H", 67, 68, 8 + len(body), 0) + body)


def answers(packet):
    if bus != "usb-802.3":
        is_solicitation = packet[0] >> 4 == 6 and packet[40:41] == b"\x85"
        return [router_advertisement() if is_solicitation and network.advertises else usbip.echo(m, 0, packet)]
    if packet[12:14] == b"\x08\0" and packet[23] == 17 and packet[36:38] == b"\0\x43":
        return [dhcp_answer(packet)] * m.carries(0, 4)
    return usbip.QmiDevice.frames(SimpleNamespace(modem=m), packet) if network.has_leased else []


def make_link():
    def carry():
        while packet := os.read(tun, 4096):
            with m._lock, suppress(OSError):
                for answer in filter(None, answers(packet)):
                    os.write(tun, answer)

    tun = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tun, 0x400454CA, struct.pack("16sH22x", b"wwan0", 0x1002 if bus == "usb-802.3" else 0x1001))
    threading.Thread(target=carry, daemon=True).start()


# ---- For the tests' scripts

def hooked(usual):
    def request(name, raw, handle, reply):
        if any(arrival(name, raw) == "lost" for arrival in arrivals):
            return m.log.append(core.Request(time.monotonic(), name, None, raw))
        return usual(name, raw, lambda: amendments.get(name, lambda body: body)(handle()), reply)
    return request


def on_arrival(function):
    """function(name, raw) sees each request first. If it returns "lost", the modem only logs it."""
    arrivals.append(function)


def amend(name, change):
    """change(body) alters the usual reply."""
    amendments[name] = change


def sent(name):
    return [request.raw for request in m.log if request.name == name]


def tlvs(raw):
    """Those of a QMI request."""
    found, rest = {}, raw[13 if raw[4] else 12:]
    while rest:
        kind, length = struct.unpack_from("<BH", rest)
        found[kind], rest = rest[3:3 + length], rest[3 + length:]
    return found


def words(raw):
    """The buffer of an MBIM command, as numbers."""
    return [word for word, in struct.iter_unpack("<I", raw[48:])]


def captured(action):
    """What the modem would have sent."""
    frames, usual = [], m.output
    m.output = frames.append
    action()
    m.output = usual
    return b"".join(frames)


def add_qmi_inside():
    inner, replies = qmi_modem.QmiModem(), queue.Queue()
    inner.output = replies.put
    mbim_modem.SERVICES[bytes.fromhex("d1a30bc2f97a6e43bf65c7e24fb0f0d3")] = {1: "qmi"}
    m.on_set_qmi = lambda frame: inner.feed(frame) or replies.get()
    return inner


def hello(path):
    """A proxy's client names its port."""
    if not is_mbim:
        tlv = b"\1" + qmi_modem.counted(path, "H")
        return struct.pack("<BH5BHH", 1, 11 + len(tlv), 0, 0, 0, 0, 1, 0xFF00, len(tlv)) + tlv
    body = mbim_modem.pack(path, 30)
    return mbim_modem.pack(3, 48 + len(body), 1, 1, 0, bytes.fromhex("838cf7fb8d0d4d7f871ed71dbefbb39b"),
                           1, 1, len(body), body)


def is_welcome(user):
    with socket.socket(socket.AF_UNIX) as client, suppress(ConnectionError):
        os.seteuid(user)
        try:
            client.connect(f"\0{protocol}-proxy")
        finally:
            os.seteuid(0)
        client.sendall(hello(f"/dev/{node}"))
        return bool(client.recv(4096))
    return False


m.request = hooked(m.request)
make_device()
make_link()
names = {**vars(core), **vars(mbim_modem if is_mbim else qmi_modem), **globals()}
for line in sys.stdin:
    how, code = json.loads(line)
    with m._lock:
        result = {"exec": exec, "eval": eval}[how](textwrap.dedent(code), names)
    print(json.dumps(result, default=list), flush=True)
