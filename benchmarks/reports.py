"""The demo and a default report beside a release's: python -m benchmarks.reports [COMMIT].

Each side is a fresh copy with empty caches, and each run a whole process. A very short report
compiles whatever the demo has not. Prints Markdown.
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

RELEASE = "c0a94f1"
_CONCORDE = (
    "report --arm imm --time progyrs --event prog --switch-time xoyrs --switched xo "
    "--censor-time censyrs --time-unit years --bootstrap 1000 --seed 1 --out concorde --force"
)
_SHORT = "--draws 20 --tune 20 --chains 2 --placebo-replicates 0 --bootstrap 0"
DEMO, DEFAULT = "The demo, with empty caches", "A default report on Concorde, with its bootstraps"
# The largest share of the release's time that each should take.
TARGETS = {DEMO: 0.7, DEFAULT: 0.33}


def seconds(commit: str, commands: dict[str, list[str]]) -> dict[str, float]:
    found = {}
    with tempfile.TemporaryDirectory() as copy:
        unpack(commit, copy)
        caches = {"XDG_CACHE_HOME": copy, "PYTENSOR_FLAGS": f"base_compiledir={copy}"}
        environment = os.environ | caches | {"PYTHONPATH": copy}
        for label, arguments in commands.items():
            start, command = time.perf_counter(), [sys.executable, "-m", "switching_pymc"]
            done = subprocess.run(
                [*command, *arguments], cwd=copy, env=environment, capture_output=True, check=False
            )
            # The short report exits with 3, since it does not converge.
            if done.returncode not in (0, 3):
                sys.exit(done.stderr.decode())
            found[label] = time.perf_counter() - start
            print(f"{commit}: {label}: {found[label]:.1f} s", file=sys.stderr, flush=True)
    return found


def main(folder: Path, commit: str = RELEASE) -> None:
    report = [*_CONCORDE.split(), str(folder / "immdef.csv")]
    commands = {DEMO: ["demo"], "Compiling": [*report, *_SHORT.split()], DEFAULT: report}
    old, new = seconds(commit, commands), seconds("HEAD", commands)
    header("Run", "Seconds", "Seconds for the release", "Ratio", "Target")
    for label, target in TARGETS.items():
        before = old[label]
        row(label, number(new[label]), number(before), f"{new[label] / before:.2f}", f"{target}")


if __name__ == "__main__":
    main(public_data.folder(), *sys.argv[1:])
