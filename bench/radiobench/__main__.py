"""Measures radiod beside oFono and ModemManager, and prints the figures and their ratios."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from . import ratios, report, sandbox
from .peers import PEERS
from .results import Options, Results
from .sections import SECTIONS

ROOT = Path(__file__).resolve().parents[2]
EPILOG = """\
RADIOD names the executable to measure; without it the release is built.
RADIOD_SIM names the simulator for `cmux`, if it is not beside that.
BENCH_VERBOSE=1 shows the daemons' logs.

sections (all by default):
"""


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    listing = "".join(f"  {name:9} {section.__doc__}\n" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "bench/run",
        description=__doc__,
        epilog=EPILOG + listing,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", default=list(SECTIONS))
    add("--peers", default=",".join(PEERS), help="who is measured (%(default)s)")
    add("--runs", type=count, default=7, help="starts and power cycles of each daemon (%(default)s)")
    add("--samples", type=count, default=300, help="samples of each latency (%(default)s)")
    add("--reports", type=count, default=1_000_000, help="reports in the soak (%(default)s)")
    add("--toggles", type=count, default=10_000, help="airplane toggles in the soak (%(default)s)")
    add("--patience", type=count, default=180, help="seconds allowed to notice a fault (%(default)s)")
    add("--scratch", default="/run", metavar="DIR", help="where the daemons keep state (a tmpfs)")
    add("--json", type=Path, default=ROOT / "target/bench.json", metavar="FILE", help="(target/bench.json)")
    arguments = parser.parse_args()
    arguments.peers = arguments.peers.split(",")
    for given, known in ((arguments.sections, SECTIONS), (arguments.peers, PEERS)):
        if unknown := [name for name in given if name not in known]:
            parser.error(f"there is no {unknown[0]!r}, only {', '.join(known)}")
    return arguments


def build_release() -> str:
    command = ["cargo", "build", "--release", "--locked", "--bin", "radiod", "--bin", "radiod-sim"]
    if subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit("bench/run: the release build failed")
    return str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/radiod")


def main() -> None:
    arguments = parse_arguments()
    if "radiod" in arguments.peers:
        os.environ["RADIOD"] = os.path.abspath(os.environ.get("RADIOD") or build_release())
    for name in arguments.peers:
        peer = PEERS[name]
        if not os.access(peer.executable(), os.X_OK):
            sys.exit(f"bench/run: there is no {peer.executable()}: {peer.remedy}, or leave it out of --peers")
    sandbox.enter()
    tempfile.tempdir = arguments.scratch

    options = Options(
        peers=arguments.peers,
        runs=arguments.runs,
        samples=arguments.samples,
        reports=arguments.reports,
        toggles=arguments.toggles,
        patience=arguments.patience,
    )
    results = Results()
    print(report.machine())
    for name in arguments.sections:
        print(report.heading(name, options.peers), flush=True)
        print(report.rows(results.add(SECTIONS[name](options)), options.peers), flush=True)
    compared = ratios.compare(results)
    if compared:
        print(report.ratios(compared))
    arguments.json.parent.mkdir(parents=True, exist_ok=True)
    arguments.json.write_text(report.as_json(results, compared))
    print(f"\nThe figures are in {arguments.json}")


main()
