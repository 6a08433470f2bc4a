"""What each daemon does when its modem misbehaves."""

import concurrent.futures
import itertools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from time import monotonic as now

from .. import bus, sandbox
from ..modem import REALISTIC
from ..modem.device import ROAMING
from ..modem.syntax import framed
from ..peers import DAEMONS, Daemon
from ..results import Options, Samples

# What was done, and what was seen.
Observations = Iterator[tuple[str, str]]


def _watch(daemon: Daemon, done: Callable[[str], bool], seconds: float) -> str:
    start = now()
    if done(daemon.status):
        return f"{daemon.status} all along"
    if bus.wait(lambda: done(daemon.status), seconds):
        return f"{daemon.status} after {daemon.changed - start:.1f} s"
    return f"still {daemon.status} after {seconds:.0f} s"


def _follows(daemon: Daemon, seconds: float) -> str:
    daemon.modem.set_coverage(ROAMING)
    return _watch(daemon, "roaming".__eq__, seconds)


def mute(daemon: Daemon, patience: int) -> Observations:
    daemon.modem.mute = True
    request = daemon.set_pin_enabled(True, daemon.modem.device.pin)
    yield "it stops answering", _watch(daemon, "home".__ne__, patience)
    yield "a request made meanwhile", request.outcome(0)
    daemon.modem.mute = False
    yield "it answers again", _watch(daemon, "home".__eq__, 40)
    yield "a scan", daemon.scan().outcome(30)
    yield "it starts roaming", _follows(daemon, 5)


def reboot(daemon: Daemon, patience: int) -> Observations:
    daemon.modem.reboot()
    yield "it restarts silently, and starts roaming", _follows(daemon, patience)


def unplug(daemon: Daemon, _patience: int) -> Observations:
    daemon.modem.unplug()
    yield "it is unplugged", _watch(daemon, "home".__ne__, 10)
    daemon.hotplug(False)
    bus.pause(1)
    daemon.modem.replug()
    yield "it is back, and nobody says so", _watch(daemon, "home".__eq__, 30)
    daemon.hotplug(True)
    yield "the daemon is told", _watch(daemon, "home".__eq__, 30)
    daemon.settle(1)
    yield "it starts roaming", _follows(daemon, 5)


def late(daemon: Daemon, _patience: int) -> Observations:
    daemon.modem.on_next('+CLCK="SC",1', lambda: time.sleep(4.5))
    yield (
        "the right PIN, accepted after 4.5 s",
        daemon.set_pin_enabled(True, daemon.modem.device.pin).outcome(30),
    )
    yield "then a wrong PIN, refused", daemon.set_pin_enabled(False, "0000").outcome(30)
    daemon.settle(3)
    yield "a scan", daemon.scan().outcome(30)


def interleave(daemon: Daemon, _patience: int) -> Observations:
    def answer() -> bytes:
        daemon.modem.write(framed('+COPS: (2,"","","00101",7),(1,"","","00102",7),,(0-4),(0-2)'))
        daemon.modem.set_coverage(ROAMING)
        return framed("OK")

    daemon.modem.on_next("+COPS=?", answer)
    scan = daemon.scan()
    yield "it starts roaming inside a scan's reply", _watch(daemon, "roaming".__eq__, 5)
    yield "networks found, of 2", str(len(scan.check()[0]))


FAULTS = {fault.__name__: fault for fault in (mute, reboot, unplug, late, interleave)}


def faults(options: Options) -> Samples:
    """A mute, rebooted, unplugged or late modem, and a report inside a reply."""

    def observe(fault: str, name: str) -> dict[str, str]:
        command = [sys.executable, "-m", "radiobench.one_fault", fault, name, str(options.patience)]
        observations: dict[str, str] = json.loads(subprocess.check_output(command))
        return observations

    # They mostly wait, so they run side by side, each in a sandbox of its own.
    cases = list(itertools.product(FAULTS, options.daemons))
    with concurrent.futures.ThreadPoolExecutor(max(1, len(cases))) as pool:
        for (fault, name), future in [(case, pool.submit(observe, *case)) for case in cases]:
            for what, seen in future.result().items():
                yield f"{fault}: {what}", name, seen


def run_one(fault: str, name: str, patience: int) -> None:
    sandbox.enter()
    tempfile.tempdir = "/run"
    with DAEMONS[name](REALISTIC) as daemon:
        daemon.settle(3)
        print(json.dumps(dict(FAULTS[fault](daemon, patience))))
