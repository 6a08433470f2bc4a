"""What a section is given, and what it yields."""

import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

# The row, the peer, and one measurement or observation.
Sample = tuple[str, str, float | str]
Samples = Iterator[Sample]
Summary = dict[str, float]
Table = dict[str, dict[str, Summary | str]]


@dataclass(frozen=True)
class Options:
    peers: list[str]
    runs: int
    samples: int
    reports: int
    toggles: int
    patience: int

    @property
    def daemons(self) -> list[str]:
        return [name for name in self.peers if name != "floor"]


def summarise(values: list[float]) -> Summary:
    summary = {"n": len(values), "min": min(values), "median": statistics.median(values), "max": max(values)}
    if len(values) >= 100:
        summary["p99"] = statistics.quantiles(values, n=100, method="inclusive")[98]
    return {name: round(value, 4) for name, value in summary.items()}


class Results:
    def __init__(self) -> None:
        self.table: Table = {}

    def add(self, samples: Iterable[Sample]) -> Table:
        """Returns the rows that these samples make."""
        rows: Table = {}
        numbers: dict[tuple[str, str], list[float]] = {}
        for row, peer, value in samples:
            cells = rows.setdefault(row, {})
            if isinstance(value, str):
                cells[peer] = value
            else:
                numbers.setdefault((row, peer), []).append(value)
        for (row, peer), values in numbers.items():
            rows[row][peer] = summarise(values)
        self.table |= rows
        return rows

    def median(self, row: str, peer: str) -> float | None:
        cell = self.table.get(row, {}).get(peer)
        return cell["median"] if isinstance(cell, dict) else None
