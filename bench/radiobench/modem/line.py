"""The modem's one port, served by a thread, and the faults that can befall it."""

import contextlib
import os
import re
import select
import socket
import threading
import time
import tty
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .device import Device
from .syntax import framed

# Runs on the modem's thread, so waiting in it makes the modem late. None lets it answer as usual.
Hook = Callable[[], bytes | None]


class Command(NamedTuple):
    time: float
    line: str


class Modem:
    """Settings outlive a connection, as on a serial line. Every method works from any thread."""

    def __init__(self, delay: float) -> None:
        self.delay, self.mute = delay, False
        self.device = Device()
        self.log: list[Command] = []
        self._hooks: dict[str, Hook] = {}
        self._input = b""
        self._fd: int | None = None
        self._listener: socket.socket | None = None
        self._plugged = contextlib.ExitStack()
        self._plug_again: Callable[[], object] = lambda: None
        self._lock, self._selecting = threading.RLock(), threading.Lock()
        self._wake, self._running = os.pipe(), True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._running = False
        self.unplug()
        self._thread.join()
        for fd in self._wake:
            os.close(fd)

    def serve_pty(self, link: str) -> str:
        with self._rewiring():
            self._fd, far_end = os.openpty()
            tty.setraw(far_end)
            os.set_blocking(self._fd, False)
            os.symlink(os.ttyname(far_end), link)
            # Holding the far end keeps the line up between clients.
            self._plugged.callback(os.close, far_end)
            self._plugged.callback(os.unlink, link)
            self._plug_again = lambda: self.serve_pty(link)
            return link

    def serve_tcp(self, port: int = 0) -> int:
        with self._rewiring():
            self._listener = self._plugged.enter_context(socket.create_server(("127.0.0.1", port)))
            self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            port = int(self._listener.getsockname()[1])
            self._plug_again = lambda: self.serve_tcp(port)
            return port

    def serve_abstract(self, name: str) -> str:
        with self._rewiring():
            self._listener = self._plugged.enter_context(
                socket.create_server("\0" + name, family=socket.AF_UNIX)
            )
            self._plug_again = lambda: self.serve_abstract(name)
            return name

    def unplug(self) -> None:
        with self._rewiring():
            self._hang_up()
            self._plugged.close()
            self._listener = None

    def replug(self) -> None:
        self.reboot()
        self._plug_again()

    def reboot(self) -> None:
        """Forgets its settings and says nothing. The port stays open."""
        with self._lock:
            self.device.reboot()
            self.mute, self._input = False, b""

    def set_coverage(self, stat: int) -> None:
        with self._lock:
            self.device.coverage = stat
            self._report()

    def set_signal(self, rssi: int) -> None:
        with self._lock:
            self.device.rssi = rssi
            self._report()

    def on_next(self, text: str, hook: Hook) -> None:
        """Hooks the next command line that holds `text`."""
        self._hooks[text] = hook

    def write(self, data: bytes) -> None:
        """What nobody reads for ten seconds is dropped."""
        with self._lock, contextlib.suppress(OSError):
            while data and self._fd is not None and not self.mute:
                try:
                    data = data[os.write(self._fd, data) :]
                except BlockingIOError:
                    if not select.select([], [self._fd], [], 10)[1]:
                        return

    def _report(self) -> None:
        for line in self.device.reports():
            self.write(framed(line))

    def _hang_up(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
        self._fd = None

    @contextlib.contextmanager
    def _rewiring(self) -> Iterator[None]:
        """Gets the thread out of select(), which would keep a closed port alive."""
        with self._lock:
            os.write(self._wake[1], b".")
            with self._selecting:
                yield

    def _run(self) -> None:
        while self._running:
            with self._lock:
                listener = self._listener.fileno() if self._listener else None
                watched = [fd for fd in (self._wake[0], self._fd, listener) if fd is not None]
                self._selecting.acquire()
            ready = select.select(watched, [], [])[0]
            self._selecting.release()
            if self._wake[0] in ready:
                os.read(self._wake[0], 64)
                continue
            with contextlib.suppress(BlockingIOError):  # It was replugged since select().
                self._feed(self._read(ready))

    def _read(self, ready: list[int]) -> bytes:
        with self._lock:
            if self._fd is not None and self._fd in ready:
                with contextlib.suppress(ConnectionError):
                    if data := os.read(self._fd, 4096):
                        return data
                self._hang_up()
            elif self._listener and self._listener.fileno() in ready:
                self._hang_up()
                self._fd = self._listener.accept()[0].detach()
                os.set_blocking(self._fd, False)
            return b""

    def _feed(self, data: bytes) -> None:
        while data:
            chunk, end, data = data.partition(b"\r")
            if self.device.echo:
                self.write(chunk + end)
            self._input += chunk
            if end:
                text, self._input = self._input.decode("latin-1"), b""
                if line := re.search("AT.*", text, re.IGNORECASE):
                    self._answer(line[0])

    def _answer(self, line: str) -> None:
        self.log.append(Command(time.monotonic(), line))
        if self.mute:
            return
        if self.delay:
            time.sleep(self.delay)
        hooked = next((text for text in list(self._hooks) if text in line), None)
        answer = self._hooks.pop(hooked)() if hooked else None
        with self._lock:
            self.write(self.device.execute(line) if answer is None else answer)
            self._report()
