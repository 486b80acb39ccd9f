"""Run the cells that you choose, store their summaries, and make the pages from all the stored.

With no choice, it only makes the pages.
"""

import argparse
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import switching_pymc as sp

from .. import public_data
from . import pages
from .parts import NEED_DATA, PARTS
from .store import Store, run_cell
from .study import SUMMARIES, Cell, read_plan


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"all, or any of {', '.join(PARTS)}")
    parser.add_argument("--only", default="", help="only cells with this text in their names")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--resume", action="store_true", help="keep the trials of a stopped run")
    how.add_argument("--trials", type=int, help="try this many trials a cell, and store nothing")
    parser.add_argument("--runs", type=Path, default=Path("validation-runs"), help="the journals")
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--cores", type=int, help="local processes; by default one a core")
    workers.add_argument("--scheduler", help="a Dask scheduler's address")
    options = parser.parse_args(arguments)
    for part in set(options.parts) - {"all", *PARTS}:
        parser.error(f"there is no part {part!r}; choose from all, {', '.join(PARTS)}")
    if not options.parts and (options.only or options.resume or options.trials):
        parser.error("name the parts to run, or all")
    return options


def choose(parts: list[str], only: str) -> list[tuple[str, list[Cell], list[Cell]]]:
    """Each part that has work, with its planned cells and those of them that are chosen."""
    plan, work = read_plan(), []
    for part in PARTS if "all" in parts else parts:
        if part in NEED_DATA and part not in parts and not os.environ.get(public_data.VARIABLE):
            print(f"{part}: its summary is kept as it is, since {public_data.VARIABLE} is not set.")
            continue
        planned = list(PARTS[part](plan))
        if chosen := [cell for cell in planned if only in cell.name]:
            work.append((part, planned, chosen))
    if parts and not work:
        sys.exit(f"No cell has {only!r} in its name. The names are in {SUMMARIES}/*.json.")
    return work


def main(arguments: list[str] | None = None) -> None:
    options = parse(arguments)
    # Failed and unconverged fits are counted in the summaries.
    warnings.simplefilter("ignore", sp.FitWarning)
    work, executor = choose(options.parts, options.only), options.scheduler or options.cores
    if options.trials:
        for cell in (cell for *_, chosen in work for cell in chosen):
            few = replace(cell, trials=min(cell.trials, options.trials))
            print(run_cell(few, executor)[0].to_csv(index=False))
        return
    # All are forgotten first, so that --resume never takes an earlier run's trials for this one's.
    for part, _, chosen in () if options.resume else work:
        Store(part, SUMMARIES, options.runs).forget(chosen)
    for part, planned, chosen in work:
        Store(part, SUMMARIES, options.runs).update(planned, chosen, executor)
    pages.write()


if __name__ == "__main__":
    main()
