"""Run or resume the validation study, save its summaries, and make the pages from them."""

import argparse
import json
import os
import subprocess
import warnings
from importlib.metadata import version
from pathlib import Path

import switching_pymc as sp

from .. import public_data
from . import adjustments, calibration, cells, pages, public_trials, verdict
from .study import FILE, SUMMARIES, Run, read_plan

PARTS = {
    "worlds": cells.worlds,
    "placebos": cells.placebos,
    "calibration": calibration.calibration,
    "adjustments": adjustments.adjustments,
    "concorde": public_trials.concorde,
    "public_trials": public_trials.public_trials,
    "verdicts": verdict.verdicts,
}
_NEED_DATA = ("placebos", "concorde", "public_trials")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--runs", type=Path, default=Path("validation-runs"), help="the replicates")
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--cores", type=int, help="local processes; by default one a core")
    workers.add_argument("--scheduler", help="a Dask scheduler's address")
    workers.add_argument("--pages", action="store_true", help="only make the pages again")
    options = parser.parse_args()
    for part in set(options.parts) - set(PARTS):
        parser.error(f"there is no part {part!r}; choose from {', '.join(PARTS)}")
    return options


def record_origin(part: str) -> None:
    file, git = SUMMARIES / "origin.json", ["git", "rev-parse", "--short", "HEAD"]
    commit = subprocess.run(git, cwd=FILE.parent, capture_output=True, text=True).stdout.strip()
    origin = {"version": sp.__version__, "commit": commit}
    origin |= {name: version(name) for name in ("nutpie", "numba", "numpy")}
    known = json.loads(file.read_text()) if file.exists() else {}
    file.write_text(json.dumps(known | {part: origin}, indent=1) + "\n")


def main() -> None:
    options = parse()
    run = Run(read_plan(), options.runs, options.scheduler or options.cores)
    # Failed and unconverged fits are counted in the summaries.
    warnings.simplefilter("ignore", sp.FitWarning)
    SUMMARIES.mkdir(exist_ok=True)
    for part in () if options.pages else options.parts or PARTS:
        if part in _NEED_DATA and not options.parts and not os.environ.get(public_data.VARIABLE):
            print(f"{part}: its summary is kept as it is, since {public_data.VARIABLE} is not set.")
            continue
        PARTS[part](run).to_csv(SUMMARIES / f"{part}.csv", index=False, float_format="%.6g")
        record_origin(part)
    pages.write()


if __name__ == "__main__":
    main()
