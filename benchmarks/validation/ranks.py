"""Simulation-based calibration (Talts and others, 2018) of the whole pipeline.

Draw parameters from proper priors, simulate a trial, and fit it with the same priors. If the
simulator, likelihood, scaling, sampler and estimands agree, each true value is equally likely to
take any rank among the posterior draws.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtrc, gamma

from switching_pymc.checks.short_fits import NO_MIXING, Sampler, mixing
from switching_pymc.effects.estimands import ace
from switching_pymc.errors import InputError
from switching_pymc.model.analysis import describe_analysis, describe_patients
from switching_pymc.model.parameters import Parameter
from switching_pymc.model.pointwise import pointwise_log_likelihood
from switching_pymc.model.prior import Prior
from switching_pymc.model.simulation import CONCORDE_MEANS, simulate
from switching_pymc.model.spec import check_kappa
from switching_pymc.parallel.executors import (
    Task,
    Workers,
    or_error,
    replicate_seeds,
    run_replicates,
)
from switching_pymc.parallel.journal import FilePath, Key, Record, open_journal

# With 99 draws there are 100 ranks.
KEPT_DRAWS = 99
BINS = 10
# Trials are simulated in years and fitted in months, so that a slip in the scaling shows.
_MONTHS = 12.0


def _prior_around(each: Parameter, value: float) -> Prior:
    if each.support == "share":
        return Prior("Beta", alpha=8, beta=12)
    if each.support == "positive":
        return Prior("LogNormal", mu=round(float(np.log(value)), 2), sigma=0.2)
    return Prior("Normal", mu=value, sigma=0.5 if each.is_level else 0.2)


_PARAMETERS = describe_patients(simulate(n=2, seed=0), 0.0).outcome.parameters
PRIORS = {name: _prior_around(_PARAMETERS[name], value) for name, value in CONCORDE_MEANS.items()}


def calibration_ranks(
    kappa: float,
    replicates: int,
    *,
    n: int = 1000,
    seed: int | None = None,
    sampler: Sampler | None = None,
    executor: Workers = None,
    save: FilePath | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """For each replicate, how many of `KEPT_DRAWS` evenly spaced draws lie below the truth.

    The columns are the parameters, ``never_ace``, ``log_likelihood`` (which, unlike the others,
    exposes a posterior that ignores the data), the fit's convergence and ``error``.
    """
    sampler, kappa = sampler or Sampler(), check_kappa(kappa)
    if sampler.draws * sampler.chains < KEPT_DRAWS:
        raise InputError(f"Calibration needs at least {KEPT_DRAWS} draws in all.")
    priors = {name: prior.to_dict() for name, prior in PRIORS.items()}
    settings = {"kappa": kappa, "n": n, "priors": priors, **vars(sampler)}
    journal = open_journal("calibration", settings, seed, save)
    rank = partial(or_error, _ranks, kappa, n, sampler, journal.seed)
    tasks: dict[Key, Task] = {(index,): partial(rank, index) for index in range(replicates)}
    results = run_replicates(tasks, journal, executor, "Calibration", progress).values()
    return pd.DataFrame([{**NO_MIXING, "error": ""} | result for result in results])


def uniformity(ranks: pd.DataFrame) -> pd.DataFrame:
    """For each quantity: its ranks in `BINS` bins, their chi-squared p-value, and coverage."""
    rows = {}
    fitted = ranks[ranks["error"] == ""]
    for name, values in fitted.drop(columns=[*NO_MIXING, "error"], errors="ignore").items():
        level = (values.to_numpy() + 0.5) / (KEPT_DRAWS + 1)
        counts, expected = np.histogram(level, BINS, (0, 1))[0], len(level) / BINS
        rows[name] = {
            "counts": counts.tolist(),
            "p_value": chdtrc(BINS - 1, np.sum((counts - expected) ** 2 / expected)),
            "coverage_50": np.mean(abs(level - 0.5) < 0.25),
            "coverage_90": np.mean(abs(level - 0.5) < 0.45),
        }
    return pd.DataFrame.from_dict(rows, "index")


def _ranks(kappa: float, n: int, sampler: Sampler, seed: int, replicate: int) -> Record:
    rng, sampler_seed = replicate_seeds(seed, replicate)
    truth = {name: _draw(prior, rng) for name, prior in PRIORS.items()}
    years = simulate(truth, kappa, n=n, seed=rng)
    times = ("time", "switch_time", "censor_time")
    months = years.assign(**{name: years[name] * _MONTHS for name in times})
    known = describe_patients(years, kappa)
    overrides = {_PARAMETERS[name].sampled: prior for name, prior in PRIORS.items()}
    analysis = describe_analysis(months, kappa, prior_overrides=overrides, time_scale=_MONTHS)
    idata = sampler.fit(analysis, sampler_seed)

    scaled = idata.scaled_draws or {}
    kept = np.linspace(0, sampler.draws * sampler.chains - 1, KEPT_DRAWS).astype(int)
    # The truth goes first, so that one call scores it and the draws.
    values = {name: np.append(truth[name], scaled[name][kept]) for name in PRIORS}
    values["log_likelihood"] = pointwise_log_likelihood(known, values).sum(axis=1)
    effect = ace(idata, "never").to_numpy().ravel()[kept]
    values["never_ace"] = np.append(_MONTHS * _never_ace(truth, kappa), effect)
    ranks = {name: int(np.sum(value[1:] < value[0])) for name, value in values.items()}
    return ranks | mixing(idata)


def _draw(prior: Prior, rng: np.random.Generator) -> float:
    """By NumPy, so that the check does not rest on the model's reading of its priors."""
    return float(getattr(rng, prior.name.lower())(*prior.arguments.values()))


def _never_ace(params: Mapping[str, float], kappa: float) -> float:
    def mean(arm: str) -> float:
        shape, log_rate = params[f"never_{arm}_shape"], params[f"never_{arm}_log_rate"]
        return gamma(1 + 1 / shape) * np.exp(-log_rate / shape)

    return mean("treated") - (1 - kappa) * mean("control")
