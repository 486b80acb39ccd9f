"""Simulation-based calibration of the whole pipeline.

Draw parameters from proper priors, simulate a trial, and fit it with the same priors. If the
simulator, likelihood, scaling and sampler agree, each true value is equally likely to take any rank
among the posterior draws.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc, logit

import switching_pymc as sp
from switching_pymc.checks.short_fits import NO_MIXING, Sampler, mixing
from switching_pymc.model.analysis import Analysis
from switching_pymc.model.parameters import Draws, Parameter
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record
from switching_pymc.studies.simulation import CONCORDE_MEANS

from ..analyses import describe_analysis, describe_patients
from .study import Cell, Plan

# Among 199 draws the truth has one of 200 ranks, of which 190 make the 95% interval.
RANKS = 200
BINS = 10
POOLED_SLOPES = "slopes, pooled"
# Trials are simulated in years and fitted in months, so that a slip in the scaling shows.
_MONTHS = 12.0
_HORIZON = 2.0
_CENTRES = CONCORDE_MEANS | {"never_intercept": float(logit(CONCORDE_MEANS["p_never"]))}
_SPREADS = {"log_rate": 0.5, "intercept": 0.5, "tail": 0.5, "coef": 0.35}


def cells(plan: Plan) -> Iterator[Cell]:
    for name, case in plan["calibration"].items():
        settings = {key: value for key, value in case.items() if key not in ("seed", "trials")}
        trials = case.get("trials", plan["trials"])
        yield Cell({"case": name}, settings, case["seed"], trials, _replicate, _summary)


def _replicate(seed: int, number: int, **settings: Any) -> Record:
    return or_error(partial(ranks, **settings), seed, number)


def _summary(results: list[Record]) -> pd.DataFrame:
    return uniformity(pd.DataFrame(results)).rename_axis("quantity").reset_index()


def uniformity(trials: pd.DataFrame) -> pd.DataFrame:
    """For each quantity: its ranks in `BINS` bins, their chi-squared p-value, and coverage."""
    fitted = trials[trials["converged"].notna()]
    levels = (fitted.drop(columns=[*NO_MIXING, "error"], errors="ignore") + 0.5) / RANKS
    groups = {name: levels[[name]] for name in levels}
    if (slopes := levels.filter(like="_coef[")).size:
        groups[POOLED_SLOPES] = slopes
    rows = {}
    for name, level in groups.items():
        counts, expected = np.histogram(level, BINS, (0, 1))[0], level.size / BINS
        covered = (abs(level - 0.5) < 0.475).mean(axis=1)
        chi_squared = np.sum((counts - expected) ** 2 / expected)
        rows[name] = {
            **{f"bin_{number}": count for number, count in enumerate(counts, start=1)},
            # The slopes of one trial are correlated, which the test does not allow for.
            "p_value": np.nan if name == POOLED_SLOPES else chdtrc(BINS - 1, chi_squared),
            "coverage": covered.mean(),
            "coverage_se": covered.sem(),
            "replicates": len(trials),
            "not_converged": len(fitted) - fitted["converged"].sum(),
            "failed": len(trials) - len(fitted),
        }
    return pd.DataFrame.from_dict(rows, "index")


def ranks(
    seed: int,
    replicate: int,
    n: int,
    options: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    sampler: Sampler | None = None,
) -> Record:
    """In one trial, how many of the kept draws lie below each true value.

    With `fixed`, only the slopes are drawn, and the fit has the model's default priors.
    The rank of ``log_likelihood``, unlike the others, exposes a posterior that ignores the data.
    """
    (rng, sampler_seed), options = replicate_seeds(seed, replicate), options or {}
    baseline = _baseline(n, rng)[options.get("covariates", [])]
    frame = describe_patients(sp.simulate(n=n, seed=0).join(baseline), **{"kappa": 0, **options})
    priors = {each: _prior_around(each) for each in frame.model.priors}
    truth = {each.name: _draw(each, prior, rng) for each, prior in priors.items()}
    if fixed is not None:
        truth |= {k: np.array([v]) for k, v in {**_CENTRES, **fixed}.items() if k in truth}
    truth = _in_years(frame, truth)

    params = {name: value[0] for name, value in truth.items()}
    law = {"params": params, "kappa": options.get("kappa", 0.0), "family": frame.options.family}
    years = sp.simulate(**law, n=n, seed=rng, covariates=baseline if baseline.size else None)
    months = years.assign(**years[["time", "switch_time", "censor_time"]] * _MONTHS)
    overrides = {each.sampled: prior for each, prior in priors.items() if fixed is None}
    analysis = describe_analysis(months, **options, prior_overrides=overrides, time_scale=_MONTHS)
    idata = (sampler or Sampler()).fit(analysis, sampler_seed)

    kept = replace(idata, groups={"posterior": _evenly_spaced(idata.groups["posterior"])})
    draws = _in_years(frame, kept.scaled_draws or {})
    # The truth takes the first draw's place, so that one call scores it and the draws.
    values = {name: np.concatenate([truth[name], draws[name][1:]]) for name in truth}
    known = describe_patients(years, **{"kappa": 0, **options})
    values["log_likelihood"] = known.model.log_likelihood(values).sum(axis=1)
    values["never_rmst"] = sp.rmst_difference(kept, _HORIZON * _MONTHS).to_numpy().ravel() / _MONTHS
    at_truth = sp.at_parameters(years, **law, covariates=list(baseline))
    values["never_rmst"][0] = sp.rmst_difference(at_truth, _HORIZON).item()
    found = {}
    for name, value in values.items():
        below = np.sum(value[1:] < value[0], axis=0).tolist()
        labels = [f"{name}[{column}]" for column in baseline]
        found |= dict(zip(labels, below, strict=True)) if value.ndim > 1 else {name: below}
    return found | mixing(idata)


def _evenly_spaced(posterior: xr.Dataset) -> xr.Dataset:
    count = RANKS // posterior.sizes["chain"]
    return posterior.isel(draw=np.arange(count) * posterior.sizes["draw"] // count)


def _baseline(n: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "age": rng.normal(60, 10, n),
            "marker": rng.gamma(4, 0.5, n),
            "frail": rng.integers(2, size=n),
        }
    )


def _in_years(frame: Analysis, scaled: Draws) -> Draws:
    return scaled | frame.model.own_units(scaled, 0.0, frame.design.centre, frame.design.spread)


def _prior_around(each: Parameter) -> sp.Prior:
    spread = next((sd for part, sd in _SPREADS.items() if each.name.endswith(part)), 0.2)
    if each.support == "share":
        return sp.Prior("Beta", alpha=8, beta=12)
    if each.support == "positive":
        centre = -1.0 if each.part == "tail" else float(np.log(_CENTRES[each.name]))
        return sp.Prior("LogNormal", mu=centre, sigma=spread)
    return sp.Prior("Normal", mu=_CENTRES.get(each.name, 0.0), sigma=spread)


def _draw(each: Parameter, prior: sp.Prior, rng: np.random.Generator) -> np.ndarray:
    """By NumPy, so that the check does not rest on the model's reading of its priors."""
    shape = (1, each.size) if each.coords else 1
    return getattr(rng, prior.name.lower())(*prior.arguments.values(), shape)
