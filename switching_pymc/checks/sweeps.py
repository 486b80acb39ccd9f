"""The same trial refitted under other assumptions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_names, is_named
from ..model.analysis import Analysis
from ..model.compat import InferenceData, groups_of, inference_data
from ..model.fitted import Fitted
from ..model.options import MODEL_OPTIONS
from ..model.overrides import with_checked_priors
from ..models import bind, meant_model, users_options
from ..paper.families import FAMILIES
from ..paper.model import KAPPA
from ..sampling.fit import plain_seed
from ..sampling.series import fit_each
from ..storage.fits import read_analysis
from ..trial.table import validate_trial
from .loo import loo_table
from .sweep_result import Sweep, fit_label

_SAMPLING = ("draws", "chains", "tune", "cores", "target_accept", "max_cost")


def kappa_sweep(
    data: pd.DataFrame,
    kappas: Iterable[float] = KAPPA.grid,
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
    >>> sweep.summary(rmst_difference, 3, "never")
    """
    return _sweep_of("kappa", _listed("kappas", kappas, "[0, 0.5]"), "paper", locals())


def prior_sweep(
    data: pd.DataFrame,
    kappa: float | None = None,
    alternatives: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    model: str | None = None,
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

    The model is the multi-state one, unless `model` or an option such as `kappa` says otherwise.
    Its default fits are the analysis as given, and a narrower and a wider prior for the steps
    between log rates, for ``lam`` and for any slopes.

    The paper's model has eight: the analysis as given, in which ``lam`` has variance 10,000;
    variances of 1 and 10 and a flat prior for ``lam``; a ``lam`` for each arm; the paper's priors
    with the treated log rates' sd widened from 0.5 to 1 and to 2 (under discontinuation, the
    control log rates'); and, for the Weibull family, the other set of priors.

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
    data, is_given = validate_trial(data), is_named(alternatives, Mapping)
    options = {**model_options, "kappa": kappa, "model": model}
    options["model"] = meant_model(
        options, *(alternatives.values() if alternatives and is_given else ())
    )
    given = _checked_analysis(data, options, model_options, "kappa")
    if alternatives is None:
        alternatives = given.model.checks.alternatives()
    elif not is_given:
        raise InputError(
            "alternatives must give each fit a name and a dict of build_model's options, as "
            f"{{'paper': {{}}, 'sceptical': {{'priors': 'sceptical'}}}}, not {alternatives!r}."
        )
    analyses = {
        name: _checked_analysis(data, _combined(options, given, changes), changes, "kappa")
        for name, changes in alternatives.items()
    }
    return _sweep("priors", analyses, locals())


def heterogeneity_sweep(
    data: pd.DataFrame,
    heterogeneities: Iterable[float] = (0, 0.15, 0.3, 0.5),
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
    """The multi-state model, as switchers are let depart further from a common effect.

    Its ``conclusion()`` gives the tipping point: the heterogeneity at which a finding is lost.
    `model_options` are those of `build_multistate_model`, and one fit serves every value. The
    other arguments and the result are those of `kappa_sweep`.

    Examples
    --------
    >>> heterogeneity_sweep(load_example(), seed=1).conclusion()  # doctest: +SKIP
    """
    values = _listed("heterogeneities", heterogeneities, "[0, 0.3]")
    return _sweep_of("heterogeneity", values, "multistate", locals())


def family_sweep(
    data: pd.DataFrame,
    families: Iterable[str] = tuple(FAMILIES),
    *,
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
    """Fit the paper's model in each family, to see which fit and whether the effect depends on it.

    The strata are told apart through the shapes of their curves, so a wrong family biases the
    effect. The summary adds each fit's leave-one-out score, and `plots.family_fits` draws the fits.

    `model_options` are those of `build_model`. The other arguments and the result are those of
    `kappa_sweep`, with families in place of kappas.

    Examples
    --------
    >>> family_sweep(load_example(), ["weibull", "burr"], seed=1).loo  # doctest: +SKIP
    """
    names = _listed("families", families, "['weibull', 'burr']")
    check_names("family", names, FAMILIES)
    result = _sweep_of("family", names, "paper", locals() | {"log_likelihood": True})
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
    return with_checked_priors(bind(users_options(options), table))


def _combined(
    options: Mapping[str, Any], given: Analysis, changes: Mapping[str, Any]
) -> dict[str, Any]:
    combined, added = {**options, **changes}, changes.get("prior_overrides") or {}
    if isinstance(added, Mapping):
        combined["prior_overrides"] = {**given.options.overrides_under(changes), **added}
    return combined


def _sweep_of(option: str, values: list[Any], model: str, arguments: Mapping[str, Any]) -> Sweep:
    """Over one of a model's own options. `arguments` are those of the public function."""
    users = arguments["model_options"]
    options = {"model": model, **users, option: values[0]}
    given = _checked_analysis(validate_trial(arguments["data"]), options, users, option)
    if option not in given.options.own():
        raise given.options.refusal(option)
    analyses = [with_checked_priors(given.under(**{option: value})) for value in values]
    by_value = {getattr(each.options, option): each for each in analyses}
    is_number = option in given.model.assumed
    return _sweep(option, dict(sorted(by_value.items())) if is_number else by_value, arguments)


def _sweep(over: str, analyses: Mapping[Any, Analysis], arguments: Mapping[str, Any]) -> Sweep:
    seed = plain_seed(arguments["seed"])
    fits, diagnostics = fit_each(
        analyses,
        {name: arguments[name] for name in _SAMPLING} | {"seed": seed},
        lambda key: f"Fit '{fit_label(over, key)}'",
        f"Sweep over {over}",
        arguments["progress"],
        _fits_at_hand(arguments["reuse"]),
    )
    for key, idata in fits.items() if arguments["log_likelihood"] else ():
        # A group that pm.compute_log_likelihood added may be for another kappa.
        fitted = Fitted(analyses[key], groups_of(idata))
        fits[key] = inference_data(fitted.groups | {"log_likelihood": fitted.log_likelihood()})
    return Sweep(over, fits, diagnostics, seed)


def _fits_at_hand(reuse: Any) -> list[InferenceData]:
    if groups_of(reuse) or not isinstance(reuse, Iterable):
        reuse = [reuse]
    fits = list(reuse.values() if isinstance(reuse, Mapping) else reuse)
    for idata in fits:
        read_analysis(idata).require_unchanged(
            "a sweep's other fits would lack the change: leave it out of reuse"
        )
    return fits
