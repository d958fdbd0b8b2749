"""Prints the papers' tables as Markdown, with our figures and `auto`'s beside theirs.

usage: python -m benchmarks.papers [TABLE ...] [--runs 10] [--without-auto] [--keep FILE]
"""

import argparse
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from . import frogs, genetic, m3mec, meme_sets, swarms, tuning
from .runs import Bench

TABLES = {
    "m3mec": m3mec.report,
    "probes": m3mec.probes,
    "tuning": tuning.report,
    "memes": meme_sets.report,
    "swarms": swarms.report,
    "genetic": genetic.report,
    "frogs": frogs.report,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"from {', '.join(TABLES)}; by default all"
    )
    parser.add_argument("--runs", type=int, default=10, help="in a cell; the cheap cells get a multiple")
    parser.add_argument("--without-auto", action="store_true", help="leave out the slowest column")
    parser.add_argument(
        "--keep", type=Path, metavar="FILE", help="store each cell there, and reuse those stored"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}; choose from {', '.join(TABLES)}")
    if arguments.runs < 2:
        parser.error(f"--runs is {arguments.runs}; the statistics need at least 2")
    bench = Bench(arguments.runs, with_auto=not arguments.without_auto, store=arguments.keep)
    with threadpool_limits(1):
        for name in arguments.tables or TABLES:
            began = time.process_time()
            print(f"## {name}", *TABLES[name](bench), sep="\n\n")
            print(f"\n{time.process_time() - began:.0f} s of CPU\n", flush=True)


if __name__ == "__main__":
    main()
