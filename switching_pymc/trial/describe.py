"""What a trial shows before any model: patterns, Kaplan-Meier curves and switch times."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..errors import check_probability
from ..numerics.risk_sets import product_limit
from .arms import ARMS
from .lost import declared_lost, lost_flags
from .table import validate_trial


def observed_patterns(data: pd.DataFrame, *, lost: str | None = None) -> pd.DataFrame:
    """Count what was seen in each arm, as in the table of the paper's section 2.

    In the arm that can switch, an event without a switch marks a never-switcher and a switch
    marks a switcher; a patient censored without a switch may be either.

    Parameters
    ----------
    data : pandas.DataFrame
        The trial table.
    lost : str, optional
        The column that marks the patients lost to follow-up, if `read_trial` was not told of it.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``arm`` (``"control"``, ``"treated"``) and ``pattern`` (``"event without
        switch"``, ``"switched"``, ``"censored without switch"``, ``"all"``). Columns:
        ``patients``, their ``share`` of the arm, ``events``, ``censored_share``, ``mean_time``
        (to the event or censoring, so not a mean survival) and ``mean_switch_time`` (of the
        switches seen). Where it is known who was lost to follow-up, ``lost`` counts them.

    Examples
    --------
    >>> sp.observed_patterns(sp.load_example()).loc["control", "patients"]
    """
    table = validate_trial(data, both_arms=False)
    lost = declared_lost(table) if lost is None else lost
    is_lost = None if lost is None else lost_flags(table, lost)
    rows = {}
    for arm, patients in table.groupby("arm"):
        switched, event = patients["switch_time"].notna(), patients["event"] == 1
        patterns = {
            "event without switch": patients[event & ~switched],
            "switched": patients[switched],
            "censored without switch": patients[~event & ~switched],
            "all": patients,
        }
        for pattern, group in patterns.items():
            rows[ARMS[arm], pattern] = {
                "patients": len(group),
                "share": len(group) / len(patients),
                "events": group["event"].sum(),
                "censored_share": 1 - group["event"].mean(),
                "mean_time": group["time"].mean(),
                "mean_switch_time": group["switch_time"].mean(),
            }
            if is_lost is not None:
                rows[ARMS[arm], pattern]["lost"] = is_lost[group.index].sum()
    return _with_labels(in_reading_order(rows, ["arm", "pattern"]), table)


def in_reading_order(rows: dict[Any, dict[str, Any]], names: list[str]) -> pd.DataFrame:
    """A table of `rows` by their keys, with sorted codes: pandas warns when it slices others."""
    factors = [pd.Series(level).factorize() for level in zip(*rows, strict=True)]
    codes, levels = zip(*factors, strict=True)
    return pd.DataFrame(list(rows.values()), pd.MultiIndex(levels, codes, names=names))


def kaplan_meier(data: pd.DataFrame, prob: float = 0.95) -> pd.DataFrame:
    """Estimate survival in each arm as randomised, whoever switched.

    ``survival(t) = prod(1 - events / at_risk)`` over the times up to ``t``. The pointwise
    interval is Greenwood's on the log-log scale; where survival is 1 or 0 it has no width.

    Parameters
    ----------
    data : pandas.DataFrame
        The trial table, or an adjustment's ``data``. The weighted rows of `ipcw` and `msm` get no
        interval here, since it would ignore the weights' own error: use the adjustment's bootstrap.
    prob : float
        The confidence level.

    Returns
    -------
    pandas.DataFrame
        For each ``arm`` (0, 1), a row at ``time`` 0 and at every time observed, with
        ``survival``, ``lower`` and ``upper`` just after it, ``at_risk`` just before it, and
        ``events``.
    """
    check_probability("prob", prob)
    if isinstance(data, pd.DataFrame) and {"start", "marginal_weight"} <= set(data.columns):
        return _with_labels(_weighted_curves(data), data)
    table = validate_trial(data, both_arms=False)
    curves = [
        _curve(arm, patients["time"].to_numpy(), patients["event"].to_numpy() == 1, prob)
        for arm, patients in table.groupby("arm")
    ]
    return _with_labels(pd.concat(curves, ignore_index=True), table)


def _weighted_curves(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["switched"] == 0] if "switched" in rows else rows
    arms = rows.assign(weight=rows["marginal_weight"]).groupby("arm")
    curves = [weighted_curve(own).assign(arm=arm) for arm, own in arms]
    columns = ["arm", "time", "survival", "lower", "upper", "at_risk", "events"]
    return pd.concat(curves, ignore_index=True).reindex(columns=columns)


def weighted_curve(rows: pd.DataFrame) -> pd.DataFrame:
    """That of rows from ``start`` to ``time``, from time 0 to the last time."""
    given = (rows[name].to_numpy() for name in ("time", "event", "start", "weight"))
    time, survival, events = product_limit(*given)
    survival = np.append(1.0, survival)
    columns = {
        "time": np.concatenate([[0.0], time, [rows["time"].max()]]),
        "survival": np.append(survival, survival[-1]),
        "events": np.pad(events, 1),
    }
    begun, ended = (np.sort(rows[end]).searchsorted(columns["time"]) for end in ("start", "time"))
    columns["at_risk"] = np.maximum(begun, (rows["start"] == 0).sum()) - ended
    return pd.DataFrame(columns).drop_duplicates("time")


def _curve(arm: int, time: np.ndarray, event: np.ndarray, prob: float) -> pd.DataFrame:
    from scipy import stats  # slow to import, and checking a file does not need it

    estimate = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The confidence interval is undefined", RuntimeWarning)
        interval = estimate.confidence_interval(prob, method="log-log")
    grid = np.unique(np.append(time, 0.0))
    survival = estimate.evaluate(grid)
    inside = (survival > 0) & (survival < 1)
    return pd.DataFrame(
        {
            "arm": arm,
            "time": grid,
            "survival": survival,
            "lower": np.where(inside, interval.low.evaluate(grid), survival),
            "upper": np.where(inside, interval.high.evaluate(grid), survival),
            "at_risk": len(time) - np.searchsorted(np.sort(time), grid),
            "events": np.bincount(np.searchsorted(grid, time[event]), minlength=len(grid)),
        }
    )


def switch_timing(data: pd.DataFrame) -> pd.DataFrame:
    """Summarise when the switches that were seen took place.

    Censoring hides late switches, so these times run earlier than those of all switchers.

    Returns
    -------
    pandas.DataFrame
        A row for each ``arm`` (``"control"``, ``"treated"``) in which anyone switched:
        ``switches``, their ``share`` of the arm, and the ``earliest``, ``lower_quartile``,
        ``median``, ``upper_quartile`` and ``latest`` switch time.

    Examples
    --------
    >>> sp.switch_timing(sp.load_example()).loc["control", "median"]
    """
    table = validate_trial(data, both_arms=False)
    rows = {
        ARMS[arm]: [times.count(), times.notna().mean(), *times.quantile([0, 0.25, 0.5, 0.75, 1])]
        for arm, times in table.groupby("arm")["switch_time"]
        if times.count()
    }
    quantiles = ["earliest", "lower_quartile", "median", "upper_quartile", "latest"]
    timing = pd.DataFrame.from_dict(rows, "index", columns=["switches", "share", *quantiles])
    return _with_labels(timing.rename_axis("arm"), table)


def _with_labels(result: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    result.attrs = dict(table.attrs)
    return result
