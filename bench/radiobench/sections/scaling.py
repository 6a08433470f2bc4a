"""How radiod's costs grow with modems and with subscribers."""

import contextlib
import itertools
from time import monotonic as now
from typing import Any

from .. import bus, process
from ..modem import REALISTIC
from ..modem.device import HOME, ROAMING
from ..peers import Radiod
from ..results import Options, Samples

MODEMS = (1, 8, 80)
SUBSCRIBERS = (1, 100)
MODEM_ROWS = (
    "modems {}: start to all registered, ms",
    "modems {}: processor time until quiet, ms",
    "modems {}: resident memory, KiB",
    "modems {}: a report from each to all signals, ms",
    "modems {}: processor time in that, ms",
)
SUBSCRIBER_ROWS = (
    "subscribers {}: report to the last one's signal, ms",
    "subscribers {}: resident memory, KiB",
)
CHANGES = ((ROAMING, "roaming"), (HOME, "home"))


def scaling(options: Options) -> Samples:
    """radiod with 1, 8 and 80 modems, and with 1 and 100 subscribers."""
    if "radiod" not in options.peers:
        return
    for _, count in itertools.product(range(min(options.runs, 3)), MODEMS):
        yield from _with_modems(count)
    for count in SUBSCRIBERS:
        yield from _with_subscribers(count, max(1, options.samples // 6))


def _with_modems(count: int) -> Samples:
    start_up, cpu, resident, reports, reports_cpu = (row.format(count) for row in MODEM_ROWS)
    with Radiod(REALISTIC, count) as radiod:
        yield start_up, "radiod", (radiod.changed - radiod.started) * 1e3
        radiod.settle(2)
        yield cpu, "radiod", process.cpu_seconds(radiod.process.pid) * 1e3
        yield resident, "radiod", process.memory(radiod.process.pid)["Rss"]
        for stat, status in CHANGES * 5:
            used, start = process.cpu_seconds(radiod.process.pid), now()
            for modem in radiod.modems:
                modem.set_coverage(stat)
            yield reports, "radiod", (radiod.expect(status) - start) * 1e3
            yield reports_cpu, "radiod", (process.cpu_seconds(radiod.process.pid) - used) * 1e3
            radiod.settle(0.4)


def _with_subscribers(count: int, rounds: int) -> Samples:
    latency, resident = (row.format(count) for row in SUBSCRIBER_ROWS)
    heard: list[float] = []

    def on_signal(message: Any) -> None:
        if message.get_member() == "PropertiesChanged" and "Registration" in message.get_args_list()[1]:
            heard.append(now())

    with Radiod() as radiod, contextlib.ExitStack() as stack:
        radiod.settle(1)
        # The harness's own connection is the first.
        for _ in range(count - 1):
            stack.callback(bus.subscribe(radiod.address, on_signal).close)
        for stat, status in CHANGES * rounds:
            heard.clear()
            start = now()
            radiod.modem.set_coverage(stat)
            first = radiod.expect(status)
            bus.require("every subscriber", lambda: len(heard) == count - 1)
            yield latency, "radiod", (max([first, *heard]) - start) * 1e3
            radiod.settle(0.03)
        yield resident, "radiod", process.memory(radiod.process.pid)["Rss"]
