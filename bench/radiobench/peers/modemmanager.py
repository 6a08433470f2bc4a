"""ModemManager at its fastest: on its test interface, with no probing, pacing or polkit."""

import glob
import itertools
from typing import Any

from .. import bus
from .peer import Daemon

SERVICE, ROOT = "org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1"
MODEM, NETWORK = f"{SERVICE}.Modem", f"{SERVICE}.Modem.Modem3gpp"
# The generic plugin cannot turn a radio off. This one does it with a plain AT+CFUN=4.
PLUGIN = "fibocom"
FLAGS = "--no-auto-scan --test-no-udev --test-no-qrtr --test-no-suspend-resume --test-enable --test-session"
POWER_LOW = 2
STATES = {1: "home", 2: "searching", 5: "roaming"}
serials = itertools.count()


class ModemManager(Daemon):
    service = SERVICE
    remedy = "apt-get install --no-install-recommends modemmanager"
    path = sim = ""

    @staticmethod
    def executable() -> str:
        return "/usr/sbin/ModemManager"

    @staticmethod
    def plugins() -> list[str]:
        return glob.glob("/usr/lib/*/ModemManager/*.so")

    def prepare(self) -> tuple[list[str], dict[str, str]]:
        self.port = self.modem.serve_abstract(f"abstract:bench{next(serials)}")
        return FLAGS.split(), {"DBUS_SESSION_BUS_ADDRESS": self.address}

    def on_name(self) -> None:
        self.hotplug(True)

    def hotplug(self, present: bool) -> None:
        if present:
            self.call(
                ROOT, f"{SERVICE}.Test", "SetProfile", "ssas", f"bench{next(serials)}", PLUGIN, [self.port]
            )

    def on_signal(self, path: str, interface: str, member: str, arguments: list[Any]) -> None:
        if member == "InterfacesAdded" and MODEM in arguments[1]:
            self.path, self.sim = arguments[0], arguments[1][MODEM]["Sim"]
            self.call(self.path, MODEM, "Enable", "b", True)
        elif member == "InterfacesRemoved" and arguments[0] == self.path and MODEM in arguments[1]:
            self.see("gone")
        elif member == "PropertiesChanged" and path == self.path and "RegistrationState" in arguments[1]:
            self.see(STATES.get(arguments[1]["RegistrationState"], "off"))

    def set_radio(self, on: bool) -> None:
        self.call(self.path, MODEM, "Enable", "b", on).check()
        if not on:
            self.call(self.path, MODEM, "SetPowerState", "u", POWER_LOW).check()

    def read_registration(self) -> None:
        self.bus.call_blocking(
            SERVICE, self.path, bus.PROPERTIES, "Get", "ss", (NETWORK, "RegistrationState")
        )

    def scan(self) -> bus.Call:
        return self.call(self.path, NETWORK, "Scan")

    def set_pin_enabled(self, enabled: bool, pin: str) -> bus.Call:
        return self.call(self.sim, f"{SERVICE}.Sim", "EnablePin", "sb", pin, enabled)
