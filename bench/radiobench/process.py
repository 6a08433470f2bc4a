"""What the kernel says of a process. Asking does not wake it."""

import contextlib
import os
import re
import time
from pathlib import Path


def _fields(path: Path) -> dict[str, int]:
    return {
        name: int(value) for name, value in re.findall(r"^(\w+):\s+(\d+)", path.read_text(), re.MULTILINE)
    }


def memory(pid: int) -> dict[str, int]:
    """In KiB, by the names of smaps: Rss, Pss, Anonymous..."""
    return _fields(Path(f"/proc/{pid}/smaps_rollup"))


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))


def cpu_seconds(pid: int) -> float:
    # The id that clock_getcpuclockid(3) would return.
    return time.clock_gettime(~pid << 3 | 2)


def context_switches(pid: int) -> dict[str, int]:
    """For each thread that is alive."""
    counts = {}
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            status = _fields(thread / "status")
            counts[thread.name] = status["voluntary_ctxt_switches"] + status["nonvoluntary_ctxt_switches"]
    return counts
