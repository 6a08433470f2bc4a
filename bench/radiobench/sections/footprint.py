"""What each daemon costs when it is left alone."""

import os
import re
import subprocess
from time import monotonic as now

from .. import bus, process
from ..peers import DAEMONS
from ..results import Options, Samples
from .speed import running

RESIDENT = "resident memory, KiB"
WITH_LIBRARIES = "size with shared libraries, KiB"
IDLE_COMMANDS = "commands in an idle minute"
IDLE_WAKE_UPS = "wake-ups in an idle minute"
# For start-up timers and worker threads to run out.
CALM_SECONDS = 15


def memory(options: Options) -> Samples:
    """Memory with one registered modem."""
    for _ in range(min(options.runs, 3)):
        with running(options, 0) as daemons:
            bus.pause(1)
            for name, daemon in daemons.items():
                pid = daemon.process.pid
                used = process.memory(pid)
                yield RESIDENT, name, used["Rss"]
                yield "proportional share, KiB", name, used["Pss"]
                yield "anonymous, KiB", name, used["Anonymous"]
                yield "threads", name, len(process.context_switches(pid))
                yield "descriptors", name, process.descriptors(pid)


def size(options: Options) -> Samples:
    """Size on disk."""
    for name in options.daemons:
        own = [DAEMONS[name].executable(), *DAEMONS[name].plugins()]
        listing = subprocess.run(["ldd", *own], capture_output=True, text=True, check=False).stdout
        libraries = {os.path.realpath(path) for path in re.findall(r"(/\S+) \(0x", listing)} - set(own)
        yield "executable and plugins, KiB", name, sum(map(os.path.getsize, own)) / 1024
        yield WITH_LIBRARIES, name, sum(map(os.path.getsize, [*own, *libraries])) / 1024
        yield "shared libraries", name, len(libraries)


def idle(options: Options) -> Samples:
    """A minute with a modem that has shown that it pushes its signal."""
    with running(options, 0) as daemons:
        for daemon in daemons.values():
            daemon.modem.set_signal(28)
        bus.pause(CALM_SECONDS)
        pids = {name: daemon.process.pid for name, daemon in daemons.items()}
        commands = {name: len(daemon.modem.log) for name, daemon in daemons.items()}
        cpu = {name: process.cpu_seconds(pid) for name, pid in pids.items()}
        before = {name: process.context_switches(pid) for name, pid in pids.items()}
        after: dict[str, dict[str, int]] = {name: {} for name in daemons}
        end = now() + 60
        while now() < end:
            # A thread takes its count with it when it ends, so they are read all along.
            bus.pause(0.2)
            for name, pid in pids.items():
                after[name] |= process.context_switches(pid)
        for name, daemon in daemons.items():
            yield IDLE_COMMANDS, name, len(daemon.modem.log) - commands[name]
            yield IDLE_WAKE_UPS, name, sum(after[name].values()) - sum(before[name].values())
            yield "processor time in it, ms", name, (process.cpu_seconds(pids[name]) - cpu[name]) * 1e3
