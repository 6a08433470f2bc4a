"""Whether a large message store slows radiod down."""

import contextlib
import itertools
import sqlite3

from .. import process
from ..modem import REALISTIC
from ..peers import Radiod
from ..results import Options, Samples

SIZES = (1_000, 100_000)
ROWS = (
    "messages {:,}: start to registered, ms",
    "messages {:,}: resident memory, KiB",
    "messages {:,}: one page of List, ms",
)
PAGE = 100
INSERT = """INSERT INTO messages(modem, direction, state, number, text, time)
    VALUES (?, 'in', 'received', '+12025550147', ?, '2026-01-01T00:00:00Z')"""


def _fill(radiod: Radiod, size: int) -> None:
    """radiod makes the file and the first message; the rest go in behind its back."""
    radiod.messaging("Send", "ssa{sv}", "+12025550147", "The first", {}).check()
    radiod.stop()
    with contextlib.closing(sqlite3.connect(radiod.state_dir / "messages.db")) as database, database:
        (modem,) = database.execute("SELECT modem FROM messages").fetchone()
        database.executemany(INSERT, ((modem, f"{number:06} " * 20) for number in range(size - 1)))


def store(options: Options) -> Samples:
    """radiod with 1,000 and with 100,000 stored messages."""
    if "radiod" not in options.peers:
        return
    with contextlib.ExitStack() as stack:
        daemons = {size: stack.enter_context(Radiod(REALISTIC)) for size in SIZES}
        for size, radiod in daemons.items():
            _fill(radiod, size)
        for _, (size, radiod) in itertools.product(range(options.runs), daemons.items()):
            start_up, resident, page = (row.format(size) for row in ROWS)
            radiod.start()
            yield start_up, "radiod", (radiod.changed - radiod.started) * 1e3
            radiod.settle(0.3)
            for after in range(0, size, size // 10):
                call = radiod.messaging("List", "tu", after, PAGE)
                if len(call.check()[0]) != PAGE:
                    raise RuntimeError(f"radiod lists no full page after message {after}")
                yield page, "radiod", call.seconds * 1e3
            yield resident, "radiod", process.memory(radiod.process.pid)["Rss"]
            radiod.stop()
