"""Measure the likelihood against the reference values and a finer rule. Prints Markdown."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd

import switching_pymc as sp
from switching_pymc.paper.families import FAMILIES

from .analyses import describe_patients

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SETS = 1000
KAPPAS = (0, 1e-6, 1e-3, 0.01, 0.05, 0.25, 0.5, 1)
LONE_TIMES = (0.02, 0.3, 3, 30)
# For each part of a model, the ends of its wide range and of its extreme one.
RANGES = {
    "shape": ((0.5, 3.5), (0.3, 6)),
    "tail": ((0.02, 4), (0.005, 10)),
    "log_rate": ((-4, 2.5), (-6, 4)),
    "lam": ((-0.7, 0.7), (-1.5, 1.5)),
}


def relative_error(found: np.ndarray, expected: np.ndarray) -> float:
    """NaN if the rule gave no value."""
    if not np.isfinite(found).all():
        return np.nan
    return float(np.max(np.abs(found - expected) / np.maximum(1, np.abs(expected))))


def against_reference(patients: pd.DataFrame, family: str) -> list[float]:
    files = (REFERENCE / f"{name}likelihood.json" for name in ("", "family_"))
    return [
        relative_error(
            sp.log_likelihood(
                patients,
                case["params"],
                case["kappa"],
                family=family,
                covariates=case["covariates"],
            ),
            np.array(case["log_likelihood"]),
        )
        for file in files
        for case in json.loads(file.read_text())["cases"]
        if case.get("family", "weibull") == family and case["kappa"] is not None
    ]


def against_finer_rule(
    patients: pd.DataFrame, family: str, width: int, seed: int = 0
) -> list[float]:
    rng, errors = np.random.default_rng(seed), []

    def drawn(name: str) -> np.ndarray:
        if (part := next((part for part in RANGES if part in name), None)) is None:
            return rng.choice([0, 0.4], 1)
        ends = RANGES[part][width]
        return np.exp(rng.uniform(*np.log(ends), 1)) if ends[0] > 0 else rng.uniform(*ends, 1)

    for kappa in KAPPAS:
        analysis = describe_patients(patients, kappa, family=family, shared_lambda=False)
        for _ in range(SETS // len(KAPPAS)):
            draw = {name: drawn(name) for name in analysis.model.parameters}
            rules = (analysis.model.log_likelihood(draw, fineness) for fineness in (1, 2.5))
            errors.append(relative_error(*rules))
    return errors


def one_at_a_time(family: str) -> list[float]:
    """With no other patients to widen the rule, in both ranges."""
    lone = (
        pd.DataFrame({"arm": [1], "time": time, "event": event, "switch_time": np.nan})
        for time, event in itertools.product(LONE_TIMES, (0, 1))
    )
    cases = enumerate(itertools.product(lone, (0, 1)), start=1)
    return [
        error
        for seed, (patient, width) in cases
        for error in against_finer_rule(patient, family, width, seed)
    ]


def cell(errors: list[float]) -> str:
    missing = np.isnan(errors).sum()
    return f"{np.nanmax(errors):.0e}" + (f" ({missing})" if missing else "")


def main() -> None:
    patients = pd.read_csv(REFERENCE / "patients.csv")
    print("| Family | Independent values | Wide | Extreme | One patient |")
    print("| --- " * 5 + "|")
    for family in FAMILIES:
        finer = (against_finer_rule(patients, family, width) for width in (0, 1))
        cells = map(cell, (against_reference(patients, family), *finer, one_at_a_time(family)))
        print("|", " | ".join([family, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
