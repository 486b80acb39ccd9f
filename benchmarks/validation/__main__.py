"""Run or resume the validation study, save its summaries, and make the pages from them."""

import argparse
import os
import sys
import warnings
from pathlib import Path

import switching_pymc as sp

from .. import public_data
from . import pages
from .parts import NEED_DATA, PARTS
from .store import Store, code_digest
from .study import SUMMARIES, read_plan


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--only", default="", help="only cells with this text in their names")
    parser.add_argument("--afresh", action="store_true", help="reuse no cell, and no journal")
    parser.add_argument("--runs", type=Path, default=Path("validation-runs"), help="the journals")
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--cores", type=int, help="local processes; by default one a core")
    workers.add_argument("--scheduler", help="a Dask scheduler's address")
    workers.add_argument("--pages", action="store_true", help="only make the pages again")
    options = parser.parse_args()
    for part in set(options.parts) - set(PARTS):
        parser.error(f"there is no part {part!r}; choose from {', '.join(PARTS)}")
    return options


def run(options: argparse.Namespace) -> None:
    plan, code, work = read_plan(), code_digest(), []
    for part in options.parts or PARTS:
        if part in NEED_DATA and not options.parts and not os.environ.get(public_data.VARIABLE):
            print(f"{part}: its summary is kept as it is, since {public_data.VARIABLE} is not set.")
            continue
        planned = list(PARTS[part](plan))
        if chosen := [cell for cell in planned if options.only in cell.name]:
            work.append((Store(part, SUMMARIES, options.runs, code), planned, chosen))
    if not work:
        sys.exit(f"No cell has {options.only!r} in its name. The names are in {SUMMARIES}/*.json.")
    # All are forgotten first, so that the same command without the flag resumes a stopped run.
    for store, _, chosen in work if options.afresh else ():
        store.forget(chosen)
    for store, planned, chosen in work:
        store.update(planned, chosen, options.scheduler or options.cores)


def main() -> None:
    options = parse()
    # Failed and unconverged fits are counted in the summaries.
    warnings.simplefilter("ignore", sp.FitWarning)
    if not options.pages:
        run(options)
    pages.write()


if __name__ == "__main__":
    main()
