"""Results as text and as JSON."""

import dataclasses
import json
import os
import platform
import re
from pathlib import Path

from .ratios import Ratio
from .results import Results, Summary, Table

LABEL, CELL = 60, 16


def machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, Linux {platform.release()}, "
        f"load {os.getloadavg()[0]:.1f}. Medians; a second figure is the 99th percentile."
    )


def heading(section: str, peers: list[str]) -> str:
    return f"\n{section.upper():{LABEL}}" + "".join(f"{peer:>{CELL}}" for peer in peers)


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.2f}"


def _cell(summary: Summary | str | None) -> str:
    if not isinstance(summary, dict):
        return "-"
    return " / ".join(_number(summary[name]) for name in ("median", "p99") if name in summary)


def rows(table: Table, peers: list[str]) -> str:
    lines = []
    for row, cells in table.items():
        if any(isinstance(cell, str) for cell in cells.values()):
            lines += [row, *(f"    {peer:{CELL}}{cell}" for peer, cell in cells.items())]
        else:
            lines.append(f"{row:{LABEL}}" + "".join(f"{_cell(cells.get(peer)):>{CELL}}" for peer in peers))
    return "\n".join(lines)


def ratios(compared: list[Ratio]) -> str:
    lines = [f"\n{'RATIOS':{LABEL + CELL}}{'radiod':>10}{'base':>10}{'ratio':>8}"]
    lines += [
        f"{each.name:{LABEL + CELL}}{_number(each.measured):>10}{_number(each.base):>10}{each.ratio:>8.2f}"
        for each in compared
    ]
    return "\n".join(lines)


def as_json(results: Results, compared: list[Ratio]) -> str:
    listed = [dataclasses.asdict(each) for each in compared]
    return json.dumps({"machine": machine(), "results": results.table, "ratios": listed}, indent=1) + "\n"
