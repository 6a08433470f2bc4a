"""D-Bus connections, and waiting while their messages are dispatched."""

from collections.abc import Callable
from time import monotonic as now
from typing import Any

import dbus
from dbus.mainloop.glib import DBusGMainLoop
from gi.repository import GLib

PROPERTIES = "org.freedesktop.DBus.Properties"
CONFIG = """<busconfig><type>system</type><listen>unix:path={}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def subscribe(address: str, on_signal: Callable[[Any], None]) -> Any:
    """Opens a connection that hears every signal on the bus."""

    def sift(_connection: Any, message: Any) -> Any:
        if isinstance(message, dbus.lowlevel.SignalMessage):
            on_signal(message)
        return dbus.lowlevel.HANDLER_RESULT_NOT_YET_HANDLED

    connection = dbus.bus.BusConnection(address, mainloop=DBusGMainLoop())
    connection.set_exit_on_disconnect(False)
    connection.add_match_string("type='signal'")
    connection.add_message_filter(sift)
    return connection


def wait(done: Callable[[], object], seconds: float = 60) -> bool:
    """Dispatches messages until `done`. False when the time runs out."""
    deadline, tick = now() + seconds, GLib.timeout_add(10, lambda: True)
    while not done() and now() < deadline:
        GLib.MainContext.default().iteration(True)
    GLib.source_remove(tick)
    return bool(done())


def require(what: str, done: Callable[[], object]) -> None:
    if not wait(done):
        raise TimeoutError(f"waited in vain for {what}")


def pause(seconds: float) -> None:
    wait(lambda: False, seconds)


class Call:
    """A method call in flight. `result` becomes "ok" or the error's name."""

    def __init__(self, connection: Any, *call: object) -> None:
        self.started, self.seconds = now(), 0.0
        self.result: str | None = None
        self.reply: Any = None
        connection.call_async(
            *call,
            lambda *reply: self._end("ok", reply),
            lambda error: self._end(error.get_dbus_name(), error),
            timeout=600,
        )

    def _end(self, result: str, reply: Any) -> None:
        self.result, self.reply, self.seconds = result, reply, now() - self.started

    def check(self) -> Any:
        require("a reply", lambda: self.result)
        if self.result != "ok":
            raise RuntimeError(self.reply)
        return self.reply

    def outcome(self, seconds: float) -> str:
        wait(lambda: self.result, seconds)
        if self.result is None:
            return f"no reply in {now() - self.started:.0f} s"
        return f"{self.result.split('.')[-1]} after {self.seconds:.1f} s"
