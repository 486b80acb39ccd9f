"""Fits of one trial compared by leave-one-out cross-validation (LOO)."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..model.compat import InferenceData, pointwise_loo
from ..trial.wording import listed

LOO_COLUMNS = ("elpd_loo", "elpd_diff", "se_diff")
# Above this Pareto k, importance sampling cannot be trusted with a patient's score.
_LARGEST_K = 0.7
# Between nearly equal fits the standard error is too small to trust.
_SMALL_DIFFERENCE = 4


def loo_table(fits: Mapping[str, InferenceData]) -> pd.DataFrame:
    with warnings.catch_warnings():
        # What ArviZ warns of is counted in the table.
        warnings.simplefilter("ignore")
        found = [pointwise_loo(idata) for idata in fits.values()]
    scores, pareto_k = (np.array(part) for part in zip(*found, strict=True))
    behind = scores[np.nanargmax(scores.sum(axis=1))] - scores
    columns = {
        "elpd_loo": scores.sum(axis=1),
        "elpd_diff": behind.sum(axis=1),
        "se_diff": behind.std(axis=1) * np.sqrt(behind.shape[1]),
        "unreliable": (pareto_k > _LARGEST_K).sum(axis=1),
    }
    return pd.DataFrame(columns, pd.Index(list(fits), name="family"))


def loo_notes(table: pd.DataFrame) -> list[str]:
    notes = [
        "LOO scores how well a fit predicts each patient when left out; higher is better. A family "
        f"behind the best by less than two standard errors, or by less than {_SMALL_DIFFERENCE}, "
        "fits about as well. LOO sees only the follow-up, and says nothing of the tails beyond it."
    ]
    if doubtful := [f"{n:.0f} under {name}" for name, n in table["unreliable"].items() if n > 0]:
        notes.append(
            f"Some patients sway a fit too much for their score to be reliable: {listed(doubtful)}."
        )
    return notes
