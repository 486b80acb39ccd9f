"""What the validation scripts share: their options, their scenarios and Markdown tables."""

import argparse
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from switching_pymc.checks.short_fits import DRAWS
from switching_pymc.studies.scenarios import Scenario
from switching_pymc.studies.study import operating_characteristics

SEED = 2026
# Trials like Concorde: 1,000 patients, followed for 1.5 to 3 years.
SCENARIOS = {
    "no effect": Scenario(time_ratio=1),
    "never-switchers x 1.5": Scenario(time_ratio={"never": 1.5, "switchers": 1}),
    "switchers x 1.5": Scenario(time_ratio={"never": 1, "switchers": 1.5}),
    "paper's model": Scenario(),
    "frailty, no effect": Scenario(time_ratio=1, frailty=1),
    "frailty, time on treatment x 1.5": Scenario(time_ratio=1.5, until_switch=True, frailty=1),
}


def parser(description: str | None, replicates: int) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("out", type=Path, help="a folder for the replicates; a rerun resumes")
    options.add_argument("--replicates", type=int, default=replicates)
    options.add_argument("--draws", type=int, default=DRAWS, help="in each of two chains")
    options.add_argument(
        "--executor",
        type=lambda text: int(text) if text.isdigit() else text,
        help="a number of processes, or a Dask scheduler's address",
    )
    return options


def run_options(options: argparse.Namespace, name: str) -> dict[str, Any]:
    return {
        "replicates": options.replicates,
        "seed": SEED,
        "executor": options.executor,
        "save": options.out / f"{name}.jsonl",
    }


def score_model(
    scenarios: Sequence[str], analyses: dict[str, Any], options: argparse.Namespace, name: str
) -> None:
    study = operating_characteristics(
        {scenario: SCENARIOS[scenario] for scenario in scenarios},
        analyses,
        draws=options.draws,
        **run_options(options, name),
    )
    for estimand, scores in study.summary().groupby("estimand", sort=False):
        print(f"{estimand}\n")
        print_scores(scores.iterrows())
    for analysis, fits in study.estimates.query("estimand == 'never_ace'").groupby("analysis"):
        print_mixing(analysis, fits)


def print_mixing(name: str, fits: pd.DataFrame) -> None:
    failed = fits["error"] != ""
    print(
        f"{name}: {len(fits)} fits, {failed.sum()} failed, {(~fits['converged'] & ~failed).sum()} "
        f"not converged; {(fits['max_r_hat'] > 1.05).sum()} with an R-hat above 1.05, "
        f"{(fits['min_ess'] < 100).sum()} with an effective size below 100, "
        f"{(fits['divergences'] > 0).sum()} with a divergence\n"
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def number(value: float, error: float | None = None) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.2f}" if error is None else f"{value:.2f} ({error:.2f})"


def percent(value: float, error: float) -> str:
    return "" if math.isnan(value) else f"{100 * value:.1f} ({100 * error:.1f})"


def print_scores(summary: Iterable[tuple[Sequence[str], dict[str, float]]]) -> None:
    """Rows of a study's summary, with Monte Carlo errors in brackets."""
    scores = ["Truth", "Bias", "Coverage, %", "Width", "Benefit, %", "Harm, %"]
    rows = [
        [
            *cell[:2],
            number(row["truth"]),
            number(row["bias"], row["bias_se"]),
            percent(row["coverage"], row["coverage_se"]),
            number(row["width"], row["width_se"]),
            percent(row["benefit_rate"], row["benefit_rate_se"]),
            percent(row["harm_rate"], row["harm_rate_se"]),
            f"{row['not_converged']:.0f}, {row['failed']:.0f}",
        ]
        for cell, row in summary
    ]
    print_table(["Scenario", "Analysis", *scores, "Not converged, failed"], rows)
