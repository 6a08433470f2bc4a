"""The limits that radiod is held to."""

from dataclasses import dataclass
from itertools import pairwise

from .results import Results
from .sections import footprint, scaling, soak, speed, store

# A row and a peer.
Cell = tuple[str, str]


@dataclass(frozen=True)
class Target:
    """radiod's figure in `row`, divided by the one in `base` if there is one, is at most `limit`."""

    name: str
    row: str
    base: Cell | None
    limit: float


@dataclass(frozen=True)
class Verdict:
    name: str
    measured: float
    base: float | None
    figure: float
    limit: float
    met: bool


def _against_ofono(row: str, limit: float) -> Target:
    return Target(f"{row}: to oFono", row, (row, "ofono"), limit)


def _growth(row: str, small: int, large: int, limit: float) -> Target:
    return Target(
        f"{row.format(large)}: to {small:,}", row.format(large), (row.format(small), "radiod"), limit
    )


TARGETS = [
    _against_ofono(speed.REGISTERED, 0.2),
    _against_ofono(speed.POWER_CYCLE, 0.4),
    _against_ofono(speed.SERVICE_LOST, 0.9),
    _against_ofono(speed.SERVICE_REGAINED, 0.9),
    _against_ofono(speed.READ, 1.0),
    _against_ofono(speed.READ_IN_SCAN, 1.0),
    _against_ofono(footprint.RESIDENT, 1.0),
    _against_ofono(footprint.WITH_LIBRARIES, 0.8),
    Target(footprint.IDLE_COMMANDS, footprint.IDLE_COMMANDS, None, 3),
    Target(footprint.IDLE_WAKE_UPS, footprint.IDLE_WAKE_UPS, None, 10),
    *(
        _growth(row, small, large, large / small)
        for rows, counts in (
            (scaling.MODEM_ROWS, scaling.MODEMS),
            (scaling.SUBSCRIBER_ROWS, scaling.SUBSCRIBERS),
        )
        for row in rows
        for small, large in pairwise(counts)
    ),
    *(_growth(row, *store.SIZES, 1.2) for row in store.ROWS),
    *(
        Target(
            f"{row.format(soak.END)}: to warm", row.format(soak.END), (row.format(soak.WARM), "radiod"), limit
        )
        for row, limit in ((soak.RESIDENT, 1.05), (soak.DESCRIPTORS, 1.0))
    ),
]


def judge(results: Results) -> list[Verdict]:
    """Leaves out the targets whose figures this run did not take."""
    verdicts = []
    for target in TARGETS:
        measured = results.median(target.row, "radiod")
        base = results.median(*target.base) if target.base else None
        if measured is not None and (base or not target.base):
            figure = measured / (base or 1)
            verdicts.append(
                Verdict(target.name, measured, base, figure, target.limit, figure <= target.limit)
            )
    return verdicts
