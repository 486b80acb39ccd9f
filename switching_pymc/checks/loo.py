"""Fits of one trial compared by leave-one-out cross-validation (LOO)."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..model.compat import InferenceData, inference_data, pointwise_loo
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from ..trial.wording import listed

LOO_COLUMNS = ("elpd_loo", "elpd_diff", "se_diff")
# Above this Pareto k, importance sampling cannot be trusted with a patient's score.
_LARGEST_K = 0.7
# Between nearly equal fits the standard error is too small to trust.
_SMALL_DIFFERENCE = 4
# Weights whose logs span less than this have no tail to smooth.
_EVEN_WEIGHTS = 1.5


def loo_table(
    fits: Mapping[str, InferenceData], score: Callable[[InferenceData], Any] = pointwise_loo
) -> pd.DataFrame:
    if not fits:
        return pd.DataFrame(columns=[*LOO_COLUMNS, "unreliable"], dtype=float)
    with warnings.catch_warnings():
        # What ArviZ warns of is counted in the table.
        warnings.simplefilter("ignore")
        found = [score(idata) for idata in fits.values()]
    scores, pareto_k = (np.array(part) for part in zip(*found, strict=True))
    behind = scores[np.nanargmax(scores.sum(axis=1))] - scores
    columns = {
        "elpd_loo": scores.sum(axis=1),
        "elpd_diff": behind.sum(axis=1),
        "se_diff": behind.std(axis=1) * np.sqrt(behind.shape[1]),
        "unreliable": (pareto_k > _LARGEST_K).sum(axis=1),
    }
    return pd.DataFrame(columns, pd.Index(list(fits), name="family"))


def quick_loo(fitted: Fitted) -> tuple[Array, Array]:
    """`pointwise_loo`, smoothing only the patients whose weights vary enough to need it."""
    group = fitted.log_likelihood()
    values = group["outcome"].to_numpy().reshape(-1, len(fitted.patients))
    scores, pareto_k = np.log(len(values)) - logsumexp(-values, axis=0), np.zeros(values.shape[1])
    if (uneven := ~(np.ptp(values, axis=0) < _EVEN_WEIGHTS)).any():
        groups = {"posterior": fitted.posterior, "log_likelihood": group.isel(patient=uneven)}
        scores[uneven], pareto_k[uneven] = pointwise_loo(inference_data(groups))
    return scores, pareto_k


def fits_about_as_well(table: pd.DataFrame) -> pd.Series:
    """For each row of a `loo_table`, whether it is near enough the best."""
    return ~(table["elpd_diff"] >= np.maximum(2 * table["se_diff"], _SMALL_DIFFERENCE))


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
