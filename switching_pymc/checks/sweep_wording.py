"""A sweep's estimand and conclusion in words."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..effects import estimands
from ..effects.caveats import arguments_of
from ..effects.strata import or_default, question_name
from ..model.analysis import Analysis
from ..trial.wording import duration, listed
from .crossing import crossing_of, errors_of, first_in_doubt, margins_of, rounded

# The estimands whose sign means benefit or harm.
EFFECTS = ("ace", "rmst_difference", "dce", "cdce")
MEANS = ("ace", "mean_survival")
_IN_TIME_UNITS = {
    "ace": "ACE",
    "rmst_difference": "RMST difference",
    "rmst": "RMST",
    "mean_survival": "Mean survival",
}
_UNITLESS = {
    "dce": "DCE",
    "cdce": "Conditional DCE",
    "survival": "Survival",
    "hazard_ratio": "Hazard ratio",
    "stratum_share": "Share",
    "dce_bounds": "Bounds on the DCE",
}
_INTERVAL_IS = {"benefit": "shows a benefit", "harm": "shows harm", "inconclusive": "includes zero"}


def own_name(estimand: Callable[..., Any]) -> str | None:
    """None for a user's function: its draws may keep one of our names and mean something else."""
    names = _IN_TIME_UNITS | _UNITLESS
    return next((name for name in names if estimand is getattr(estimands, name)), None)


def estimand_title(
    estimand: Callable[..., Any],
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    draws: xr.DataArray,
    analysis: Analysis,
) -> str:
    """Such as "RMST difference to 3 years for never-switchers, in years"."""
    name, unit = own_name(estimand), analysis.time_unit
    if name is None:
        return str(draws.name or "value")
    title = (_IN_TIME_UNITS | _UNITLESS)[name]
    given = arguments_of(estimand, args, kwargs)
    if given.get("progression_free"):
        title, given["stratum"] = f"{title} (progression-free)", "all"
    for argument, word in (("horizon", "to"), ("times", "at")):
        if argument in given and np.size(given[argument]) == 1:
            title += f" {word} {duration(np.asarray(given[argument]).item(), unit)}"
    stratum, switching = given.get("stratum"), given.get("switching", True)
    if "switch_time" in draws.dims or (stratum is None and name == "cdce"):
        stratum = "switchers"
    title += f" for {question_name(or_default(stratum, analysis, switching), analysis, switching)}"
    if given.get("patients") is not None:
        title += " like those supplied"
    title += f", in {unit}" if unit and name in _IN_TIME_UNITS else ""
    if is_extrapolated(given, analysis):
        title += " (extrapolated beyond follow-up)"
    return title


def is_extrapolated(given: Mapping[str, Any], analysis: Analysis) -> bool:
    """Whether the arguments `given` to an estimand ask for a time that an arm did not reach."""
    return any(analysis.extrapolates(given[name]) for name in given.keys() & {"horizon", "times"})


def conclusion_text(
    over: str, findings: Mapping[Any, str], close: Sequence[Any], prob: float, assumes: str
) -> str:
    """Where each finding was made. `close` holds the fits whose interval ends too near zero."""

    def where(*wanted: str, among: Any = findings) -> str:
        keys = [key for key in among if findings[key] in wanted]
        if not keys:
            return ""
        if isinstance(keys[0], str):
            return "under " + listed([f"'{key}'" for key in keys])
        return f"at {over} = " + listed([f"{key:g}" for key in keys])

    shown = [finding for finding in dict.fromkeys(findings.values()) if finding in _INTERVAL_IS]
    clauses = [f"{_INTERVAL_IS[finding]} {where(finding)}" for finding in shown]
    sentences = [f"The {100 * prob:g}% interval {'; it '.join(clauses)}."] if clauses else []
    if near := where(*_INTERVAL_IS, among=close):
        sentences.append(f"It ends within Monte Carlo error of zero {near}: use more draws.")
    if failed := where("not converged"):
        sentences.append(f"Sampling did not converge {failed}, so nothing is concluded there.")
    if "assumed" in findings.values():
        sentences.append(f"{assumes}, so it is no evidence of it.")
    return " ".join(sentences)


def tipping_point(
    table: pd.DataFrame, errors: pd.DataFrame, found: str, meaning: Callable[[float], str]
) -> tuple[float | None, str]:
    """The value at which an effect is lost, and what that means."""
    table, name = table[table["converged"]], table.index.name
    if found not in ("benefit", "harm") or table["finding"].iloc[0] != found:
        return None, ""
    # An end that is infinite puts the crossing at the value before it.
    margins = margins_of(table, found).clip(-1e100, 1e100)
    noise, start = errors_of(table, errors.loc[table.index]).fillna(0), table.index[0]
    point, mcse, too_near = crossing_of(margins, noise, start)
    if too_near:
        where = f"{name} = {first_in_doubt(margins, noise, start):g}"
        return None, f"The finding at {where} is too near its edge to tell the tipping point."
    if np.isnan(point):
        reached = f"No tipping point was reached by {name} {table.index[-1]:g}"
        return None, f"{reached}: the {found} holds where {meaning(table.index[-1])}"
    # A straight line between two fits is good for two digits at most.
    shown = rounded(point, max(mcse, point / 50), start)
    return point, (
        f"By interpolation, the tipping point is near {shown}: the {found} is no longer clear "
        f"once {meaning(float(shown))}"
    )
