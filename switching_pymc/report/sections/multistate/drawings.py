"""The figures of the multi-state model's section."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....checks.assumed_effect import Effect
from ....checks.tipping import TippingPoints
from ....lifetime.hybrid import HYBRID
from ....lifetime.result import Extrapolation
from ....model.fitted import Fitted
from ....plots import adjustments, assumptions, descriptive, effects, extrapolation, style
from ....plots.subgroups import subgroups
from ....trial.arms import ARMS
from ....trial.progression import progression_free
from ....trial.wording import duration
from ...page.overview import overview
from ...results import Results
from ...section import Drawings, Section


def drawings(section: Section, results: Results, fits: Mapping[str, Fitted]) -> Drawings:
    run, fitted, examined = results.run, fits[section.name], results.further[section.name]
    found: Drawings = {"overview": partial(overview, run, fitted)}
    if run.has_switches:
        found["never_survival"] = partial(effects.survival, fitted, fitted.analysis.model.lead)
    if run.has_progression:
        found["progression_free"] = partial(
            descriptive.kaplan_meier, progression_free(run.trial.data)
        )
    if examined.lifetime and HYBRID in examined.lifetime.families:
        found["hybrid"] = partial(hybrid, examined.lifetime)
    for at, table in enumerate(examined.subgroups.values()):
        found[f"subgroups_{at}"] = partial(subgroups, table)
    for name, result in results.comparison.done.items():
        found[f"adjusted_{name}"] = partial(adjustments.adjusted_survival, result)
    for arm in ARMS if examined.lifetime else ():
        found[f"lifetime_{arm}"] = partial(lifetime, examined.lifetime, arm, False)
        if examined.lifetime.has_progression:
            found[f"lifetime_free_{arm}"] = partial(lifetime, examined.lifetime, arm, True)
    if (points := examined.tipping) is None:
        return found
    for name, row in points.iterrows():
        curve = points.curves.loc[name]
        if (curve.nunique() > 1).any():
            found[f"along_{name}"] = partial(along, points.effect, name, curve, row)
    others = {
        label: fits[name]
        for each in run.sections.values()
        if each is not section
        for name, label in each.words["marks"].items()
        if results.converged(name)
    }
    if others:
        found["other_models"] = partial(
            other_models, Effect(fitted, "never", run.horizon, True), others
        )
    return found


def hybrid(result: Extrapolation, *, ax: Axes) -> None:
    """Both arms' hybrid curves, each in the band of its draws."""
    times = result.horizon * np.linspace(0, 1, 80) ** 2
    curve, draws = (result.survival(times, each).sel(family=HYBRID) for each in (False, True))
    for arm in ARMS:
        band = draws.sel(arm=arm).quantile([0.025, 0.975], "draw")
        look = {"linestyle": style.ARM_LINES[arm], "label": arm.capitalize()}
        style.draw_band(
            ax, times, np.vstack([curve.sel(arm=arm), band]), style.ARM_COLOURS[arm], **look
        )
    ax.set(xlim=(0, result.horizon), ylim=(0, 1.02), ylabel="Probability of no event yet")
    style.shade_beyond_follow_up(ax, result.follow_up)
    style.finish(ax, result._source.time_unit, "", [])


def lifetime(result: Extrapolation, arm: str, progression_free: bool, *, ax: Axes) -> None:
    """One arm's panel of `plots.extrapolated_survival`."""
    axes = [ax if each == arm else Figure().subplots() for each in ARMS]
    extrapolation.extrapolated_survival(result, progression_free=progression_free, ax=axes)


def along(
    effect: Effect, name: str, curve: pd.DataFrame, row: Any, others: Any = None, *, ax: Axes
) -> None:
    """One panel of `plots.tipping_points` by itself, so that a phone can show it."""
    analysis = effect.fitted.analysis
    one = TippingPoints({"assumed": analysis.model.assumed[name], **row}, [name])
    one.effect, one.curves = effect, pd.concat({name: curve})
    assumptions.tipping_points(one, others=others, ax=[ax])
    gained = f"Time gained by {duration(effect.horizon, analysis.time_unit)}"
    ax.set_ylabel(style.with_unit(gained, analysis.time_unit))


def other_models(effect: Effect, others: Mapping[str, Fitted], *, ax: Axes) -> None:
    """For never-switchers, whatever the headline, since every model has that stratum."""
    name, model = "rank_correlation", effect.fitted.analysis.model
    curves = effect.along([each for each in model.assumptions if each.name == name])
    none = {"tipping_point": np.nan, "too_near": False}
    along(effect, name, curves.loc[name], none, others, ax=ax)
