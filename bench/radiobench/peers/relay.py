"""The floor's program: for each +CREG on the tty that it is given, it writes a ready-made signal."""

import os
import re
import sys

import dbus
from gi.repository import Gio


def signal(name: str) -> bytes:
    message = Gio.DBusMessage.new_signal("/", "bench.Floor", name)
    message.set_serial(1000)
    return bytes(message.to_blob(0))


def main() -> None:
    bus, port = dbus.SystemBus(), os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY)
    signals = {b"1": signal("home"), b"2": signal("searching"), b"5": signal("roaming")}
    os.write(port, b"ATE0+CREG=2;+CGREG=2;+CEREG=2;+CFUN=4\rAT+CFUN=1\r")
    out, find = bus.get_unix_fd(), re.compile(rb"\+CREG: ([125])").findall
    while data := os.read(port, 4096):
        for stat in find(data):
            os.write(out, signals[stat])


if __name__ == "__main__":
    main()
