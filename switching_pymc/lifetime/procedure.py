"""`extrapolate`: its options, the fits, and their draws."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..adjustments.bootstrap import in_batches
from ..adjustments.result import Adjustment
from ..errors import (
    MOST,
    FitWarning,
    InputError,
    NotEstimableError,
    check_count,
    check_flag,
    check_names,
    check_time,
    warn,
)
from ..parallel.executors import Workers, check_executor
from ..parallel.journal import Record
from ..trial.arms import ARMS
from .curves import Curve
from .families import FAMILIES, knots_for
from .fitting import Fit, Form, Tally
from .life_table import check_age, read_life_table
from .limits import Limits, check_waning
from .result import Extrapolation
from .sources import Source, read_source

# As many as the largest family has parameters.
_FEWEST_EVENTS = 5


def extrapolate(
    source: Any,
    families: str | Sequence[str] | None = None,
    *,
    joint: bool = False,
    draws: int = 500,
    background: str | os.PathLike[str] | pd.DataFrame | None = None,
    age: float | None = None,
    waning: tuple[float, float] | None = None,
    horizon: float | None = None,
    stratum: Any = None,
    switching: bool | None = None,
    patients: pd.DataFrame | None = None,
    seed: int | None = None,
    executor: Workers = None,
    progress: bool = True,
) -> Extrapolation:
    """Fit parametric curves for an economic model, with the uncertainty of the whole analysis.

    Parameters
    ----------
    source
        A trial table, for survival as randomised; the result of a method of `adjust`, for survival
        with its switches undone, which needs no bootstrap of its own; or a Bayesian fit.
    families
        Any of ``"exponential"``, ``"weibull"``, ``"gompertz"``, ``"loglogistic"``,
        ``"lognormal"``, ``"gamma"``, ``"gengamma"`` and ``"spline1"`` to ``"spline3"``. By
        default, all. Their parameters are those of R's flexsurv.
    joint
        Fit both arms at once, with one parameter for the treatment's effect.
    draws
        How often to resample the patients and repeat any adjustment and the fits, or how many of
        a Bayesian fit's draws to use. 0 gives the estimates alone. The most is 100,000.
    background
        A life table, as a file or a DataFrame, with the columns ``age`` and ``qx``, ``mx`` or
        ``hazard``. No hazard then falls below the population's.
    age
        The patients' mean age at randomisation, in years.
    waning
        Two times, in the data's unit, between which the treated arm's hazard moves linearly to
        the control arm's.
    horizon
        Where the summary, the figures and the workbook end. By default that is at age 105, or
        after 50 years without an `age`, or after ten times follow-up if the unit is not known.
        A family that leaves over 5% alive at this default gets no life-years in the summary.
    switching
        A Bayesian fit needs it: False for survival with the switches undone, or True for survival
        as randomised.
    stratum, patients
        For a Bayesian fit, as in `survival`. Here the stratum is ``"all"`` by default.
    seed, executor, progress
        For the draws, as in `operating_characteristics`.

    Raises
    ------
    NotEstimableError
        If a fit's chains have not mixed, or an arm has under five events.

    Warns
    -----
    FitWarning
        For fits or draws that fail, lie on a ridge or have a negative hazard, and for curves that
        keep patients alive implausibly long.

    Examples
    --------
    >>> adjusted = sp.rpsftm(data, bootstrap=0)
    >>> result = sp.extrapolate(adjusted, ["weibull", "gamma"], draws=20, seed=1)
    >>> result.fits, result.life_years(10), result.covariance("weibull")
    """
    names = _checked_families(families)
    check_draws(draws)
    check_executor(executor)
    age = None if age is None and background is None else check_age(age)
    table = None if background is None or age is None else read_life_table(background, age)
    rows = read_source(source, draws, stratum=stratum, switching=switching, patients=patients)
    limits = Limits(rows.attrs.get("time_unit"), table, check_waning(waning))
    horizon = None if horizon is None else check_time("horizon", horizon)
    _check_events(rows)

    groups: list[tuple[int, ...]] = [(0, 1)] if check_flag("joint", joint) else [(0,), (1,)]
    events = {arms: np.concatenate([rows.event_times[arm] for arm in arms]) for arms in groups}
    forms = [Form(name, arms, knots_for(name, events[arms])) for name in names for arms in groups]
    tallies = [Tally.of(each) for each in rows.arms]
    fits = [form.fit(tallies) for form in forms]
    draws, drawn = int(min(draws, rows.most_draws)), list[Record]()
    if draws:
        refit = partial(_refit, rows, forms, fits)
        drawn, seed = in_batches(refit, draws, seed, executor, "Draws", progress)
    curves = [
        Curve(form, fit, [draw["fits"][at] for draw in drawn])
        for at, (form, fit) in enumerate(zip(forms, fits, strict=True))
    ]
    result = Extrapolation(draws, seed, rows, curves, limits, age, horizon)
    # An adjustment has already warned of its own.
    for note in result.notes[len(rows.doubts) if isinstance(source, Adjustment) else 0 :]:
        warn(FitWarning(note))
    return result


def check_draws(draws: Any) -> None:
    check_count("draws", draws, 2 if draws else 0, MOST["resamples"])


def _checked_families(families: Any) -> list[str]:
    given: Any = FAMILIES if families is None else families
    names = list(given) if pd.api.types.is_list_like(given) else [given]
    if not names:
        raise InputError(f"Name at least one family, from: {', '.join(FAMILIES)}.")
    check_names("family", names, FAMILIES)
    return list(dict.fromkeys(names))


def _check_events(source: Source) -> None:
    for arm, times in zip(ARMS, source.event_times, strict=True):
        if len(times) < _FEWEST_EVENTS:
            raise NotEstimableError(
                f"The {arm} arm has too few events to fit a curve: {len(times)}, and it takes at "
                f"least {_FEWEST_EVENTS}. Wait for more follow-up or, if an adjustment lost the "
                "events, try one that keeps more."
            )


def _refit(
    source: Source, forms: list[Form], estimates: list[Fit], rng: np.random.Generator, number: int
) -> Record:
    try:
        arms = source.redraw(rng, number)
    except NotEstimableError as error:
        return {"fits": [form.failed(str(error)) for form in forms]}
    tallies = [Tally.of(rows) for rows in arms]
    # What has no estimate has no draws. Every curve of a Bayesian fit suits the same knots.
    fits = [
        old if old.failure else form.fit(tallies) if source.curves else form.refit(tallies, arms)
        for form, old in zip(forms, estimates, strict=True)
    ]
    return {"fits": fits}
