"""`extrapolate`: its options, the fits, and their draws."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..adjustments.bootstrap import in_batches
from ..adjustments.result import Adjustment
from ..errors import (
    MOST,
    FitWarning,
    InputError,
    NotEstimableError,
    check_count,
    check_names,
    check_time,
    option,
    warn,
)
from ..parallel.executors import Workers, check_executor
from ..parallel.journal import Record
from ..trial.arms import ARMS
from .curves import OS
from .evidence import read_evidence
from .families import CURE, FAMILIES, STANDARD, USUAL_CURES
from .fitter import Fitter, forms_for
from .hybrid import HYBRID, Joiner
from .life_table import read_background
from .population import NO_TABLE, checked_ages, population_of
from .result import Extrapolation
from .sample import join_of
from .sources import Source, read_source
from .waning import check_waning

# As many as the largest family has parameters.
_FEWEST_EVENTS = 5


def extrapolate(
    source: Any,
    families: str | Sequence[str] | None = None,
    *,
    joint: bool = False,
    draws: int = 500,
    background: str | os.PathLike[str] | pd.DataFrame | None = None,
    age: ArrayLike | None = None,
    sex: ArrayLike | None = None,
    smr: float = 1,
    external: str | os.PathLike[str] | pd.DataFrame | None = None,
    waning: tuple[float, float] | str | None = None,
    knots: Sequence[float] | None = None,
    horizon: float | None = None,
    stratum: Any = None,
    switching: bool | None = None,
    patients: pd.DataFrame | None = None,
    seed: int | None = None,
    executor: Workers = None,
    progress: bool = True,
) -> Extrapolation:
    """Extend survival over a lifetime, with the uncertainty of the whole analysis.

    If the source has times of progression, progression-free survival comes from the same draws.

    Parameters
    ----------
    source
        A trial table, for survival as randomised; the result of a method of `adjust`, for survival
        with its switches undone, which needs no bootstrap of its own; or a Bayesian fit.
    families
        ``"hybrid"``, which keeps the source's own curve and then allows for a change of trend; and
        any of ``"exponential"``, ``"weibull"``, ``"gompertz"``, ``"loglogistic"``,
        ``"lognormal"``, ``"gamma"``, ``"gengamma"`` and ``"spline1"`` to ``"spline3"``, whose
        parameters are those of R's flexsurv. By default, all. With a life table, all but the
        splines also take the ending ``"_cure"``, and three of those are then in the default.
    joint
        Fit both arms at once, with one parameter for the treatment's effect.
    draws
        How often to resample the patients and repeat any adjustment and the fits, or how many of
        a Bayesian fit's draws to use. 0 gives the estimates alone. The most is 100,000.
    background
        A life table from `read_life_table`, or its file. The curves then describe the hazard in
        excess of the population's, which is added back.
    age, sex
        At randomisation, as one value or one for each patient. Age is in years, and sex is
        ``"male"`` or ``"female"``, or ``"M"`` or ``"F"``.
    smr
        The standardised mortality ratio, which multiplies the life table's rates.
    external
        For the hybrid curve, a table or file of people like the control arm, at times after its
        join. Of those ``at_risk`` at each ``start``, so many were ``survivors`` at its ``stop``.
    waning
        Two times, in the data's unit, between which the drug's benefit goes, or ``"never"``. By
        default a family keeps its effect, and the hybrid curve's fades at an uncertain rate.
    knots
        One to three times, in the data's unit, for the spline of OS that has so many inner knots.
    horizon
        Where the summary, the curves and the workbook end. By default that is when 95% of the
        patients would be 105, or after 50 years without an `age`, or after ten times follow-up if
        the unit is not known. A curve that leaves over 5% alive at this default gets no life-years.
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
    >>> result = sp.extrapolate(adjusted, ["hybrid", "weibull"], draws=20, seed=1)
    >>> result.fits, result.life_years(10), result.covariance("weibull")
    """
    names = _checked_families(families, background is not None)
    check_draws(draws)
    check_executor(executor)
    horizon = None if horizon is None else check_time("horizon", horizon)
    if background is None and (sex is not None or smr != 1):
        raise InputError(f"sex and smr need a life table. Give one as {option('background')}.")
    if external is not None and HYBRID not in names:
        raise InputError(
            f"External evidence is for the hybrid curve. Add it to {option('families')}."
        )
    table = None if background is None else read_background(background)
    rows = read_source(source, draws, stratum=stratum, switching=switching, patients=patients)
    _check_events(rows)
    ages = None if age is None and table is None else checked_ages(age, rows.patients)
    population = NO_TABLE
    if table is not None and ages is not None:
        population = population_of(table, ages, sex, smr, rows.patients, rows.year("A life table"))
        population.check_against(rows.sample.rows[OS])
    joins = np.array([join_of(each) for each in rows.followed])
    evidence = None if external is None else read_evidence(external, joins[0], rows.time_unit)
    wanes = check_waning(waning, rows.follow_up, rows.time_unit)

    forms = forms_for([name for name in names if name != HYBRID], rows.sample, joint, knots)
    fitter = Fitter(
        forms, population, Joiner(joins, population, evidence) if HYBRID in names else None
    )
    estimate = fitter.estimate(rows.sample)
    draws, drawn = int(min(draws, rows.most_draws)), list[Record]()
    if draws:
        refit = partial(fitter.draw, rows, estimate)
        drawn, seed = in_batches(refit, draws, seed, executor, "Draws", progress)
    curves = fitter.curves(estimate, drawn, wanes)
    # Few are left when all but the youngest twentieth have reached the oldest age.
    young = None if ages is None else float(np.quantile(ages, 0.05))
    result = Extrapolation(draws, seed, rows, curves, young, horizon, evidence)
    # An adjustment has already warned of its own.
    for note in result.notes[len(rows.doubts) if isinstance(source, Adjustment) else 0 :]:
        warn(FitWarning(note))
    return result


def check_draws(draws: Any) -> None:
    check_count("draws", draws, 2 if draws else 0, MOST["resamples"])


def _checked_families(families: Any, has_table: bool) -> list[str]:
    given: Any = (HYBRID, *STANDARD, *USUAL_CURES * has_table) if families is None else families
    names = list(given) if pd.api.types.is_list_like(given) else [given]
    if not names:
        raise InputError(f"Name at least one family, from: {', '.join((HYBRID, *FAMILIES))}.")
    check_names("family", names, (HYBRID, *FAMILIES))
    if not has_table and any(name.endswith(CURE) for name in names):
        raise InputError(
            "A cure family needs a life table, or the cured would never die. Give one as "
            f"{option('background')}, with the patients' {option('age')}."
        )
    return sorted(dict.fromkeys(names), key=lambda name: name != HYBRID)


def _check_events(source: Source) -> None:
    for arm, rows in zip(ARMS, source.sample.rows[OS], strict=True):
        count = round(float(rows.weight @ rows.event)) if source.sample.curves else rows.event.sum()
        if count < _FEWEST_EVENTS:
            raise NotEstimableError(
                f"The {arm} arm has too few events to fit a curve: {count}, and it takes at "
                f"least {_FEWEST_EVENTS}. Wait for more follow-up or, if an adjustment lost the "
                "events, try one that keeps more."
            )
