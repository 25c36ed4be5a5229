"""The five papers' tables, as Markdown, each published figure beside ours.

    python -m benchmarks.papers [PAPER|TABLE...] [--data FOLDER] [--seeds N] [--figures FOLDER]

docs/papers.md names the files that --data holds. A table whose data is absent is skipped. Each
finished run is kept in --cache, so empty that folder after changing a solver.
"""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from . import hybrid, liu, xue, yang, yu
from .data import Absent, Data
from .report import Table, draw
from .runner import Bench

PAPERS = {"liu": liu, "yang": yang, "hybrid": hybrid, "xue": xue, "yu": yu}
TABLES = {
    f"{name}-{table.__name__}": table for name, paper in PAPERS.items() for table in paper.TABLES
}


def parse(arguments):
    parser = argparse.ArgumentParser(
        prog="papers", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="PAPER|TABLE", help=", ".join(TABLES))
    parser.add_argument("--data", type=Path, help="the folder of real data")
    parser.add_argument("--seeds", type=int, default=3, help="trials for each figure (default: 3)")
    parser.add_argument("--cache", type=Path, default="build/papers", help="default: build/papers")
    parser.add_argument("--figures", type=Path, help="draw each whole paper's figure there")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in PAPERS | TABLES]:
        parser.error(f"no table {unknown[0]}; choose from {', '.join(PAPERS | TABLES)}")
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    if options.seeds < 2:
        parser.error("a spread needs --seeds of 2 or more")
    return options


def main(arguments=None):
    options, done = parse(arguments), {}
    for wanted in options.names or PAPERS:
        for name in (name for name in TABLES if wanted in (name, name.split("-")[0])):
            bench = Bench(Data(options.data), options.seeds, options.cache)
            print(f"\n## {name}\n", flush=True)
            try:
                with threadpool_limits(1):
                    done[TABLES[name]] = Table.printed(TABLES[name](bench))
            except Absent as error:
                print(f"Skipped: {error}")
            else:
                print(f"\n{bench.summary()}", flush=True)
        if options.figures and (paper := PAPERS.get(wanted)):
            if all(table in done for table in paper.TABLES):
                draw(paper.figure, done, options.figures / f"{wanted}.png")
            else:
                print(f"No figure for {wanted}, since a table was skipped.", file=sys.stderr)


if __name__ == "__main__":
    main()
