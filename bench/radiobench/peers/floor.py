"""What the harness, the kernel and the bus cost: a program that only relays ready-made signals."""

import sys
from pathlib import Path
from typing import Any

from .peer import Peer


class Floor(Peer):
    @staticmethod
    def executable() -> str:
        return sys.executable

    def prepare(self) -> tuple[list[str], dict[str, str]]:
        return [str(Path(__file__).with_name("relay.py")), self.modem.serve_pty(str(self.dir / "tty"))], {}

    def on_signal(self, path: str, interface: str, member: str, arguments: list[Any]) -> None:
        self.see(member)
