"""radiod's figures divided by its rivals', and by its own under a smaller load."""

from dataclasses import dataclass
from itertools import pairwise

from .results import Results
from .sections import cmux, footprint, scaling, soak, speed, store

RIVALS = {"ofono": "oFono", "modemmanager": "ModemManager"}
RIVAL_ROWS = (
    speed.REGISTERED,
    *map(speed.CONTROL_REGISTERED.format, speed.CONTROL_PROTOCOLS),
    speed.POWER_CYCLE,
    speed.SERVICE_LOST,
    speed.SERVICE_REGAINED,
    speed.READ,
    speed.READ_IN_SCAN,
    footprint.RESIDENT,
    footprint.WITH_LIBRARIES,
)


@dataclass(frozen=True)
class Comparison:
    """radiod's figure in `row`, set against that of `base_peer` in `base_row`."""

    name: str
    row: str
    base_row: str
    base_peer: str


@dataclass(frozen=True)
class Ratio:
    name: str
    measured: float
    base: float
    ratio: float


def _growth(row: str, small: int, large: int) -> Comparison:
    return Comparison(f"{row.format(large)}: to {small:,}", row.format(large), row.format(small), "radiod")


COMPARISONS = [
    *(Comparison(f"{row}: to {name}", row, row, peer) for peer, name in RIVALS.items() for row in RIVAL_ROWS),
    *(
        _growth(row, small, large)
        for rows, counts in (
            (scaling.MODEM_ROWS, scaling.MODEMS),
            (scaling.SUBSCRIBER_ROWS, scaling.SUBSCRIBERS),
        )
        for row in rows
        for small, large in pairwise(counts)
    ),
    *(_growth(row, *store.SIZES) for row in store.ROWS),
    *(Comparison(f"{row}: to plain", row, plain, "radiod") for row, plain in cmux.COMPARED),
    *(
        Comparison(f"{row.format(soak.END)}: to warm", row.format(soak.END), row.format(soak.WARM), "radiod")
        for row in (soak.RESIDENT, soak.DESCRIPTORS)
    ),
]


def compare(results: Results) -> list[Ratio]:
    """Leaves out the comparisons whose figures this run did not take, or whose base is zero."""
    ratios = []
    for comparison in COMPARISONS:
        measured = results.median(comparison.row, "radiod")
        base = results.median(comparison.base_row, comparison.base_peer)
        if measured is not None and base:
            ratios.append(Ratio(comparison.name, measured, base, measured / base))
    return ratios
