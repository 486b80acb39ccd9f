"""Principal strata as users name them."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MOST, InputError, check_count
from ..model.analysis import Analysis
from ..model.cohort import Strata, Window
from ..numerics.arrays import Array
from ..trial.wording import duration


@dataclass(frozen=True)
class Between:
    """The switchers whose switch time ``S`` would lie in ``low < S <= high``.

    Parameters
    ----------
    low, high
        Times from randomisation, in the data's unit. Use ``np.inf`` for no upper limit;
        never-switchers are still left out.

    Examples
    --------
    >>> ace(idata, Between(0, 1))
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        ends: tuple[Any, Any] = (self.low, self.high)
        if not (all(isinstance(end, Real) for end in ends) and 0 <= self.low < self.high):
            raise InputError(
                f"Between needs numbers with 0 <= low < high, not low={self.low!r} and "
                f"high={self.high!r}. Use np.inf for no upper limit, or a plain number for "
                "those who would switch at one time."
            )


Stratum: TypeAlias = str | Between | ArrayLike


def or_default(stratum: Stratum | None, analysis: Analysis, switching: bool = True) -> Stratum:
    """Undoing the switches changes nothing for the leading stratum, so that is asked of all."""
    return stratum if stratum is not None else analysis.model.lead if switching else "all"


def resolve_stratum(stratum: Stratum | None, analysis: Analysis) -> Strata:
    """The checked stratum, as the model's cohort takes it."""
    model, asked = analysis.model, or_default(stratum, analysis)
    if isinstance(asked, str) and asked in model.named_strata:
        return model.stratum(asked)
    is_name = isinstance(asked, str) and model.strata
    model.require(f"The stratum {asked!r}", None if is_name else "switch_times")
    if isinstance(asked, Between):
        _check_within_follow_up(np.nextafter(asked.low, np.inf), analysis)
        return model.stratum(Window(float(asked.low), float(asked.high)))
    times = _as_numbers(asked)
    if times is None or not (times > 0).all():
        allowed = ", ".join(map(repr, model.named_strata))
        if "switch_times" in model.abilities:
            allowed += ", a positive switch time, an array of switch times, or Between(low, high)"
        raise InputError(f"Unknown stratum {asked!r}. A stratum is {allowed}.")
    _check_within_follow_up(checked_times(times, "switch times").max(), analysis)
    return model.stratum(times)


def _check_within_follow_up(switch_time: float, analysis: Analysis) -> None:
    model, words = analysis.model, analysis.words
    if switch_time > model.last_switch:
        raise InputError(
            f"In {model.noun} nobody would {words.verb} after the {words.arm} arm's follow-up, "
            f"which ends at {duration(model.last_switch, analysis.time_unit)}. Ask for an earlier "
            f"time of {words.event}."
        )


def one_stratum(stratum: Stratum | None, analysis: Analysis, switching: bool = True) -> Stratum:
    resolve_stratum(stratum, analysis)
    if np.ndim(stratum):  # type: ignore[arg-type]
        raise InputError(
            "This shows one stratum. For several switch times, use dce_by_switch_time."
        )
    return or_default(stratum, analysis, switching)


def checked_times(times: ArrayLike, name: str = "times") -> Array:
    """Times from randomisation as a 1-D array."""
    values = _as_numbers(times)
    if values is None or (values < 0).any():
        raise InputError(
            f"{name} must be a number or a 1-D array of numbers in the data's time unit, each "
            f"finite and not negative, not {times!r}."
        )
    check_count(f"The number of {name}", len(values), most=MOST["times"])
    return values


def checked_horizon(horizon: ArrayLike) -> Array:
    if not (grid := checked_times(horizon, "horizon")).all():
        raise InputError(f"horizon must be positive, not {horizon!r}.")
    return grid


def _as_numbers(given: Any) -> Array | None:
    try:
        values = np.atleast_1d(np.asarray(given))
    except ValueError:
        return None
    valid = values.dtype.kind in "iuf" and values.ndim == 1 and values.size
    return values.astype(float) if valid and np.isfinite(values).all() else None


def question_name(stratum: Stratum, analysis: Analysis, switching: bool = True) -> str:
    """Whom an effect is for, and whose switches it undoes."""
    many = f"{analysis.words.switchers} at each time"
    whom = many if np.ndim(stratum) else stratum_name(stratum, analysis)  # type: ignore[arg-type]
    return whom if switching else f"{whom}, {analysis.undone}"


def stratum_name(stratum: Stratum, analysis: Analysis) -> str:
    """A stratum in lower case, such as "switchers between 1 and 2 years"."""
    switchers, unit = analysis.words.switchers, analysis.time_unit
    if isinstance(stratum, str):
        return analysis.model.whose(stratum)
    if not isinstance(stratum, Between):
        return f"{switchers} at {duration(np.asarray(stratum).item(), unit)}"
    if stratum.high == np.inf:
        return f"{switchers} after {duration(stratum.low, unit)}"
    if stratum.low == 0:
        return f"{switchers} by {duration(stratum.high, unit)}"
    return f"{switchers} between {duration(stratum.low, None)} and {duration(stratum.high, unit)}"
