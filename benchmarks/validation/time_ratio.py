"""The time-ratio model's error rates and power at its defaults. Prints Markdown.

python -m benchmarks.validation.time_ratio RUNS_FOLDER DATA_FOLDER, which resumes if run again.
"""

import sys
from pathlib import Path

import pandas as pd

import switching_pymc as sp

from .. import public_data
from ..tables import header, row

TRIALS, SEED = 200, 2027
MODEL = {"model": "time_ratio"}
_WORLDS = {
    "Concorde-like": {"until_switch": True},
    "Progression": {"world": "progression", "n": 500},
}
_TRUTHS = {
    "No effect": 1,
    "Time on the drug times 1.5": 1.5,
    "The same, for switchers alone": {"never": 1, "switchers": 1.5},
}
SCENARIOS = {
    f"{truth} | {world}": sp.Scenario(time_ratio=ratio, **options)
    for truth, ratio in _TRUTHS.items()
    for world, options in _WORLDS.items()
} | {"The paper's model at its posterior means | Concorde-like": sp.Scenario()}


def percent(share: float) -> str:
    return "" if pd.isna(share) else f"{share:.1%}"


def main(runs: Path, data: Path) -> None:
    header(
        "Truth",
        "World",
        "Benefit",
        "Harm",
        "Covers",
        "Covers, had nobody switched",
        "Not converged",
        "Failed",
    )
    run = {"replicates": TRIALS, "seed": SEED}
    estimands = ["never_rmst", "unswitched_rmst"]
    study = sp.operating_characteristics(
        SCENARIOS, {"ratio": MODEL}, estimands=estimands, save=runs / "time_ratio.jsonl", **run
    )
    for name in SCENARIOS:
        never, unswitched = (study.summary().loc[name, "ratio", each] for each in estimands)
        rates = (
            never["benefit_rate"],
            never["harm_rate"],
            never["coverage"],
            unswitched["coverage"],
        )
        row(name, *map(percent, rates), *never[["not_converged", "failed"]].astype(int))
    for name in public_data.NAMES[:3]:
        trial, options, _ = public_data.read(name, data)
        check = sp.placebo_check(
            trial, save=runs / f"time_ratio_{name}.jsonl", **MODEL, **options, **run
        )
        rates = (check.benefit_rate, check.harm_rate, 1 - check.benefit_rate - check.harm_rate)
        counts = check.summary()["value"][["not_converged", "failed"]].astype(int)
        row("No effect", f"Placebos of `{name}`", *map(percent, rates), "", *counts)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
