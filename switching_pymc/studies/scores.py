"""The results of a simulation study, and their scores with Monte Carlo errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..checks.short_fits import NO_MIXING
from ..parallel.journal import FilePath, Journal, Key, Record, read_journal

_CELL = ["scenario", "analysis", "estimand"]
_BLANK = {
    **dict.fromkeys(("truth", "estimate", "lower", "upper"), np.nan),
    "finding": "not computed",
    **NO_MIXING,
    "error": "",
}


@dataclass(frozen=True, eq=False)
class Study:
    """The result of `operating_characteristics`.

    Attributes
    ----------
    estimates
        A row for each ``scenario``, ``analysis``, ``estimand`` and ``replicate``: ``truth``,
        ``estimate`` (for the model, the posterior median), the 95% interval ``lower`` and
        ``upper``, ``finding``, a fit's ``converged``, ``max_r_hat``, ``min_ess`` and
        ``divergences`` and, if the analysis failed, ``error``.
    settings
        The scenarios, analyses and sampler settings, as plain values.
    seed
        Pass it to `operating_characteristics` to get the same result again.
    """

    estimates: pd.DataFrame = field(repr=False)
    settings: Record = field(repr=False)
    seed: int

    @classmethod
    def load(cls, path: FilePath) -> "Study":
        """Open the file that a study was saved to, finished or not."""
        journal = read_journal("study", path)
        return study_of(journal, journal.results)

    def summary(self) -> pd.DataFrame:
        """Score each analysis in each scenario, for each estimand.

        ``bias``, ``coverage``, mean ``width``, ``benefit_rate`` and ``harm_rate`` each have a
        Monte Carlo standard error in a column that ends in ``_se``. They and ``median_estimate``
        rest on the ``replicates`` that have not ``failed``, including those ``not_converged``.
        Where the scenario gives the estimand no ``truth``, bias and coverage are NaN.
        """
        cells = self.estimates.groupby(_CELL, sort=False)
        rows = [dict(zip(_CELL, cell, strict=True)) | _score(trials) for cell, trials in cells]
        table = pd.DataFrame(rows, columns=[*_CELL, *_score(self.estimates[:0])])
        # Levels in the study's order, with sorted codes: pandas warns when it slices others.
        codes, levels = zip(*(pd.factorize(table.pop(name)) for name in _CELL), strict=True)
        index = pd.MultiIndex(levels, codes, names=_CELL)
        return table.set_axis(index).iloc[np.lexsort(codes[::-1])]


def study_of(journal: Journal, results: Mapping[Key, Record]) -> Study:
    settings = journal.settings
    order = {part: list(settings[part]) for part in ("scenarios", "analyses")}

    def position(key: Key) -> tuple[int, int, int]:
        return order["scenarios"].index(key[0]), order["analyses"].index(key[1]), int(key[2])

    rows = [
        (*key[:2], estimand, key[2], *(row.get(name, _BLANK[name]) for name in _BLANK))
        for key in sorted(results, key=position)
        for estimand, row in results[key].items()
    ]
    estimates = pd.DataFrame(rows, columns=[*_CELL, "replicate", *_BLANK])
    return Study(estimates, settings, journal.seed)


def _score(trials: pd.DataFrame) -> Record:
    fitted = trials[trials["error"] == ""]
    truth, estimate, lower, upper = (
        fitted[name].to_numpy(float) for name in ("truth", "estimate", "lower", "upper")
    )
    known = np.isfinite(truth)
    with np.errstate(invalid="ignore"):
        scores = {
            "bias": _mean((estimate - truth)[known]),
            "coverage": _rate(((lower <= truth) & (truth <= upper))[known]),
            "width": _mean(upper - lower),
            "benefit_rate": _rate((fitted["finding"] == "benefit").to_numpy()),
            "harm_rate": _rate((fitted["finding"] == "harm").to_numpy()),
        }
    row = {
        "truth": trials["truth"].iloc[0] if len(trials) else np.nan,
        "median_estimate": np.median(estimate) if len(fitted) else np.nan,
    }
    for name, (value, error) in scores.items():
        row |= {name: value, f"{name}_se": error}
    return row | {
        "replicates": len(trials),
        "not_converged": len(fitted) - int(fitted["converged"].sum()),
        "failed": len(trials) - len(fitted),
    }


def _mean(values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2:
        return (values[0] if len(values) else np.nan), np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def _rate(happened: np.ndarray) -> tuple[float, float]:
    if not len(happened):
        return np.nan, np.nan
    rate = happened.mean()
    return rate, np.sqrt(rate * (1 - rate) / len(happened))
