"""Whether radiod leaks."""

from time import monotonic as now

from .. import process
from ..modem.device import HOME, ROAMING
from ..modem.syntax import framed
from ..peers import Radiod
from ..results import Options, Samples

RESIDENT, DESCRIPTORS = "resident memory {}, KiB", "descriptors {}"
WARM, END = "after a tenth of the soak", "after the soak"
ROUNDS = 10
BATCH = 1000


def _report(number: int) -> str:
    """Each is unlike the last of its kind, so that keeping them would show."""
    kinds = (
        f'+CEREG: 1,"{number % 0xFFFF:04X}","{number:08X}",7',
        f"+CREG: {1 + number // 8 % 2}",
        f"+CSQ: {number // 8 % 32},99",
        f"+CIEV: 1,{number // 8 % 6}",
        f"+CGEV: NW PDN DEACT {number // 8 % 200}",
        f'+CUSD: 0,"Notice {number}",15',
        f'+CMTI: "SM",{number // 8 % 20}',
        f"+UNKNOWN{number}: 1",
    )
    return kinds[number % len(kinds)]


def _flood(radiod: Radiod, numbers: range) -> None:
    for at in range(0, len(numbers), BATCH):
        radiod.modem.write(b"".join(framed(_report(number)) for number in numbers[at : at + BATCH]))
        # Reports are read in order, so following these shows that it has read the batch.
        for stat, status in ((ROAMING, "roaming"), (HOME, "home")):
            radiod.modem.set_coverage(stat)
            radiod.expect(status)


def soak(options: Options) -> Samples:
    """radiod through 1,000,000 reports and 10,000 airplane toggles."""
    if "radiod" not in options.peers:
        return
    reports, pairs = -(-options.reports // ROUNDS), -(-options.toggles // (2 * ROUNDS))
    with Radiod() as radiod:
        pid = radiod.process.pid
        radiod.settle(1)
        for turn in range(ROUNDS):
            start = now()
            _flood(radiod, range(turn * reports, (turn + 1) * reports))
            yield "reports a second", "radiod", reports / (now() - start)
            start = now()
            for on in (True, False) * pairs:
                radiod.set_airplane_mode(on)
            yield "airplane toggles a second", "radiod", 2 * pairs / (now() - start)
            # Long enough for worker threads to end.
            radiod.settle(2)
            radiod.modem.log.clear()
            if when := {0: WARM, ROUNDS // 2 - 1: "halfway", ROUNDS - 1: END}.get(turn):
                yield RESIDENT.format(when), "radiod", process.memory(pid)["Rss"]
                yield DESCRIPTORS.format(when), "radiod", process.descriptors(pid)
    yield "reports in all", "radiod", reports * ROUNDS
    yield "airplane toggles in all", "radiod", 2 * pairs * ROUNDS
