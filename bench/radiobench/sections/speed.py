"""How long each peer takes."""

import contextlib
import itertools
import threading
from collections.abc import Iterator
from time import monotonic as now

from .. import bus
from ..modem import REALISTIC
from ..modem.device import HOME, SEARCHING
from ..peers import DAEMONS, PEERS, Daemon, Radiod
from ..peers.control import CONTROL_DAEMONS
from ..results import Options, Samples

REGISTERED = "start to registered, ms"
CONTROL_PROTOCOLS = ("MBIM", "QMI")
CONTROL_REGISTERED = "start to registered on {}, ms"
POWER_CYCLE = "radio off, on, registered, ms"
SERVICE_LOST = "report to signal, service lost, ms"
SERVICE_REGAINED = "report to signal, service regained, ms"
NAMED_SIGNAL = "report to the named signal that follows, ms"
READ = "property read, ms"
READ_IN_SCAN = "property read during a scan, ms"
READS_IN_A_TURN = 25


@contextlib.contextmanager
def running(options: Options, delay: float) -> Iterator[dict[str, Daemon]]:
    """Every daemon, registered and quiet."""
    with contextlib.ExitStack() as stack:
        daemons = {name: stack.enter_context(DAEMONS[name](delay)) for name in options.daemons}
        for daemon in daemons.values():
            daemon.settle(1)
        yield daemons


def startup(options: Options) -> Samples:
    """From exec to registered, and to the last property, at 20 ms a command."""
    for _, name in itertools.product(range(options.runs), options.daemons):
        with DAEMONS[name](REALISTIC) as daemon:
            log, registered = daemon.modem.log, daemon.changed
            daemon.settle(1.5)
            yield REGISTERED, name, (registered - daemon.started) * 1e3
            yield "start to first command, ms", name, (log[0].time - daemon.started) * 1e3
            yield "start to last property filled, ms", name, (daemon.last_signal - daemon.started) * 1e3
            yield "commands until registered", name, sum(command.time < registered for command in log)
            yield "commands until quiet", name, len(log)
            if isinstance(daemon, Radiod) and (empty := daemon.empty_properties()):
                raise RuntimeError(f"radiod never filled {', '.join(empty)}")


def control_startup(options: Options) -> Samples:
    """From exec to registered on MBIM and QMI, at 20 ms a request."""
    for protocol, _, name in itertools.product(CONTROL_PROTOCOLS, range(options.runs), options.daemons):
        daemon = CONTROL_DAEMONS[name](REALISTIC)
        daemon.protocol = protocol.lower()
        with daemon:
            log, registered = daemon.modem.log, daemon.changed
            daemon.settle(0.5)
            yield CONTROL_REGISTERED.format(protocol), name, (registered - daemon.started) * 1e3
            yield f"{protocol} requests until registered", name, sum(each.time < registered for each in log)
            yield f"{protocol} requests until quiet", name, len(log)


def power_cycle(options: Options) -> Samples:
    """Radio off, on and registered again, at 20 ms a command."""
    with running(options, REALISTIC) as daemons:
        for _, (name, daemon) in itertools.product(range(options.runs), daemons.items()):
            start, first = now(), len(daemon.modem.log)
            daemon.set_radio(False)
            daemon.expect("off")
            if daemon.modem.device.cfun == 1:
                raise RuntimeError(f"{name} says that the radio is off, but it is on")
            daemon.set_radio(True)
            registered = daemon.expect("home")
            yield POWER_CYCLE, name, (registered - start) * 1e3
            yield (
                "commands in that",
                name,
                sum(command.time < registered for command in daemon.modem.log[first:]),
            )
            daemon.settle(0.5)


def latency(options: Options) -> Samples:
    """From a registration report to the D-Bus signal."""
    changes = [(SEARCHING, "searching", SERVICE_LOST), (HOME, "home", SERVICE_REGAINED)]
    with contextlib.ExitStack() as stack:
        peers = {name: stack.enter_context(PEERS[name]()) for name in options.peers}
        bus.pause(1)
        for _, (stat, status, row), name in itertools.product(range(options.samples), changes, peers):
            peer, start = peers[name], now()
            peer.modem.set_coverage(stat)
            yield row, name, (peer.expect(status) - start) * 1e3
            if isinstance(peer, Radiod):
                yield NAMED_SIGNAL, name, (peer.expect_named(status) - start) * 1e3
            peer.settle(0.01)


def reads(options: Options) -> Samples:
    """Reading the registration, with the modem idle and with it busy."""

    def measure(row: str) -> Samples:
        turns = max(1, 4 * options.samples // READS_IN_A_TURN)
        for _, name, _ in itertools.product(range(turns), daemons, range(READS_IN_A_TURN)):
            start = now()
            daemons[name].read_registration()
            yield row, name, (now() - start) * 1e3

    def stay_busy() -> None:
        scanning.append(True)
        finish.wait()

    scanning: list[bool] = []
    finish = threading.Event()
    with running(options, 0) as daemons:
        yield from measure(READ)
        try:
            for daemon in daemons.values():
                daemon.modem.on_next("+COPS=?", stay_busy)
            scans = [daemon.scan() for daemon in daemons.values()]
            bus.require("the scans to start", lambda: len(scanning) == len(scans))
            yield from measure(READ_IN_SCAN)
        finally:
            finish.set()
        for scan in scans:
            scan.check()
