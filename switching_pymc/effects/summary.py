"""Posterior summaries that stay honest when draws are infinite, undefined or all alike."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, check_probability, warn
from ..numerics.arrays import Array
from ..sampling.mixing import UNMIXED, unmixed_text
from ..trial.layout import html_with_notes, text_with_notes

COLUMNS = ("median", "lower", "upper", "p_positive", "r_hat", "ess")
FIGURES, BELOW_ONE = list(COLUMNS[:4]), "p_below_1"
_NOTES = {"unmixed": "{}", "stratum": "For {}."} | dict.fromkeys(
    ("endpoint", "extrapolation", "assumptions"), "{}"
)
# In shorter chains, chance alone can give one quantity a high R-hat.
_LONG_CHAIN = 100
_SAMPLE_DIMS = ("chain", "draw")
# An interval that reaches this many times the longest follow-up says nothing that the data know.
_FURTHEST = 10.0
NOT_SHOWN = "tails decide"
TAILS_NOTE = (
    "Where the tails decide a mean, it is not shown: its interval has no end, or runs past "
    f"{_FURTHEST:g} times the longest follow-up. Use the restricted mean (rmst_difference) instead."
)


class _Annotated(pd.DataFrame):
    """It also prints Kaplan-Meier's values, and its notes. Anything derived is plain."""

    def _shown(self) -> pd.DataFrame:
        plain, seen = pd.DataFrame(self), self.attrs.get("kaplan_meier")
        if "unmixed" in self.attrs:
            return plain.dropna(axis=1, how="all")
        if BELOW_ONE in plain and (plain.get("p_positive", pd.Series([0])) == 1).all():
            plain = plain.drop(columns="p_positive")
        if seen is None:
            return plain
        return plain.assign(**{"(Kaplan-Meier)": [seen.get(row, np.nan) for row in self.index]})

    def _notes(self) -> list[str]:
        return [form.format(self.attrs[key]) for key, form in _NOTES.items() if key in self.attrs]

    def __repr__(self) -> str:
        # One column more would otherwise hide the interval's upper end in a narrow terminal.
        with pd.option_context("display.max_columns", None, "display.expand_frame_repr", False):
            return text_with_notes([repr(self._shown())], self._notes())

    def _repr_html_(self) -> Any:
        return html_with_notes(self._shown(), self._notes())


def with_notes(table: pd.DataFrame, notes: Mapping[Any, Any]) -> pd.DataFrame:
    """A table that prints, and keeps in ``attrs``, whichever of the `_NOTES` these have."""
    if kept := {key: notes[key] for key in _NOTES if notes.get(key)}:
        attrs, table = table.attrs | kept, _Annotated(table)
        table.attrs = attrs
    return table


def with_kaplan_meier(draws: xr.DataArray, values: Array) -> xr.DataArray:
    """Attributes outlive arithmetic and selection, so the medians that they belong to go too."""
    return draws.assign_attrs(kaplan_meier=values.ravel(), model=interval(draws)[0].ravel())


def summarize(draws: xr.DataArray, prob: float = 0.95) -> pd.DataFrame:
    """Summarise the draws of an estimand.

    Infinite draws count like any others. NaN draws are left out, with a warning. A mean
    that the tails beyond follow-up decide gets a warning too. If the chains have not mixed, with
    an R-hat above 1.1, the figures are NaN and the table says why.

    Parameters
    ----------
    draws
        An array with the dimensions ``chain`` and ``draw``, such as the result of `ace`.
    prob
        The probability of the equal-tailed credible interval.

    Returns
    -------
    pandas.DataFrame
        A row for each combination of the other dimensions, with the ``median``, the interval's
        ``lower`` and ``upper`` ends, ``p_positive`` (the share of draws above 0), the
        rank-normalised ``r_hat`` and the bulk ``ess``. The last two are NaN if the draws are too
        few or all alike; ``r_hat`` also needs two chains. For a curve or a restricted mean of all
        patients, Kaplan-Meier's values as randomised are printed beside these, and kept by row in
        ``attrs["kaplan_meier"]``. A ratio also has ``p_below_1``, the share of draws below 1. An
        estimand's stratum is printed underneath, and kept in ``attrs["stratum"]``.

    Examples
    --------
    >>> summarize(dce(idata, [1, 2, 3], "never"))
    """
    summary = summarize_quietly(draws, prob)
    reason, worst = draws.attrs.get("unmixed"), summary["r_hat"].max()
    if not reason and worst > UNMIXED and draws.sizes["draw"] >= _LONG_CHAIN:
        reason = unmixed_text(worst)
    if is_ratio(draws):
        summary.insert(len(FIGURES), BELOW_ONE, chance_below_one(draws))
    if reason:
        summary[summary.columns.drop(["r_hat", "ess"])] = np.nan
        return with_notes(summary, draws.attrs | {"unmixed": reason})
    warn_if_undefined(draws)
    if draws.attrs.get("tails_decide"):
        message = (
            f"The tails beyond follow-up decide {draws.name}, so these figures are no estimate. "
            "Use the restricted mean (rmst or rmst_difference) instead."
        )
        warn(RuntimeWarning(message))
    if np.array_equal(np.ravel(draws.attrs.get("model", [])), summary["median"]):
        summary, seen = _Annotated(summary), np.ravel(draws.attrs["kaplan_meier"]).tolist()
        summary.attrs["kaplan_meier"] = dict(zip(summary.index, seen, strict=True))
    return with_notes(summary, draws.attrs)


def is_ratio(draws: xr.DataArray) -> bool:
    return str(draws.name).endswith("_ratio")


def chance_below_one(draws: xr.DataArray) -> Array:
    """For each row of the summary."""
    return np.ravel((draws < 1).where(draws.notnull()).mean(_SAMPLE_DIMS))


def warn_if_undefined(draws: xr.DataArray) -> None:
    if undefined := int(draws.isnull().sum()):
        message = (
            f"{undefined} of {draws.size} draws of {draws.name or 'this quantity'} are undefined "
            "(NaN) and are left out of the summary. An average effect is undefined where both "
            "arms' means are infinite, where rmst_difference is still finite; and any effect is "
            "where its stratum is empty."
        )
        warn(RuntimeWarning(message))


def summarize_quietly(draws: xr.DataArray, prob: float) -> pd.DataFrame:
    """`summarize`, for callers who report undefined draws themselves."""
    levels = interval_levels(prob)
    values, index = _by_row(draws)
    flat = values.reshape(len(values), -1)
    defined = (~np.isnan(flat)).sum(axis=1)
    positive = (flat > 0).sum(axis=1) / np.where(defined, defined, np.nan)
    mixing = np.array([_mixing(row) for row in values]).reshape(-1, 2)
    table = np.column_stack([*quantiles(flat, levels), positive, mixing])
    return pd.DataFrame(table, index, list(COLUMNS))


def interval_levels(prob: float) -> tuple[float, float, float]:
    """The quantile levels of the median and of the interval's two ends."""
    check_probability("prob", prob)
    return 0.5, (1 - prob) / 2, (1 + prob) / 2


def intervals(values: Array) -> Array:
    """For each column of draws, a row with the median and the 95% interval's ends."""
    return quantiles(values.T, interval_levels(0.95)).T


def quantiles(values: Array, levels: Sequence[float] | Array) -> Array:
    """Like ``np.nanquantile`` along the last axis, but an infinite neighbour gives no NaN."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    position = last * np.asarray(levels)
    below, above = (
        np.take_along_axis(ordered, rounded(position).astype(int), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    part = position % 1
    with np.errstate(invalid="ignore", over="ignore"):
        between = np.where(np.isinf(below), below, below + part * (above - below))
    return np.moveaxis(between, -1, 0)


def interval(draws: xr.DataArray, prob: float = 0.95) -> Array:
    """The median, lower and upper ends along a new first axis, with no diagnostics."""
    values = draws.transpose(..., *_SAMPLE_DIMS).to_numpy()
    return quantiles(values.reshape(*values.shape[:-2], -1), interval_levels(prob))


def monte_carlo_errors(draws: xr.DataArray, prob: float = 0.95) -> pd.DataFrame:
    """The Monte Carlo standard errors of the first four columns of `summarize`."""
    values, index = _by_row(draws)
    levels, rows = interval_levels(prob), []
    for row in values:
        errors = []
        for level, estimate in zip(levels, quantiles(row.ravel(), levels), strict=True):
            spread = _share_error(row <= estimate, level)
            low, high = quantiles(row.ravel(), np.clip([level - spread, level + spread], 0, 1))
            errors.append(0.0 if low == high else (high - low) / 2)
        rows.append([*errors, _share_error(row > 0, float((row > 0).mean()))])
    return pd.DataFrame(rows, index, FIGURES)


def _share_error(happened: Array, share: float) -> float:
    import arviz as az

    size = float(happened.size)
    if happened.shape[1] >= 4 and happened.any() and not happened.all():
        size = float(az.ess(happened.astype(float), method="mean"))
    return float(np.sqrt(share * (1 - share) / size))


def _by_row(draws: xr.DataArray) -> tuple[Array, pd.Index]:
    """The draws as (row, chain, draw), and the rows' labels."""
    if not isinstance(draws, xr.DataArray) or not set(_SAMPLE_DIMS) <= set(draws.dims):
        raise InputError(
            "summarize takes an xarray.DataArray with the dimensions chain and draw, such as "
            "ace(idata) or parameters(idata)['lam']. For a whole fit, use principal_effects."
        )
    draws = draws.transpose(..., *_SAMPLE_DIMS)
    labels = [draws.get_index(dim) for dim in draws.dims[:-2]]
    labels = labels or [pd.Index([draws.name or "value"])]
    index = labels[0] if len(labels) == 1 else pd.MultiIndex.from_product(labels)
    return draws.to_numpy().astype(float).reshape(len(index), *draws.shape[-2:]), index


def _mixing(values: Array) -> tuple[float, float]:
    """R-hat and the effective sample size of one (chain, draw) array."""
    finite = values[np.isfinite(values)]
    if values.shape[1] < 4 or finite.size == 0 or (values == finite[0]).all():
        return np.nan, np.nan
    import arviz as az  # slow to import, and known parameters do not need it

    defined = ~np.isnan(values)
    if finite.size < values.size:
        # Both statistics use ranks alone, so any value beyond the rest can stand for infinity.
        beyond = min(4 * float(np.abs(finite).max()) + 1, 1e300)
        values = np.nan_to_num(values, nan=np.median(finite), posinf=beyond, neginf=-beyond)
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = float(az.rhat(values)) if len(values) > 1 else np.nan
        return r_hat, float(az.ess(values)) * defined.mean()


def tails_decide(means: xr.DataArray, follow_up: float, prob: float = 0.95) -> Array:
    """For each row of the summary of some means, or of their differences.

    A single draw is a known value, not an estimate, so it always stands.
    """
    samples = means.sizes["chain"] * means.sizes["draw"]
    undefined = means.isnull().sum(["chain", "draw"]).to_numpy() > samples * (1 - prob) / 2
    within = (abs(interval(means, prob)) <= _FURTHEST * follow_up).all(axis=0)
    return np.ravel((undefined | ~within) & (samples > 1))
