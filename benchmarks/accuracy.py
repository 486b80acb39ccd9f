"""Measure the likelihood against the reference values and a finer rule. Prints Markdown."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import switching_pymc as sp
from switching_pymc.model.analysis import describe_patients
from switching_pymc.model.pointwise import pointwise_log_likelihood

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SETS = 1500


def relative_error(found: np.ndarray, expected: np.ndarray) -> float:
    """NaN if the rule gave no value."""
    if not np.isfinite(found).all():
        return np.nan
    return float(np.max(np.abs(found - expected) / np.maximum(1, np.abs(expected))))


def against_finer_rule(
    case: dict, patients: pd.DataFrame, shapes: tuple, log_rates: tuple, lam: float
) -> np.ndarray:
    rng, errors = np.random.default_rng(0), []
    for _ in range(SETS):
        params = {
            name: np.exp(rng.uniform(*np.log(shapes)))
            if "shape" in name
            else rng.uniform(*log_rates)
            for name in case["params"]
            if name != "lam"
        }
        params["lam_control"], params["lam_treated"] = rng.uniform(-lam, lam, 2)
        params["p_never"] = rng.choice([0, 0.4])
        kappa = rng.choice([0, 1e-6, 1e-3, 0.01, 0.05, 0.25, 0.5, 1])
        analysis = describe_patients(patients, kappa, shared_lambda=False)
        draw = analysis.outcome.single_draw(params)
        errors.append(
            relative_error(*(pointwise_log_likelihood(analysis, draw, f) for f in (1, 2.5)))
        )
    return np.array(errors)


def main() -> None:
    patients = pd.read_csv(REFERENCE / "patients.csv")
    cases = json.loads((REFERENCE / "likelihood.json").read_text())["cases"]
    print(
        "| Compared with | Parameter sets | Largest error | Given no value |\n" + "| --- " * 4 + "|"
    )

    def row(label: str, errors: np.ndarray) -> None:
        print(f"| {label} | {len(errors)} | {np.nanmax(errors):.0e} | {np.isnan(errors).sum()} |")

    errors = [
        relative_error(
            sp.log_likelihood(
                patients, case["params"], case["kappa"], covariates=case["covariates"]
            ),
            np.array(case["log_likelihood"]),
        )
        for case in cases
    ]
    row("An independent implementation", np.array(errors))
    for shapes, log_rates, lam in (((0.5, 3.5), (-4, 2.5), 0.7), ((0.3, 6), (-6, 4), 1.5)):
        label = "A finer rule: shapes {} to {}, log rates {} to {}, `lam` within {}"
        errors = against_finer_rule(cases[0], patients, shapes, log_rates, lam)
        row(label.format(*shapes, *log_rates, lam), errors)


if __name__ == "__main__":
    main()
