"""The same trial refitted under other values of kappa, or other priors."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, check_choice, warn
from ..model.analysis import Analysis, describe_analysis
from ..model.compat import InferenceData, groups_of, inference_data
from ..model.names import lam_name
from ..model.parameters import check_kappa
from ..model.prior import Prior
from ..model.record import read_analysis, record_groups
from ..parallel.progress import track
from ..sampling.diagnostics import diagnose
from ..sampling.fit import fit, plain_seed
from ..trial.arms import ARMS, other_arm
from ..trial.table import validate_trial
from .power_scaling import with_log_likelihood
from .sweep_result import Sweep, fit_label

_MODEL_OPTIONS = (
    "covariates",
    "priors",
    "prior_overrides",
    "shared_lambda",
    "switch_arm",
    "other_arm_switches",
    "time_scale",
)
_LAM_PRIORS = {
    "lam variance 1": Prior("Normal", mu=0, sigma=1),
    "lam variance 10": Prior("Normal", mu=0, sigma=10**0.5),
    "lam flat": Prior("Flat"),
}


def kappa_sweep(
    data: pd.DataFrame,
    kappas: Iterable[float] = (0, 0.25, 0.5, 0.75, 1),
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
    log_likelihood: bool = True,
    reuse: Iterable[InferenceData] = (),
    **model_options: Any,
) -> Sweep:
    """Fit the model at each kappa, to see whether a conclusion depends on it.

    In ``Y1 = kappa * Y0 + Weibull``, kappa ties together two outcomes that are never seen in the
    same patient, so the data say little about it. ``kappa = 1`` assumes a benefit (under
    discontinuation, harm), and so is no evidence of one.

    Parameters
    ----------
    data, **model_options
        As in `build_model`.
    kappas
        Values from 0 to 1. They are fitted in increasing order.
    draws, chains, seed, tune, cores, target_accept, progress
        As in `fit`. Every fit gets the same seed, so `fit` can reproduce any one of them.
    log_likelihood
        Keep each fit's log-likelihood for ``az.loo`` and ``az.compare``. It takes 8 bytes a
        patient a draw.
    reuse
        Fits that you already have. Any that is of one of the sweep's analyses, with the same
        data and options, is not sampled again. The others are passed over.

    Returns
    -------
    Sweep
        With ``fits`` and ``diagnostics`` by kappa, ``summary()`` and ``conclusion()``.

    Examples
    --------
    >>> sweep = kappa_sweep(load_example(), seed=1)  # doctest: +SKIP
    >>> sweep.summary(rmst_difference, 3, "never")  # doctest: +SKIP
    """
    values = _checked_kappas(kappas)
    analysis = _checked_analysis(data, values[0], model_options)
    analyses = {kappa: replace(analysis, kappa=kappa) for kappa in values}
    sampler = dict(draws=draws, chains=chains, tune=tune, cores=cores, target_accept=target_accept)
    return _sweep("kappa", analyses, sampler, seed, progress, log_likelihood, reuse)


def prior_sweep(
    data: pd.DataFrame,
    kappa: float = 0.0,
    alternatives: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
    log_likelihood: bool = True,
    reuse: Iterable[InferenceData] = (),
    **model_options: Any,
) -> Sweep:
    """Fit the model under several priors, to see whether a conclusion depends on them.

    By default there are eight fits: the analysis as given, in which ``lam`` has variance 10,000;
    variances of 1 and 10 and a flat prior for ``lam``; a ``lam`` for each arm; the paper's priors
    with the treated log rates' sd widened from 0.5 to 1 and to 2 (under discontinuation, the
    control log rates'); and the other set of priors.

    The other arguments and the result are those of `kappa_sweep`, with names in place of kappas.

    Parameters
    ----------
    alternatives
        Your own fits in place of those: for each name, the options of `build_model` that differ
        from `model_options`. Its ``prior_overrides`` are added to those of `model_options`.

    Examples
    --------
    >>> tight = {"prior_overrides": {"lam": Prior("Normal", mu=0, sigma=0.1)}}
    >>> prior_sweep(load_example(), 0.5, {"paper": {}, "tight lam": tight})  # doctest: +SKIP
    """
    data = validate_trial(data)
    given = _checked_analysis(data, kappa, model_options)
    if alternatives is None:
        analyses = _default_alternatives(given)
    else:
        analyses = {
            name: _checked_analysis(data, kappa, _combined(model_options, given, changes))
            for name, changes in _checked_alternatives(alternatives).items()
        }
    sampler = dict(draws=draws, chains=chains, tune=tune, cores=cores, target_accept=target_accept)
    return _sweep("priors", analyses, sampler, seed, progress, log_likelihood, reuse)


def _checked_kappas(kappas: Any) -> list[float]:
    listed = isinstance(kappas, Iterable) and not isinstance(kappas, str)
    values = sorted({check_kappa(kappa) + 0.0 for kappa in kappas}) if listed else []
    if not values:
        raise InputError(f"kappas must list values from 0 to 1, as [0, 0.5, 1], not {kappas!r}.")
    return values


def _checked_alternatives(alternatives: Any) -> Mapping[str, Mapping[str, Any]]:
    named = alternatives.items() if isinstance(alternatives, Mapping) else ()
    if not named or not all(isinstance(k, str) and isinstance(v, Mapping) for k, v in named):
        raise InputError(
            "alternatives must give each fit a name and a dict of build_model's options, as "
            f"{{'paper': {{}}, 'sceptical': {{'priors': 'sceptical'}}}}, not {alternatives!r}."
        )
    return alternatives


def _checked_analysis(data: pd.DataFrame, kappa: float, options: Mapping[str, Any]) -> Analysis:
    for name in options:
        check_choice("model option", name, _MODEL_OPTIONS)
    analysis = describe_analysis(data, kappa, **options)
    if analysis.prior_overrides:
        # Only PyMC can tell whether a user's prior is valid, and it is slow to import.
        from ..model.graph.build import model_of

        model_of(analysis)
    return analysis


def _combined(
    options: Mapping[str, Any], given: Analysis, changes: Mapping[str, Any]
) -> dict[str, Any]:
    combined = {**options, **changes}
    added = changes.get("prior_overrides") or {}
    if isinstance(added, Mapping):
        inherited = _overrides_for(given, combined.get("shared_lambda", True))
        combined["prior_overrides"] = {**inherited, **added}
    return combined


def _lam_names(shared_lambda: bool) -> list[str]:
    return [lam_name(arm, shared_lambda) for arm in ARMS]


def _overrides_for(given: Analysis, shared_lambda: bool) -> dict[str, Prior]:
    """The overrides of `given`, for a model with one lam or two.

    Two lams both inherit one lam's prior. One lam inherits that of the switching arm's.
    """
    overrides = dict(given.prior_overrides)
    if shared_lambda == given.shared_lambda:
        return overrides
    prior = overrides.get(lam_name(given.switch_arm, given.shared_lambda))
    kept = {k: v for k, v in overrides.items() if k not in _lam_names(given.shared_lambda)}
    return kept | (dict.fromkeys(_lam_names(shared_lambda), prior) if prior else {})


def _default_alternatives(given: Analysis) -> dict[str, Analysis]:
    def with_prior(names: Iterable[str], prior: Prior, **changes: Any) -> Analysis:
        overrides = given.prior_overrides | dict.fromkeys(names, prior)
        return replace(given, prior_overrides=overrides, **changes)

    analyses = {given.priors: given}
    for name, prior in _LAM_PRIORS.items():
        analyses[name] = with_prior(_lam_names(given.shared_lambda), prior)
    shared = not given.shared_lambda
    analyses["one lambda" if shared else "two lambdas"] = replace(
        given, shared_lambda=shared, prior_overrides=_overrides_for(given, shared)
    )
    arm = other_arm(given.switch_arm)
    log_rates = [f"{stratum}_{arm}_log_rate_scaled" for stratum in ("never", "switcher")]
    start, other_set = ("", "sceptical") if given.priors == "paper" else ("paper, ", "paper")
    for sd in (1, 2):
        wide = with_prior(log_rates, Prior("Normal", mu=0, sigma=sd), priors="paper")
        analyses[f"{start}{arm} log rates sd {sd}"] = wide
    return analyses | {other_set: replace(given, priors=other_set)}


def _sweep(
    over: str,
    analyses: Mapping[Any, Analysis],
    sampler: Mapping[str, Any],
    seed: Any,
    progress: bool,
    log_likelihood: bool,
    reuse: Any,
) -> Sweep:
    seed, fits, diagnostics = plain_seed(seed), {}, {}
    at_hand = _fits_at_hand(reuse)
    with track(f"Sweep over {over}", len(analyses), progress) as advance:
        for key, analysis in analyses.items():
            idata = next((f for fitted, f in at_hand if _is_same(fitted, analysis)), None)
            if idata is None:
                idata = fit(analysis, **sampler, seed=seed, progress=False, check=False)
            # A group that pm.compute_log_likelihood added may be for another kappa.
            fits[key] = inference_data(with_log_likelihood(idata)) if log_likelihood else idata
            diagnostics[key] = diagnose(idata)
            advance()
    for key, found in diagnostics.items():
        for message in (*found.problems, *found.cautions):
            warn(FitWarning(f"Fit '{fit_label(over, key)}': {message}"))
    return Sweep(over, fits, diagnostics, seed)


def _fits_at_hand(reuse: Any) -> list[tuple[Analysis, InferenceData]]:
    if groups_of(reuse) or not isinstance(reuse, Iterable):
        reuse = [reuse]
    fits = reuse.values() if isinstance(reuse, Mapping) else reuse
    return [(read_analysis(idata), idata) for idata in fits]


def _is_same(first: Analysis, second: Analysis) -> bool:
    pairs = zip(record_groups(first).values(), record_groups(second).values(), strict=True)
    return all(one.equals(other) for one, other in pairs)
