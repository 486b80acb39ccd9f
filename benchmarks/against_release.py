"""Whole calls beside a release's, in one run: python -m benchmarks.against_release [COMMIT].

Each side runs in a process of its own, through the public functions alone. Prints Markdown.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median

import switching_pymc as sp

from . import public_data
from .tables import header, number, row

RELEASE = "c341824"
FITS = {
    "Concorde, kappa 0": ("concorde", 0, 7),
    "Concorde, kappa 0.5": ("concorde", 0.5, 7),
    "`adsl`, three covariates, kappa 0.5": ("adsl", 0.5, 9),
}
_ROOT = Path(__file__).parents[1]
_SHIPPED = ("switching_pymc", "data")


def measured(folder: Path) -> dict[str, list[float]]:
    """Medians over seeds, with whichever switching_pymc is first on the path."""
    warnings.simplefilter("ignore")
    found = {}
    for label, (name, kappa, seeds) in FITS.items():
        data, options, covariates = public_data.read(name, folder)
        model, runs = sp.build_model(data, kappa, covariates=covariates, **options), []
        sp.fit(model, draws=10, progress=False)
        for seed in range(seeds):
            seconds = []
            for cores in (1, 2) if name == "concorde" or not seed else (2,):
                start = time.perf_counter()
                idata = sp.fit(model, seed=seed, cores=cores, progress=False)
                seconds.append(time.perf_counter() - start)
            sizes = sp.diagnose(idata).min_ess, sp.summarize(sp.ace(idata))["ess"].item()
            runs.append(
                [seconds[-1], *(size / seconds[-1] for size in sizes), seconds[0] / seconds[-1]]
            )
        found[label] = [median(column) for column in zip(*runs, strict=True)]
        found[label][-1] = median(run[-1] for run in runs if run[-1] != 1)
    for kappa in (0, 0.5):
        start = time.perf_counter()
        check = sp.placebo_check(sp.load_immdef(folder), kappa, seed=1, progress=False)
        found[f"{kappa}"] = [time.perf_counter() - start, check.estimates["converged"].mean()]
    return found


def in_process(package_root: str | Path, folder: Path) -> dict[str, list[float]]:
    script = (
        "import json, pathlib, sys; from benchmarks.against_release import measured; "
        "print(json.dumps(measured(pathlib.Path(sys.argv[1]))))"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (package_root, _ROOT)))}
    command = [sys.executable, "-P", "-c", script, folder]
    return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def unpack(commit: str, folder: str) -> None:
    archive = subprocess.check_output(["git", "archive", commit, *_SHIPPED], cwd=_ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def main(folder: Path, commit: str = RELEASE) -> None:
    with tempfile.TemporaryDirectory() as copy:
        unpack(commit, copy)
        old = in_process(copy, folder)
    new = in_process(_ROOT, folder)

    def both(label: str, column: int) -> str:
        return f"{number(new[label][column])} ({number(old[label][column])})"

    header(
        "Fit", "Seconds", "Smallest ESS a second", "Gain", "Gain for the ACE", "Two cores over one"
    )
    for label in FITS:
        gains = (number(new[label][k] / old[label][k]) for k in (1, 2))
        row(label, both(label, 0), both(label, 1), *gains, both(label, 3))
    header("Placebo check of Concorde", "Seconds", "Gain", "Refits converged")
    for kappa in ("0", "0.5"):
        shares = f"{new[kappa][1]:.0%} ({old[kappa][1]:.0%})"
        row(f"kappa {kappa}", both(kappa, 0), number(old[kappa][0] / new[kappa][0]), shares)


if __name__ == "__main__":
    main(public_data.folder(), *sys.argv[1:])
