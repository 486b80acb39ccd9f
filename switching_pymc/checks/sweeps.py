"""The same trial refitted under other assumptions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_names, is_named
from ..model.analysis import Analysis, bind, users_spec
from ..model.compat import InferenceData, groups_of, inference_data
from ..model.fitted import Fitted, read_analysis
from ..model.names import lam_name
from ..model.pointwise import log_likelihood_group
from ..model.prior import Prior
from ..model.record import record_groups
from ..model.spec import MODEL_OPTIONS, check_heterogeneity, check_kappa
from ..numerics.families import FAMILIES
from ..sampling.fit import plain_seed
from ..sampling.series import fit_each
from ..trial.arms import ARMS
from ..trial.table import validate_trial
from .loo import loo_table
from .sweep_result import Sweep, fit_label

HETEROGENEITIES = (0, 0.15, 0.3, 0.5)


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
    max_cost: float | None = None,
    progress: bool = True,
    log_likelihood: bool = True,
    reuse: Iterable[InferenceData] = (),
    **model_options: Any,
) -> Sweep:
    """Fit the model at each kappa, to see whether a conclusion depends on it.

    In ``Y1 = kappa * Y0 + W``, kappa ties together two outcomes that are never seen in the
    same patient, so the data say little about it. ``kappa = 1`` assumes a benefit (under
    discontinuation, harm), and so is no evidence of one.

    Parameters
    ----------
    data, **model_options
        As in `build_model`.
    kappas
        Values from 0 to 1. They are fitted in increasing order.
    draws, chains, seed, tune, cores, target_accept, max_cost, progress
        As in `fit`. Every fit gets the same seed, so `fit` can reproduce any one of them.
    log_likelihood
        Keep each fit's log-likelihood for ``az.loo`` and ``az.compare``. It takes 8 bytes a
        patient a draw.
    reuse
        Fits that you already have. Any that is of one of the sweep's analyses, with the same
        data and options, is not sampled again. The others are passed over, but a fit of a model
        that you changed after building it is refused.

    Returns
    -------
    Sweep
        With ``fits`` and ``diagnostics`` by kappa, ``summary()`` and ``conclusion()``.

    Examples
    --------
    >>> sweep = kappa_sweep(load_example(), seed=1)  # doctest: +SKIP
    >>> sweep.summary(rmst_difference, 3, "never")  # doctest: +SKIP
    """
    values = sorted({check_kappa(kappa) + 0.0 for kappa in _listed("kappas", kappas, "[0, 0.5]")})
    # Given a kappa, a model that has none says so.
    options = {**model_options, "kappa": 1.0}
    analysis = _checked_analysis(validate_trial(data), options, model_options, "kappa")
    analyses = {kappa: replace(analysis, kappa=kappa) for kappa in values}
    return _sweep("kappa", analyses, log_likelihood=log_likelihood, **_sampling(locals()))


def prior_sweep(
    data: pd.DataFrame,
    kappa: float = 0.0,
    alternatives: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    model: str = "paper",
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    max_cost: float | None = None,
    progress: bool = True,
    log_likelihood: bool = True,
    reuse: Iterable[InferenceData] = (),
    **model_options: Any,
) -> Sweep:
    """Fit the model under several priors, to see whether a conclusion depends on them.

    By default there are eight fits: the analysis as given, in which ``lam`` has variance 10,000;
    variances of 1 and 10 and a flat prior for ``lam``; a ``lam`` for each arm; the paper's priors
    with the treated log rates' sd widened from 0.5 to 1 and to 2 (under discontinuation, the
    control log rates'); and, for the Weibull family, the other set of priors.

    With ``model="time_ratio"`` there are five: as given, and a narrower and a wider prior for each
    of ``never_time_ratio`` and ``lam``.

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
    options = {**model_options, "kappa": kappa, "model": model}
    given = _checked_analysis(data, options, model_options, "kappa")
    if alternatives is None:
        alternatives = given.outcome.alternatives()
    elif not is_named(alternatives, Mapping):
        raise InputError(
            "alternatives must give each fit a name and a dict of build_model's options, as "
            f"{{'paper': {{}}, 'sceptical': {{'priors': 'sceptical'}}}}, not {alternatives!r}."
        )
    analyses = {
        name: _checked_analysis(data, _combined(options, given, changes), changes, "kappa")
        for name, changes in alternatives.items()
    }
    return _sweep("priors", analyses, log_likelihood=log_likelihood, **_sampling(locals()))


def heterogeneity_sweep(
    data: pd.DataFrame,
    heterogeneities: Iterable[float] = HETEROGENEITIES,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    max_cost: float | None = None,
    progress: bool = True,
    log_likelihood: bool = True,
    reuse: Iterable[InferenceData] = (),
    **model_options: Any,
) -> Sweep:
    """Fit the time-ratio model as switchers are let depart further from a common effect.

    Its ``conclusion()`` gives the tipping point: the heterogeneity at which a finding is lost.
    `model_options` are those of `build_time_ratio_model`. The other arguments and the result are
    those of `kappa_sweep`.

    Examples
    --------
    >>> heterogeneity_sweep(load_example(), seed=1).conclusion()  # doctest: +SKIP
    """
    given = _listed("heterogeneities", heterogeneities, "[0, 0.3]")
    values, options = (
        sorted(set(map(check_heterogeneity, given))),
        {"model": "time_ratio", **model_options},
    )
    analysis = _checked_analysis(validate_trial(data), options, model_options, "heterogeneity")
    analyses = {value: _changed(analysis, heterogeneity=value) for value in values}
    return _sweep("heterogeneity", analyses, log_likelihood=log_likelihood, **_sampling(locals()))


def family_sweep(
    data: pd.DataFrame,
    families: Iterable[str] = tuple(FAMILIES),
    *,
    model: str = "paper",
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    max_cost: float | None = None,
    progress: bool = True,
    reuse: Iterable[InferenceData] = (),
    **model_options: Any,
) -> Sweep:
    """Fit the model in each survival family, to see which fit and whether the effect depends on it.

    The strata are told apart through the shapes of their curves, so a wrong family biases the
    effect. The summary adds each fit's leave-one-out score, and `plots.family_fits` draws the fits.

    `model_options` may include ``kappa`` or, with ``model="time_ratio"``, ``heterogeneity``.
    The other arguments and the result are those of
    `kappa_sweep`, with families in place of kappas.

    Examples
    --------
    >>> family_sweep(load_example(), ["weibull", "burr"], seed=1).loo  # doctest: +SKIP
    """
    names = _listed("families", families, "['weibull', 'burr']")
    check_names("family", names, FAMILIES)
    options = {**model_options, "family": names[0], "model": model}
    given = _checked_analysis(validate_trial(data), options, model_options, "family")
    analyses = {name: _changed(given, family=name) for name in names}
    result = _sweep("family", analyses, log_likelihood=True, **_sampling(locals()))
    return replace(result, loo=loo_table(result.fits))


def _listed(name: str, values: Any, example: str) -> list[Any]:
    found = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not found:
        raise InputError(f"{name} must list at least one value, as {example}, not {values!r}.")
    return found


def _checked_analysis(
    table: pd.DataFrame, options: Mapping[str, Any], users: Iterable[str], swept: str
) -> Analysis:
    """`users` names the options that came from the user, which may not include the one `swept`."""
    check_names("model option", users, [name for name in MODEL_OPTIONS if name != swept])
    return _changed(bind(users_spec(options), table))


def _changed(given: Analysis, **changes: Any) -> Analysis:
    (analysis := replace(given, **changes)).check_overrides()
    return analysis


def _sampling(arguments: Mapping[str, Any]) -> dict[str, Any]:
    names = (
        "draws",
        "chains",
        "seed",
        "tune",
        "cores",
        "target_accept",
        "max_cost",
        "progress",
        "reuse",
    )
    return {name: arguments[name] for name in names}


def _combined(
    options: Mapping[str, Any], given: Analysis, changes: Mapping[str, Any]
) -> dict[str, Any]:
    combined = {**options, **changes}
    added = changes.get("prior_overrides") or {}
    if isinstance(added, Mapping):
        inherited = _overrides_for(given, combined.get("shared_lambda", True))
        combined["prior_overrides"] = {**inherited, **added}
    return combined


def _overrides_for(given: Analysis, shared_lambda: bool) -> dict[str, Prior]:
    """The overrides of `given`, for a model with one lam or two.

    Two lams both inherit one lam's prior. One lam inherits that of the switching arm's.
    """
    overrides = dict(given.prior_overrides)
    if shared_lambda == given.shared_lambda:
        return overrides
    prior = overrides.get(lam_name(given.switch_arm, given.shared_lambda))
    old, new = (
        [lam_name(arm, shared) for arm in ARMS] for shared in (not shared_lambda, shared_lambda)
    )
    kept = {name: value for name, value in overrides.items() if name not in old}
    return kept | (dict.fromkeys(new, prior) if prior else {})


def _sweep(
    over: str,
    analyses: Mapping[Any, Analysis],
    *,
    seed: Any,
    progress: bool,
    log_likelihood: bool,
    reuse: Any,
    **sampler: Any,
) -> Sweep:
    seed, at_hand = plain_seed(seed), _fits_at_hand(analyses, reuse)
    fits, diagnostics = fit_each(
        analyses,
        {**sampler, "seed": seed},
        lambda key: f"Fit '{fit_label(over, key)}'",
        f"Sweep over {over}",
        progress,
        at_hand,
    )
    for key, idata in fits.items() if log_likelihood else ():
        # A group that pm.compute_log_likelihood added may be for another kappa.
        fitted = Fitted(analyses[key], groups_of(idata))
        fits[key] = inference_data(fitted.groups | {"log_likelihood": log_likelihood_group(fitted)})
    return Sweep(over, fits, diagnostics, seed)


def _fits_at_hand(analyses: Mapping[Any, Analysis], reuse: Any) -> dict[Any, InferenceData]:
    """The first of the user's fits that is of each analysis, where one is."""
    if groups_of(reuse) or not isinstance(reuse, Iterable):
        reuse = [reuse]
    found: dict[Any, InferenceData] = {}
    for idata in reuse.values() if isinstance(reuse, Mapping) else reuse:
        (given := read_analysis(idata)).require_unchanged(
            "a sweep's other fits would lack the change: leave it out of reuse"
        )
        record = record_groups(given)
        for key, analysis in analyses.items():
            if all(group.equals(record[name]) for name, group in record_groups(analysis).items()):
                found.setdefault(key, idata)
    return found
