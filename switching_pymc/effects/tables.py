"""The tables that go into a study report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, NotEstimableError
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..model.parameters import count_draws
from ..numerics.arrays import Array
from ..sampling.diagnostics import convergence, unmixed
from ..sampling.mixing import SEE_DIAGNOSE
from ..sampling.randomised import Observed, contradictions
from ..storage.fits import read_fit
from ..trial.coding import baseline_column
from ..trial.wording import duration
from .caveats import doubts_of, is_whole_trial, warn_user
from .over_draws import read_source
from .strata import checked_horizon, checked_times
from .summary import (
    FIGURES,
    TAILS_NOTE,
    interval_levels,
    monte_carlo_errors,
    summarize_quietly,
    tails_decide,
    warn_if_undefined,
)
from .summary_table import NOT_MIXED, Row, SummaryTable

SELDOM_EMPTY = 0.01
# No result is shown for a level of a covariate that has fewer patients, who might be recognised.
FEWEST_SHOWN = 5
RARE_NOTE = f"A level with under {FEWEST_SHOWN} patients is not shown."


def principal_effects(
    idata: InferenceData,
    horizon: float | None = None,
    *,
    prob: float = 0.95,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
) -> pd.DataFrame:
    """The main results: stratum shares, RMST differences, and a parametric model's average effects.

    Parameters
    ----------
    idata
        A fit. An intention-to-treat fit gives the two effects for ``"all"``.
    horizon
        The time up to which the restricted means run. By default, the end of the shorter
        arm's follow-up. A later one is marked as extrapolated.
    prob
        The probability of the credible intervals.
    patients
        Covariates to average over in place of the trial's patients, as in `ace`.
    switching
        False gives the effects had nobody switched, as in `ace`.

    Returns
    -------
    pandas.DataFrame
        The columns of `summarize`, indexed by ``stratum`` (``"never"``, ``"switchers"``,
        ``"all"``; or the four joint strata and ``"all"``) and ``estimand`` (``"share"``,
        ``"rmst_difference"``, ``"ace"``). The
        values are at full precision, and ``attrs`` holds the ``horizon`` and ``time_unit``. It
        prints only the digits that the Monte Carlo error supports, followed by its ``notes``.
        Kaplan-Meier's RMST difference is printed beside the model's. ``attrs`` holds it as
        ``kaplan_meier``, with ``kaplan_meier_se``, and the ``doubts`` that were warned of. If the
        chains have not mixed, or a stratum may be empty, its figures are NaN and the table says so.

    Examples
    --------
    >>> principal_effects(idata).loc[("never", "rmst_difference"), "median"]
    """
    fitted = read_fit(idata)
    analysis = fitted.analysis
    interval_levels(prob)
    follow_up = analysis.follow_up
    if horizon is not None and np.ndim(horizon):
        raise InputError("horizon must be one number. For several, use rmst_difference.")
    horizon = analysis.horizon if horizon is None else checked_times(horizon, "horizon").item()
    draws, why_none = _effect_draws(fitted, horizon, patients, switching), unmixed(fitted)

    unit, model = analysis.time_unit, analysis.model
    in_unit, beyond = f", in {unit}" if unit else "", " (extrapolated beyond follow-up)"
    in_unit += "" if switching else f", {analysis.undone}"
    groups = {
        "share": "Share of patients",
        "rmst_difference": f"RMST difference to {duration(horizon, unit)}{in_unit}"
        + (beyond if analysis.extrapolates(horizon) else ""),
        "ace": f"ACE{in_unit}{beyond}",
    }
    hidden = {k for k, v in draws.items() if k[1] == "ace" and tails_decide(v, follow_up, prob)[0]}
    mean, empty = draws.get(("all", "ace")), _empty_strata(draws, analysis)
    # Where the ACE is not the usual effect, the table's own note is enough.
    if mean is not None and (model.checks.usual_horizon is None or ("all", "ace") not in hidden):
        warn_if_undefined(mean)
    rows = [
        Row(groups[n], model.whose(s), n != "share", (s, n) in hidden, withheld=why)
        for s, n in draws
        for why in ["too few patients" if s in empty and n != "share" else ""]
    ]
    for name, ratio in fitted.ratios.items():
        when = name.partition("_")[0]
        stratum = "never" if when == "never" else "switchers"
        period = "" if when == "never" else f", {when} the {analysis.words.event}"
        draws[stratum, name] = ratio
        rows.append(Row("Time ratio, treated over control", model.whose(stratum) + period, False))
    doubts = doubts_of(fitted, model.lead, patients) if model.strata else []
    beside, attrs = [], {}
    if is_whole_trial(fitted, "all", patients):
        seen, key = Observed.of(analysis, horizon), ("all", "rmst_difference")
        gains = {horizon: {switching: float(draws[key].median())}}
        doubts += () if why_none else contradictions(fitted, gains)
        beside = [f"As randomised, Kaplan-Meier's RMST difference {seen.period} is {seen}."]
        if seen.horizon == horizon and switching:
            at = list(draws).index(key)
            rows[at] = replace(rows[at], kaplan_meier=seen.gain)
            attrs = {"kaplan_meier": seen.gain, "kaplan_meier_se": seen.error}
    warn_user(idata, doubts)
    notes = [
        *doubts,
        *empty.values(),
        *beside,
        "The RMST difference is the event-free time gained up to the horizon.",
        *[analysis.extrapolation_note] * analysis.extrapolates(horizon),
        *([] if mean is None else _ace_notes(mean, bool(hidden), analysis)),
        *analysis.statement.notes,
        *[analysis.statement.unswitched] * (not switching),
        *filter(None, [analysis.statement.own_priors]),
        *analysis.standing_notes,
        *patients_notes(patients),
    ]
    table = summary_table(fitted, draws, _index(draws, "stratum", "estimand"), rows, prob, notes)
    table.attrs.update(horizon=horizon, time_unit=unit, ignored_switches=analysis.ignored_switches)
    table.attrs.update(attrs, doubts=doubts, extrapolated=analysis.extrapolates(horizon))
    table.attrs["infinite_draws"] = 0 if mean is None else int((~np.isfinite(mean)).sum())
    return table


def baseline_by_stratum(idata: InferenceData, *, prob: float = 0.95) -> pd.DataFrame:
    """Who is in each latent stratum: the baseline covariates' means and category shares.

    In each draw, every patient of either arm is weighted by the probability, given their
    covariates, of being in the stratum: ``sum(p_i x_i) / sum(p_i)``.

    Returns
    -------
    pandas.DataFrame
        The columns of `summarize`, indexed by ``characteristic`` (``"age"``, ``"sex = F"``) and
        ``stratum`` (``"never"``, ``"switchers"``, and their ``"difference"``). It prints as
        `principal_effects` does.

    Examples
    --------
    >>> baseline_by_stratum(idata).loc["age"]
    """
    source = read_source(idata)
    analysis, model = source.analysis, source.analysis.model
    if not model.tells_strata_apart:
        raise InputError(
            "In this fit no covariate predicts the stratum, so the strata look alike at baseline "
            "by assumption. Fit the model with covariates=, and if that is a dict for "
            "build_model, give some to its 'never' sub-model."
        )
    characteristics, kinds, has_rare = _characteristics(analysis)
    by_row = characteristics.groupby(source.row_of_patient).mean().to_numpy()

    def means(cohort: Any) -> Array:
        parts = [cohort.weights(model.stratum(name)) @ by_row for name in model.strata]
        return np.hstack([*parts, parts[0] - parts[-1]])

    first, *_, last = model.strata.values()
    labels = {**model.strata, "difference": "difference"}
    coords = {"stratum": list(labels), "characteristic": list(kinds)}
    values = source.labelled("baseline", source.over_draws(means), coords)
    draws = {(c, s): values.sel(characteristic=c, stratum=s) for c in kinds for s in labels}
    rows = [Row(f"{c} ({kinds[c]})", labels[s], s == "difference") for c, s in draws]
    notes = [
        "Each patient is weighted by their probability of being in the stratum, given their "
        f"covariates. A difference is {first} minus {last}.",
        *[RARE_NOTE] * has_rare,
        *analysis.change_notes,
        *analysis.standing_notes,
    ]
    index = _index(draws, "characteristic", "stratum")
    return summary_table(source.fitted, draws, index, rows, prob, notes)


def convergence_notes(fitted: Fitted) -> list[str]:
    """A warning for the notes of a table or figure, if the chains cannot be trusted.

    Thinning and separate modes are described too.
    """
    if reason := unmixed(fitted):
        return [reason]
    if count_draws(fitted.draws) == 1:
        return []
    found = convergence(fitted)
    if found.converged:
        return list(found.cautions)
    verdict = str(found).splitlines()[0]
    if np.isnan(found.max_r_hat):
        verdict = "There are too few chains or draws to judge convergence."
    return [f"{verdict} Do not report these results{SEE_DIAGNOSE}.", *found.cautions]


def _effect_draws(
    idata: Fitted, horizon: float, patients: pd.DataFrame | None, switching: bool
) -> dict[tuple[str, str], xr.DataArray]:
    source, model = read_source(idata, patients, None, switching), idata.analysis.model
    strata, until = list(model.strata) or ["all"], checked_horizon(horizon)

    def of_each_stratum(cohort: Any) -> Array:
        found = [
            [cohort.share(each), cohort.gain(each, until)[..., 0]]
            + ([cohort.ace(each)] if "ace" in names else [])
            for each in map(model.stratum, strata)
        ]
        return np.transpose(found, (2, 0, 1, 3))

    names = ["share", "rmst_difference", *["ace"] * (not model.ends_with_follow_up)]
    coords = {"stratum": strata, "estimand": names}
    values = source.labelled("effect", source.over_draws(of_each_stratum), coords)
    effects = {
        name: {s: values.sel(stratum=s, estimand=name, drop=True).rename(name) for s in strata}
        for name in names
    }
    shares = effects.pop("share")
    if len(strata) > 1:
        for name, effect in effects.items():
            first, *others = (shares[s] * effect[s].where(shares[s] > 0, 0.0) for s in strata)
            effect["all"] = sum(others, first).rename(name)
        effects = {"share": shares, **effects}
    return {(s, name): values for name, effect in effects.items() for s, values in effect.items()}


def _empty_strata(
    draws: Mapping[tuple[str, str], xr.DataArray], analysis: Analysis
) -> dict[str, str]:
    """A note for each stratum that some draws leave empty."""
    gains = {s: values for (s, name), values in draws.items() if name == "rmst_difference"}
    return {
        stratum: f"No effect is given for {analysis.model.whose(stratum)}: in {share:.0%} of the "
        "draws there are next to none."
        for stratum, values in gains.items()
        if (share := float(values.isnull().mean())) >= SELDOM_EMPTY
    }


def _ace_notes(effect: xr.DataArray, some_hidden: bool, analysis: Analysis) -> list[str]:
    notes = [
        f"The ACE is the difference in mean times, and rests on {analysis.statement.tails} tails "
        f"past {duration(analysis.horizon, analysis.time_unit)}, where an arm's data end.",
        *[TAILS_NOTE] * some_hidden,
    ]
    infinite, undefined = int(np.isinf(effect).sum()), int(effect.isnull().sum())
    if not infinite + undefined:
        return notes
    note = f"A mean is infinite in {infinite + undefined} of {effect.size} draws"
    if reasons := analysis.statement.infinite_means:
        note += f": {reasons}"
    if undefined:
        note += f". In {undefined} it is so in both arms; that ACE is undefined and is left out"
    return [*notes, f"{note}. The RMST difference is not affected."]


def patients_notes(patients: pd.DataFrame | None) -> list[str]:
    if patients is None:
        return []
    whom = "one profile" if len(patients) == 1 else f"{len(patients)} patients"
    return [f"These results are for the {whom} supplied, not for the whole trial."]


def _characteristics(analysis: Analysis) -> tuple[pd.DataFrame, dict[str, str], bool]:
    """A column for each covariate or category, its average's name, and whether any was left out."""
    columns, kinds, has_rare = {}, {}, False
    for name in analysis.design.sources:
        column = baseline_column(analysis.data[name])
        if isinstance(column.dtype, pd.CategoricalDtype):
            is_shown = column.value_counts(sort=False) >= FEWEST_SHOWN
            has_rare |= not is_shown.all()
            for level in is_shown.index[is_shown]:
                columns[f"{name} = {level}"], kinds[f"{name} = {level}"] = column == level, "share"
        else:
            columns[name], kinds[name] = column, "share" if column.isin([0, 1]).all() else "mean"
    if not columns:
        raise NotEstimableError(f"No level of a covariate has {FEWEST_SHOWN} patients to show.")
    return pd.DataFrame(columns, dtype=float), kinds, has_rare


def _index(draws: Mapping[tuple[str, str], xr.DataArray], *names: str) -> pd.Index:
    return pd.MultiIndex.from_tuples(list(draws), names=names)


def summary_table(
    fitted: Fitted,
    draws: Mapping[Any, xr.DataArray],
    index: pd.Index,
    rows: Sequence[Row],
    prob: float,
    notes: Sequence[str],
) -> SummaryTable:
    """The notes on the fit's convergence come first."""
    stacked = xr.DataArray(np.stack(list(draws.values())), dims=("row", "chain", "draw"))
    table = SummaryTable(summarize_quietly(stacked, prob).set_axis(index))
    table.errors = monte_carlo_errors(stacked, prob).set_axis(index)
    if reason := unmixed(fitted):
        rows = [replace(row, tails_decide=False, withheld=NOT_MIXED) for row in rows]
        table.attrs["unmixed"] = reason
    withheld = [bool(row.withheld) for row in rows]
    table.loc[withheld, FIGURES] = table.errors.loc[withheld, FIGURES] = np.nan
    table.rows, table.prob, table.notes = tuple(rows), prob, (*convergence_notes(fitted), *notes)
    table.attrs["draws"] = stacked[0].size
    return table
