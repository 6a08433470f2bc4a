"""One program, with a bus and a modem of its own."""

import contextlib
import os
import subprocess
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path
from time import monotonic as now
from typing import Any, Self

from .. import bus
from ..modem import Modem

BROKER = "org.freedesktop.DBus"


class Peer(ABC):
    """Entering it starts the program and waits until it says that the modem is registered."""

    service = ""
    remedy = ""

    def __init__(self, delay: float = 0.0) -> None:
        self.delay = delay
        # off, searching, home, roaming, gone or crashed: as last announced, and when.
        self.status, self.changed = "", 0.0
        self.last_signal = 0.0

    @staticmethod
    @abstractmethod
    def executable() -> str: ...

    @abstractmethod
    def prepare(self) -> tuple[list[str], dict[str, str]]:
        """Serves the modem, and returns the program's arguments and environment."""

    @abstractmethod
    def on_signal(self, path: str, interface: str, member: str, arguments: list[Any]) -> None:
        """Finishes the bring-up as a client would, and calls `see` with the registration."""

    def on_name(self) -> None:  # noqa: B027
        """The program now owns its name."""

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as self.stack:
            self.dir = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
            self.modem = self.add_modem()
            (self.dir / "bus.conf").write_text(bus.CONFIG.format(self.dir / "bus"))
            flags = ["--nofork", "--print-address", f"--config-file={self.dir}/bus.conf"]
            broker = self._spawn(["dbus-daemon", *flags], stdout=subprocess.PIPE)
            assert broker.stdout
            self.address = broker.stdout.readline().decode().strip()
            self.bus = bus.subscribe(self.address, self._on_message)
            self.stack.callback(self.bus.close)
            self._arguments, self._environment = self.prepare()
            self.start()
            self.stack = self.stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.stack.close()

    def add_modem(self) -> Modem:
        return self.stack.enter_context(contextlib.closing(Modem(self.delay)))

    def start(self) -> None:
        environment = {"DBUS_SYSTEM_BUS_ADDRESS": self.address, **self._environment}
        self.status, self.started = "", now()
        self.process = self._spawn([self.executable(), *self._arguments], env=environment)
        self.expect("home")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()
        bus.require("the name to go", lambda: self.status == "crashed")
        self.modem.reboot()

    def _spawn(self, command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
        log = None if os.environ.get("BENCH_VERBOSE") else subprocess.DEVNULL
        process = self.stack.enter_context(subprocess.Popen(command, stderr=log, **options))
        self.stack.callback(process.kill)
        return process

    def _on_message(self, message: Any) -> None:
        self.last_signal, arguments = now(), message.get_args_list()
        if message.get_interface() != BROKER:
            self.on_signal(message.get_path(), message.get_interface(), message.get_member(), arguments)
        elif message.get_member() == "NameOwnerChanged" and arguments[0] == self.service:
            if arguments[2]:
                self.on_name()
            else:
                self.see("crashed")

    def call(
        self, path: str, interface: str, method: str, signature: str = "", *arguments: object
    ) -> bus.Call:
        return bus.Call(self.bus, self.service, path, interface, method, signature, arguments)

    def see(self, status: str) -> None:
        if status != self.status:
            self.status, self.changed = status, self.last_signal

    def expect(self, status: str) -> float:
        """Returns the time at which `status` was announced."""
        if not bus.wait(lambda: self.status == status):
            raise TimeoutError(f"{type(self).__name__} is {self.status or 'silent'}, not {status}")
        return self.changed

    def settle(self, seconds: float) -> None:
        """Waits until no command has come for this long."""
        start, log = now(), self.modem.log
        bus.wait(lambda: now() - max(start, log[-1].time if log else 0) > seconds + self.modem.delay)


class Daemon(Peer):
    """A peer that takes requests."""

    @staticmethod
    def plugins() -> list[str]:
        return []

    def hotplug(self, present: bool) -> None:
        """Tells it of the modem, as udev or a client would, if it has to be told."""

    @abstractmethod
    def set_radio(self, on: bool) -> None: ...

    @abstractmethod
    def read_registration(self) -> None: ...

    @abstractmethod
    def scan(self) -> bus.Call: ...

    @abstractmethod
    def set_pin_enabled(self, enabled: bool, pin: str) -> bus.Call: ...
