"""The process in which one daemon meets one fault: FAULT DAEMON PATIENCE."""

import sys

from .sections.faults import run_one

run_one(sys.argv[1], sys.argv[2], int(sys.argv[3]))
