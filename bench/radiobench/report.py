"""Results as text and as JSON."""

import dataclasses
import json
import os
import platform
import re
from pathlib import Path

from .results import Results, Summary, Table
from .targets import TARGETS, Verdict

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


def verdicts(judged: list[Verdict]) -> str:
    lines = [f"\n{'TARGETS':{LABEL + CELL}}{'radiod':>10}{'base':>10}{'ratio':>8}{'at most':>9}"]
    for verdict in judged:
        base, ratio = (_number(verdict.base), f"{verdict.figure:.2f}") if verdict.base else ("-", "-")
        lines.append(
            f"{verdict.name:{LABEL + CELL}}{_number(verdict.measured):>10}{base:>10}{ratio:>8}"
            f"{verdict.limit:>9g}  {'met' if verdict.met else 'MISSED'}"
        )
    met = sum(verdict.met for verdict in judged)
    lines.append(f"{met} met, {len(judged) - met} missed, {len(TARGETS) - len(judged)} not measured")
    return "\n".join(lines)


def as_json(results: Results, judged: list[Verdict]) -> str:
    targets = [dataclasses.asdict(verdict) for verdict in judged]
    return json.dumps({"machine": machine(), "results": results.table, "targets": targets}, indent=1) + "\n"
