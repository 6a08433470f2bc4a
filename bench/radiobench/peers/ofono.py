"""oFono with its phonesim plugin, which is the generic AT drivers over TCP, and a cold SIM cache."""

from pathlib import Path
from typing import Any

from .. import bus
from .peer import Daemon

MODEM, NETWORK = "org.ofono.Modem", "org.ofono.NetworkRegistration"
STATES = {"registered": "home", "unregistered": "off"}


class Ofono(Daemon):
    service = "org.ofono"
    remedy = "apt-get install --no-install-recommends ofono"
    has_network = False
    path = "/bench"

    @staticmethod
    def executable() -> str:
        return "/usr/sbin/ofonod"

    def prepare(self) -> tuple[list[str], dict[str, str]]:
        config = self.dir / "phonesim.conf"
        config.write_text(f"[bench]\nAddress=127.0.0.1\nPort={self.modem.serve_tcp()}\n")
        self.forget_sims()
        return ["--nodetach", "--noplugin=udevng"], {"OFONO_PHONESIM_CONFIG": str(config)}

    def forget_sims(self) -> None:
        state = Path("/var/lib/ofono")  # On the sandbox's tmpfs.
        state.unlink(missing_ok=True)
        state.symlink_to(self.dir)

    def _set(self, name: str, value: bool) -> bus.Call:
        return self.call(self.path, MODEM, "SetProperty", "sv", name, value)

    def on_name(self) -> None:
        self.hotplug(True)

    def hotplug(self, present: bool) -> None:
        if present:
            self._set("Powered", True)

    def on_signal(self, path: str, interface: str, member: str, arguments: list[Any]) -> None:
        if member != "PropertyChanged":
            return
        name, value = arguments
        if (interface, name) == (NETWORK, "Status"):
            self.see(STATES.get(value, str(value)))
        elif (interface, name) == (MODEM, "Powered"):
            if value:
                self._set("Online", True)
            else:
                self.see("gone")
        elif (interface, name) == (MODEM, "Interfaces"):
            if self.has_network and NETWORK not in value and self.status != "gone":
                self.see("off")
            self.has_network = NETWORK in value

    def set_radio(self, on: bool) -> None:
        self._set("Online", on).check()

    def read_registration(self) -> None:
        self.bus.call_blocking(self.service, self.path, NETWORK, "GetProperties", "", ())

    def scan(self) -> bus.Call:
        return self.call(self.path, NETWORK, "Scan")

    def set_pin_enabled(self, enabled: bool, pin: str) -> bus.Call:
        return self.call(
            self.path, "org.ofono.SimManager", "LockPin" if enabled else "UnlockPin", "ss", "pin", pin
        )
