"""The user's own analysis, run on trials in which assignment cannot matter."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..effects.estimands import ace, rmst_difference
from ..effects.strata import question_name
from ..effects.summary import COLUMNS, FIGURES
from ..errors import MOST, InputError, check_count, check_flag, check_time, warn
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..model.overrides import with_checked_priors
from ..model.replicates import outcome_matrix
from ..models import bind, users_options
from ..numerics.intervals import exact_interval, finding
from ..parallel.executors import (
    Task,
    Workers,
    check_executor,
    or_error,
    replicate_seeds,
    run_replicates,
)
from ..parallel.journal import FilePath, Key, Record, digest, open_journal, saved_settings
from ..sampling.mixing import UNMIXED, unmixed_text
from ..storage.fits import read_fit
from ..storage.migrations import UNSTATED, WITHDRAWN, migrate_journal, migrated_analysis
from ..storage.time_ratio import TimeRatio
from ..trial.table import validate_trial
from .short_fits import CHAINS, DRAWS, NO_MIXING, Sampler, mixing, summary_row

_REAL = ("real",)


@dataclass(frozen=True, eq=False)
class PlaceboCheck:
    """The result of `placebo_check`.

    Rates are shares of the refits that gave an interval, whether or not they converged.

    Attributes
    ----------
    estimates
        A `summarize` row for each replicate, with the fit's ``converged``, ``max_r_hat``,
        ``min_ess`` and ``divergences`` and, if it failed, ``error``.
    observed
        The same row for the real trial. If its chains have not mixed, `summary` leaves it out.
    horizon
        That of the RMST difference, or None if the estimand is the ACE.
    extrapolated
        Whether that horizon is past the end of an arm's follow-up.
    model, caption, whose
        Which model was checked, and its settings and stratum in words. `kappa` and `priors` apply
        to the paper's model alone.
    seed
        Pass it to `placebo_check` to get the same result again.
    """

    estimates: pd.DataFrame = field(repr=False)
    observed: pd.Series = field(repr=False)
    kappa: float
    priors: str
    switch_arm: str
    horizon: float | None
    time_unit: str | None
    seed: int
    model: str = "paper"
    caption: str = ""
    extrapolated: bool = False
    whose: str = ""

    @property
    def benefit_rate(self) -> float:
        """How often the 95% interval lies above zero. A calibrated analysis gives 0.025."""
        return float(shows(self, "benefit").mean())

    @property
    def harm_rate(self) -> float:
        """How often the 95% interval lies below zero."""
        return float(shows(self, "harm").mean())

    def summary(self) -> pd.DataFrame:
        """The check as a table with the columns ``value``, ``lower`` and ``upper``.

        The rows are ``benefit_rate`` and ``harm_rate``, with exact 95% intervals;
        ``placebo_estimate``, the median and central 95% of the refits' posterior medians;
        ``real_estimate``; ``share_below_real``, the share of those medians that lie below the
        real one; and the counts of ``replicates``, ``not_converged`` and ``failed``.
        """
        fitted, real = fitted_rows(self), real_row(self)
        rows = {
            "benefit_rate": _rate(shows(self, "benefit")),
            "harm_rate": _rate(shows(self, "harm")),
            "placebo_estimate": tuple(fitted["median"].quantile([0.5, 0.025, 0.975])),
            "real_estimate": tuple(real[["median", "lower", "upper"]]),
            "share_below_real": () if real["error"] else _rate(fitted["median"] < real["median"]),
            "replicates": (len(self.estimates),),
            "not_converged": ((~fitted["converged"]).sum(),),
            "failed": (len(self.estimates) - len(fitted),),
        }
        columns = ["value", "lower", "upper"]
        named = [dict(zip(columns, row, strict=False)) for row in rows.values()]
        return pd.DataFrame(named, list(rows), columns, dtype=float)


def fitted_rows(check: PlaceboCheck) -> pd.DataFrame:
    return check.estimates[check.estimates["error"] == ""]


def real_row(check: PlaceboCheck) -> pd.Series:
    """`observed`, which counts as failed if its chains have not mixed."""
    real = check.observed.copy()
    if real["max_r_hat"] > UNMIXED:
        real[FIGURES], real["error"] = np.nan, unmixed_text(real["max_r_hat"])
    return real


def shows(check: PlaceboCheck, direction: str) -> pd.Series:
    """For each of the `fitted_rows`, whether this is its `finding`."""
    rows = fitted_rows(check)
    return pd.Series(finding(rows["lower"], rows["upper"]) == direction, rows.index)


def placebo_check(
    data: pd.DataFrame,
    kappa: float | None = None,
    *,
    model: str | None = None,
    priors: str | None = None,
    replicates: int = 100,
    seed: int | None = None,
    executor: Workers = None,
    idata: InferenceData | None = None,
    horizon: float | None = None,
    switching: bool = True,
    draws: int = DRAWS,
    chains: int = CHAINS,
    tune: int | None = None,
    max_cost: float | None = None,
    save: FilePath | None = None,
    progress: bool = True,
    **model_options: Any,
) -> PlaceboCheck:
    """Find how often an analysis reports an effect on never-switchers when there is none.

    Each replicate draws both arms, at their real sizes and with replacement, from the patients
    of the arm in which switching is seen, hides the switches in the other arm, and refits with
    the real analysis's time scale and covariates. The true effect is zero in every stratum.

    Parameters
    ----------
    data, kappa, priors, **model_options
        As in the model's builder.
    model
        By default that of `idata`, or else ``"multistate"``. An option that only the paper's model
        has, such as `kappa`, means ``"paper"``.
        With ``switch_arm="both"``, both arms are drawn from the one that switches more, and the
        other's copies keep a switch about as often as that arm really has one.
    replicates
        The number of placebo trials.
    seed
        The same seed gives the same result, on any executor.
    executor, save, progress
        As in `operating_characteristics`.
    idata
        A fit of this very analysis to the real data, to save making one.
    horizon
        Check the never-switchers' RMST difference up to this time, in place of their ACE.
        That is the default, to the end of the shorter arm's follow-up, for any model but the
        paper's Weibull one.
    switching
        False checks the effect for all patients had nobody switched, in place of the
        never-switchers'.
    draws, chains, tune, max_cost
        As in `fit`, for each refit. Unless `draws` is raised, a refit stops once it has converged,
        after at least 900 draws in all. One that passes `max_cost` counts as failed.

    Examples
    --------
    >>> check = sp.placebo_check(sp.load_example(), seed=1)  # doctest: +SKIP
    >>> check.benefit_rate, check.summary()  # doctest: +SKIP
    """
    if model is None and idata is not None:
        model = read_fit(idata).analysis.options.model
    given = {**model_options, "kappa": kappa, "priors": priors, "model": model}
    given = {name: value for name, value in given.items() if value is not None}
    if saved := saved_settings("placebo check", save):
        given = migrated_analysis(given, saved)
    if given.get("model") == WITHDRAWN == saved.get("model"):
        analysis = Analysis.of(
            TimeRatio, TimeRatio.options_type.of(**model_options), validate_trial(data)
        )
    else:
        analysis = with_checked_priors(bind(users_options(given), validate_trial(data)))
    sampler = Sampler(draws, chains, tune, max_cost)
    return run_placebo(
        analysis, sampler, replicates, seed, executor, idata, horizon, save, progress, switching
    )


def run_placebo(
    analysis: Analysis,
    sampler: Sampler,
    replicates: int,
    seed: int | None,
    executor: Workers,
    idata: InferenceData | None,
    horizon: float | None,
    save: FilePath | None,
    progress: bool,
    switching: bool = True,
) -> PlaceboCheck:
    horizon = (
        analysis.model.checks.usual_horizon if horizon is None else check_time("horizon", horizon)
    )
    check_count("replicates", replicates, most=MOST["replicates"])
    check_executor(executor)
    settings = _settings(analysis)
    whose, observed = analysis.model.whose(analysis.model.lead), None
    if not check_flag("switching", switching):
        analysis.model.require("switching=False", "unswitched")
        whose = question_name("all", analysis, switching)
    if idata is not None:
        observed = _row(horizon, switching, _given_fit(read_fit(idata), settings))
    settings |= {"horizon": horizon, **vars(sampler), "switching": switching}
    journal = open_journal("placebo check", settings, seed, save, UNSTATED)
    migrate_journal(journal)
    refit = partial(or_error, placebo_refit, analysis, sampler, horizon, switching, journal.seed)
    tasks: dict[Key, Task] = {_REAL: partial(refit, None)} if observed is None else {}
    tasks |= {(replicate,): partial(refit, replicate) for replicate in range(replicates)}
    if analysis.kind is TimeRatio:
        warn("The time-ratio model was withdrawn, so this check has only its saved replicates.")
        tasks = {key: task for key, task in tasks.items() if key in journal.results}
    # This also compiles the kernel, once, before the workers need it.
    compiled = analysis.model.computation.direct() is not None
    results = run_replicates(tasks, journal, executor, "Placebo check", progress, compiled)
    real = (
        _table([observed or results.pop(_REAL, {"error": "It was not saved."})])
        .iloc[0]
        .rename("real")
    )
    estimates = _table(list(results.values())).rename_axis("replicate")
    check = PlaceboCheck(
        estimates,
        real,
        **{
            k: (UNSTATED | settings)[k]
            for k in ("kappa", "priors", "switch_arm", "horizon", "model")
        },
        time_unit=analysis.time_unit,
        seed=journal.seed,
        caption=f"{analysis.statement.caption} {analysis.statement.departures}".strip(),
        extrapolated=horizon is not None and analysis.extrapolates(horizon),
        whose=whose,
    )
    _warn_of_failures(real_row(check), estimates)
    return check


def placebo_refit(
    analysis: Analysis,
    sampler: Sampler,
    horizon: float | None,
    switching: bool,
    seed: int,
    replicate: int | None,
) -> Record:
    if replicate is None:
        return _row(horizon, switching, sampler.fit(analysis, seed))
    rng, sampler_seed = replicate_seeds(seed, replicate)
    placebo = analysis.placebo(rng)
    if (analysis.model.strata and placebo.data["switch_time"].isna().all()) or not placebo.data[
        "event"
    ].any():
        return {"error": "The resampled trial has no switches or no events."}
    return _row(horizon, switching, sampler.fit(placebo, sampler_seed))


def _row(horizon: float | None, switching: bool, idata: Fitted) -> Record:
    asked: dict[str, Any] = {"switching": switching}
    effect = ace(idata, **asked) if horizon is None else rmst_difference(idata, horizon, **asked)
    return summary_row(effect) | mixing(idata)


def _given_fit(idata: Fitted, settings: Record) -> Fitted:
    idata.analysis.require_unchanged("placebo_check's refits lack the change: leave idata out")
    fitted = _settings(idata.analysis)
    if differing := [name for name in settings if settings[name] != fitted.get(name)]:
        raise InputError(
            f"idata is a fit of another analysis: it differs in {', '.join(differing)}. Give "
            "placebo_check the data and options of that fit, or leave idata out."
        )
    return idata


def _settings(analysis: Analysis) -> Record:
    arm = analysis.data["arm"].to_numpy()
    values = np.column_stack([arm, outcome_matrix(analysis.data), analysis.design.matrix])
    values = np.column_stack(
        [values, *analysis.model.flags.values(), *analysis.model.further_times.values()]
    )
    return {"data": digest(values), **analysis.to_dict()}


def _table(results: list[Record]) -> pd.DataFrame:
    blank = {**dict.fromkeys(COLUMNS, np.nan), **NO_MIXING, "error": ""}
    return pd.DataFrame([blank | result for result in results]).astype({"divergences": float})


def _rate(happened: pd.Series) -> tuple[float, ...]:
    return (happened.mean(), *exact_interval(happened.sum(), len(happened)))


def _warn_of_failures(real: pd.Series, estimates: pd.DataFrame) -> None:
    if real["error"]:
        warn(f"The fit of the real trial failed. {real['error']}")
    if len(errors := estimates["error"][estimates["error"] != ""]):
        warn(
            f"{len(errors)} of {len(estimates)} refits failed, and the rates leave them out. "
            f"The first: {errors.iloc[0]}"
        )
