"""The demo and a default report beside a release's: python -m benchmarks.reports [COMMIT].

Each side is a fresh copy with empty caches, and each run a whole process. The release's demo
compiles all its models. Ours does not, so a very short report does that before any is timed.
Prints Markdown.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import public_data
from .against_release import unpack
from .tables import header, number, row

RELEASE = "4bf649d"
_CONCORDE = (
    "report --arm imm --time progyrs --event prog --switch-time xoyrs --switched xo "
    "--censor-time censyrs --time-unit years --seed 1 --out concorde --force"
)
_SHORT = "--draws 20 --tune 20 --chains 2 --placebo-replicates 0 --kappas 0,0.5,1"
DEMO, DEFAULT, MULTISTATE = (
    "The demo, with empty caches",
    "A default report on Concorde",
    "The same with `--model multistate`, beside the release's default",
)
# The largest share of the release's time that each should take.
TARGETS = {DEMO: 0.6, DEFAULT: 0.8, MULTISTATE: 0.25}


def seconds(commit: str, commands: dict[str, list[str]]) -> dict[str, float]:
    found = {}
    with tempfile.TemporaryDirectory() as copy:
        unpack(commit, copy)
        caches = {"XDG_CACHE_HOME": copy, "PYTENSOR_FLAGS": f"base_compiledir={copy}"}
        environment = os.environ | caches | {"PYTHONPATH": copy}
        for label, arguments in commands.items():
            start, command = time.perf_counter(), [sys.executable, "-m", "switching_pymc"]
            subprocess.check_output([*command, *arguments, "--quiet"], cwd=copy, env=environment)
            found[label] = time.perf_counter() - start
            print(f"{commit}: {label}: {found[label]:.1f} s", file=sys.stderr, flush=True)
    return found


def main(folder: Path, commit: str = RELEASE) -> None:
    report = [*_CONCORDE.split(), str(folder / "immdef.csv")]
    old = seconds(commit, {DEMO: ["demo"], DEFAULT: report})
    compiling, multistate = [*report, *_SHORT.split()], [*report, "--model", "multistate"]
    new = seconds(
        "HEAD", {DEMO: ["demo"], "Compiling": compiling, DEFAULT: report, MULTISTATE: multistate}
    )
    header("Run", "Seconds", "Seconds for the release", "Ratio", "Target")
    for label, target in TARGETS.items():
        before = old.get(label, old[DEFAULT])
        row(label, number(new[label]), number(before), f"{new[label] / before:.2f}", f"{target}")


if __name__ == "__main__":
    main(public_data.folder(), *sys.argv[1:])
