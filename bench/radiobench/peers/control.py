"""The daemons on a USB modem that speaks MBIM or QMI, which each of them has to find."""

from pathlib import Path
from typing import Any

from .. import bus
from ..modem import Modem, control
from .modemmanager import FLAGS, ModemManager
from .ofono import Ofono
from .peer import Daemon
from .radiod import Radiod


class OnControlPort(Daemon):
    protocol = ""

    def add_modem(self) -> Modem:
        """It has the log and the delay of the AT modem, and no more."""
        modem: Modem = self.stack.enter_context(control.plugged(self.protocol, self.delay))
        return modem


class ControlRadiod(OnControlPort, Radiod):
    def prepare(self) -> tuple[list[str], dict[str, str]]:
        config = self.dir / "radiod.toml"
        config.touch()
        return [f"--config={config}", f"--state-dir={self.dir}/state", "--rfkill=none"], {}


class ControlOfono(OnControlPort, Ofono):
    def prepare(self) -> tuple[list[str], dict[str, str]]:
        self.forget_sims()
        return ["--nodetach"], {"SYSTEMD_DEVICE_VERIFY_SYSFS": "0"}

    def on_name(self) -> None:
        def on_reply(modems: list[Any]) -> None:
            for path, _ in modems:
                self._power(path)

        self.path = ""
        self.bus.call_async(self.service, "/", "org.ofono.Manager", "GetModems", "", (), on_reply, print)

    def on_signal(self, path: str, interface: str, member: str, arguments: list[Any]) -> None:
        if member == "ModemAdded":
            self._power(arguments[0])
        super().on_signal(path, interface, member, arguments)

    def _power(self, path: str) -> None:
        if not self.path:
            self.path = path
            self.hotplug(True)


class ControlModemManager(OnControlPort, ModemManager):
    """Its proxy is running already."""

    def prepare(self) -> tuple[list[str], dict[str, str]]:
        proxy = f"{self.protocol}-proxy"
        self._spawn([f"/usr/libexec/{proxy}", "--no-exit"])
        bus.require(proxy, lambda: f"@{proxy}" in Path("/proc/net/unix").read_text())
        events = self.dir / "events"
        events.write_text("action=add,subsystem=usbmisc,name=cdc-wdm0\naction=add,subsystem=net,name=wwan0\n")
        flags = [*FLAGS.split(), f"--initial-kernel-events={events}"]
        return flags, {"DBUS_SESSION_BUS_ADDRESS": self.address}

    def hotplug(self, present: bool) -> None:
        """The events have told it."""


CONTROL_DAEMONS: dict[str, type[OnControlPort]] = {
    "radiod": ControlRadiod,
    "ofono": ControlOfono,
    "modemmanager": ControlModemManager,
}
