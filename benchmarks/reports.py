"""The demo and a default report beside a release's: python -m benchmarks.reports [COMMIT].

Each side is a fresh copy with empty caches, and each run a whole process. Prints Markdown.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import public_data
from .against_release import RELEASE, unpack
from .tables import header, number, row

_CONCORDE = (
    "--arm imm --time progyrs --event prog --switch-time xoyrs --switched xo "
    "--censor-time censyrs --time-unit years --seed 1 --out concorde"
)


def seconds(commit: str, folder: Path) -> dict[str, float]:
    commands = {
        "The demo, with empty caches": ["demo"],
        "The demo again": ["demo"],
        "A default report on Concorde": ["report", str(folder / "immdef.csv"), *_CONCORDE.split()],
    }
    found = {}
    with tempfile.TemporaryDirectory() as copy:
        unpack(commit, copy)
        caches = {"XDG_CACHE_HOME": copy, "PYTENSOR_FLAGS": f"base_compiledir={copy}"}
        environment = os.environ | caches | {"PYTHONPATH": copy}
        for label, arguments in commands.items():
            start, command = time.perf_counter(), [sys.executable, "-m", "switching_pymc"]
            subprocess.check_output([*command, *arguments, "--quiet"], cwd=copy, env=environment)
            found[label] = time.perf_counter() - start
    return found


def main(folder: Path, commit: str = RELEASE) -> None:
    old, new = (seconds(each, folder) for each in (commit, "HEAD"))
    header("Run", "Seconds", "Seconds for the release", "Ratio")
    for label in new:
        row(label, number(new[label]), number(old[label]), f"{new[label] / old[label]:.2f}")


if __name__ == "__main__":
    main(public_data.folder(), *sys.argv[1:])
