"""radiod on ptys, with its default settings."""

import os
from time import monotonic as now
from typing import Any

from .. import bus
from .peer import Daemon

SERVICE, ROOT = "org.example.Radio", "/org/example/Radio"
PATH, NETWORK = f"{ROOT}/Modem/0", f"{SERVICE}.Network"
STATES = {"unknown": "off", "idle": "off"}
# The properties that only the modem can fill.
FILLED = {
    "Modem": ("Manufacturer", "Model", "Revision"),
    "Sim": ("Retries", "OperatorCode", "OperatorName"),
    "Network": ("OperatorName", "OperatorCode", "SignalDbm", "SignalPercent", "SignalBars", "SignalDetail"),
}


class Radiod(Daemon):
    """With several modems, the status is the one that all of them have reached."""

    service = SERVICE
    remedy = "point RADIOD at the executable"

    def __init__(self, delay: float = 0.0, modems: int = 1) -> None:
        super().__init__(delay)
        self.statuses = {f"{ROOT}/Modem/{number}": "" for number in range(modems)}
        self.airplane_state = "off"
        # The registration in the last ServiceStateChanged, and when it was first named.
        self.named, self.named_at = "", 0.0

    @staticmethod
    def executable() -> str:
        return os.environ["RADIOD"]

    def prepare(self) -> tuple[list[str], dict[str, str]]:
        self.modems = [self.modem, *(self.add_modem() for _ in range(len(self.statuses) - 1))]
        self.state_dir, config = self.dir / "state", self.dir / "radiod.toml"
        config.touch()
        ports = [modem.serve_pty(str(self.dir / f"tty{at}")) for at, modem in enumerate(self.modems)]
        flags = [f"--config={config}", f"--state-dir={self.state_dir}", "--rfkill=none"]
        return [*flags, *(f"--modem={port}" for port in ports)], {}

    def on_name(self) -> None:
        """A modem may have registered before the daemon took its name."""

        def on_reply(path: str, registration: str) -> None:
            self.last_signal = now()
            self._see_registration(path, registration)

        self.statuses = dict.fromkeys(self.statuses, "")
        for path in self.statuses:
            call = (SERVICE, path, bus.PROPERTIES, "Get", "ss", (NETWORK, "Registration"))
            self.bus.call_async(*call, lambda value, path=path: on_reply(path, value), lambda _: None)

    def on_signal(self, path: str, interface: str, member: str, arguments: list[Any]) -> None:
        if member == "ServiceStateChanged" and arguments[0] != self.named:
            self.named, self.named_at = arguments[0], self.last_signal
        if member != "PropertiesChanged":
            return
        if arguments[0] == NETWORK and "Registration" in arguments[1]:
            self._see_registration(path, arguments[1]["Registration"])
        elif arguments[0] == f"{SERVICE}.AirplaneMode":
            self.airplane_state = arguments[1].get("State", self.airplane_state)

    def _see_registration(self, path: str, registration: str) -> None:
        self.statuses[path] = status = STATES.get(registration, str(registration))
        if all(other == status for other in self.statuses.values()):
            self.see(status)

    def expect_named(self, registration: str) -> float:
        """Returns the time of the ServiceStateChanged that follows the property's change."""
        bus.require("ServiceStateChanged", lambda: self.named == registration)
        return self.named_at

    def empty_properties(self) -> list[str]:
        empty = []
        for interface, names in FILLED.items():
            (values,) = self.call(PATH, bus.PROPERTIES, "GetAll", "s", f"{SERVICE}.{interface}").check()
            empty += [f"{interface}.{name}" for name in names if not values[name]]
        return empty

    def set_airplane_mode(self, on: bool) -> None:
        """Returns once the radio has followed."""
        self.call(ROOT, f"{SERVICE}.AirplaneMode", "SetEnabled", "b", on).check()
        bus.require("airplane mode", lambda: self.airplane_state == ("on" if on else "off"))
        self.expect("off" if on else "home")

    def messaging(self, method: str, signature: str, *arguments: object) -> bus.Call:
        return self.call(PATH, f"{SERVICE}.Messaging", method, signature, *arguments)

    def set_radio(self, on: bool) -> None:
        self.call(PATH, f"{SERVICE}.Modem", "SetPower", "b", on).check()

    def read_registration(self) -> None:
        self.bus.call_blocking(SERVICE, PATH, bus.PROPERTIES, "Get", "ss", (NETWORK, "Registration"))

    def scan(self) -> bus.Call:
        return self.call(PATH, NETWORK, "Scan")

    def set_pin_enabled(self, enabled: bool, pin: str) -> bus.Call:
        return self.call(PATH, f"{SERVICE}.Sim", "SetPinEnabled", "bs", enabled, pin)
