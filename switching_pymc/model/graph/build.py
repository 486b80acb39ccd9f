"""From an analysis to its PyMC model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from ...errors import check_names, warn
from ...trial.arms import other_arm
from ..analysis import Analysis, describe_analysis
from ..covariates import Covariates
from ..durations.names import lam_name
from ..options import MODEL_OPTIONS, model_options
from ..prior import Prior
from ..record import record_groups
from ..registry import refusal
from .changes import recording_changes
from .provenance import remember_as_built
from .sampled import add_priors


def build_model(
    data: pd.DataFrame,
    kappa: float = 0.0,
    *,
    family: str = "weibull",
    covariates: Covariates = None,
    priors: str = "paper",
    prior_overrides: Mapping[str, Prior] | None = None,
    shared_lambda: bool = True,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    time_scale: float | None = None,
) -> pm.Model:
    """The principal-stratification model of a trial, ready for `fit` or `pm.sample`.

    A patient either never switches or would switch at a time ``S``. Within each stratum the event
    times are tied by ``Y1 = kappa * Y0 + W``, where ``W`` is a further duration. Whatever was not
    seen is integrated out, so only the parameters are sampled.

    Parameters
    ----------
    data
        A trial table, as `read_trial` returns.
    kappa
        How closely a patient's two outcomes are tied, from 0 (independent within a stratum) to 1
        (assumes benefit for everyone; under discontinuation, harm). The data say little about
        it: use `kappa_sweep`.
    family
        The distribution of every duration: ``"weibull"``, ``"loglogistic"``, ``"lognormal"`` or
        ``"burr"``. `family_sweep` compares them.
    covariates
        Baseline covariates: a list of columns, a formula such as ``"age + C(site)"``, or a dict
        of these for any of the sub-models ``never``, ``switch``, ``never_control``,
        ``switcher_control``, ``never_treated`` and ``switcher_treated``.
    priors
        ``"paper"``, which leans toward a benefit for never-switchers at ``kappa = 0`` (toward
        harm under discontinuation), or ``"sceptical"``, which is centred on no effect and needs
        the Weibull family.
    prior_overrides
        A `Prior` for any sampled variable, in place of the one that `priors` gives it.
    shared_lambda
        Whether the switch time acts on both arms' hazards through one ``lam``, or through
        ``lam_control`` and ``lam_treated``.
    switch_arm
        ``"control"`` for switching, ``"treated"`` for discontinuation.
    other_arm_switches
        ``"error"``, or ``"ignore"`` to count switches in the other arm as part of that arm's
        treatment.
    time_scale
        The unit of time for which the priors are stated, in the data's unit. By default a third
        of the longest follow-up, so that days and years give the same answer.

    Examples
    --------
    >>> with build_model(load_example(), kappa=0.5):  # doctest: +SKIP
    ...     idata = pm.sample()
    """
    analysis = describe_analysis(data, **model_options(locals()))
    hidden = lam_name(other_arm(switch_arm), shared_lambda)
    if analysis.options.kappa and not shared_lambda and hidden not in (prior_overrides or ()):
        warn(
            f"No switch time is seen in the {other_arm(switch_arm)} arm, so the data say little "
            f"about {hidden}. Under its vague default prior pm.sample may never end, and fit will "
            f'stop early. Pass a prior such as prior_overrides={{"{hidden}": sp.Prior("Normal", '
            "mu=0, sigma=1)}."
        )
    return model_of(analysis)


def build_time_ratio_model(
    data: pd.DataFrame,
    heterogeneity: float = 0.3,
    *,
    family: str = "burr",
    covariates: Covariates = None,
    prior_overrides: Mapping[str, Prior] | None = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    time_scale: float | None = None,
    **refused: Any,
) -> pm.Model:
    """The time-ratio model of a trial, ready for `fit` or `pm.sample`.

    It has the strata and the control arm of `build_model`. Treatment stretches a never-switcher's
    time by the ratio ``r``, and a switcher's to ``r_b * S + r_a * (Y0 - S)``. "No effect" is all
    three ratios at 1, and the priors are symmetric about it.

    Parameters
    ----------
    heterogeneity
        The prior standard deviation of ``log(r_b / r)`` and of ``log(r_a)``. At 0 the drug has one
        effect whenever it is taken; at 0.3 each may be off by a factor of 1.8. The data say little
        about it: use `heterogeneity_sweep`.
    covariates
        As in `build_model`, for the sub-models ``never`` and ``switch`` and the two of the arm
        that switches. The ratios are the same for all patients.
    prior_overrides
        Such as ``{"never_time_ratio": Prior("Ratio", low=0.5, high=2)}``.
    data, family, switch_arm, other_arm_switches, time_scale
        As in `build_model`.
    **refused
        The options of `build_model` alone, such as ``kappa``, get an error that says why.

    Examples
    --------
    >>> principal_effects(fit(build_time_ratio_model(load_example())))  # doctest: +SKIP
    """
    return _built("time_ratio", locals())


def build_multistate_model(
    data: pd.DataFrame,
    heterogeneity: float = 0.15,
    *,
    covariates: Covariates = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    switch_to: str = "other_arm",
    lost: str | None = None,
    prior_overrides: Mapping[str, Prior] | None = None,
    rank_correlation: float = 1.0,
    switchers_effect: float | None = None,
    switchers_advantage: float = 1.0,
    dropout_hazard_ratio: float | Mapping[str, float] = 1.0,
    time_scale: float | None = None,
    **refused: Any,
) -> pm.Model:
    """The multi-state model of a trial, ready for `fit` or `pm.sample`.

    In each arm by itself, it fits hazards that are constant in pieces: of a switch, of the event
    before one, and of the event after one. So it keeps what Kaplan-Meier shows. The arms are tied
    afterwards, by assumptions that `assume` can change without a refit.

    Parameters
    ----------
    covariates
        A list of columns, a formula, or a dict of these by hazard, such as ``control_switch``,
        ``treated_event`` or ``control_event_after``. Each hazard has slopes of its own.
    switch_arm
        ``"control"``, ``"treated"`` or ``"both"``. With both, the strata are ``"neither"``,
        ``"control_only"``, ``"treated_only"`` and ``"both"``; ``"never"``, ``"switchers"`` and
        switch times go by the control arm's switch.
    switch_to
        ``"other_arm"`` if a switch is to the other arm's treatment, or ``"other_therapy"``, such as
        a transplant. Randomisation does not say what that did, so ``switching=False`` is refused.
    lost
        The column that marks the patients lost to follow-up, for `dropout_hazard_ratio`.
    prior_overrides
        Such as ``{"control_event_steps": Prior("Normal", sigma=0.2)}``. See `priors_of`.
    heterogeneity, rank_correlation, switchers_effect, switchers_advantage, dropout_hazard_ratio
        As in `assume`.
    data, other_arm_switches, time_scale
        As in `build_model`.
    **refused
        The options of the other models, such as ``kappa``, get an error that says why.

    Examples
    --------
    >>> principal_effects(fit(build_multistate_model(load_example())))  # doctest: +SKIP
    """
    return _built("multistate", locals())


def _built(model: str, arguments: Mapping[str, Any]) -> pm.Model:
    for name in arguments["refused"]:
        check_names("option", [name], MODEL_OPTIONS[1:])
        raise refusal(model, name)
    return model_of(describe_analysis(arguments["data"], model=model, **model_options(arguments)))


def build_itt_model(
    data: pd.DataFrame, *, family: str = "weibull", time_scale: float | None = None
) -> pm.Model:
    """The intention-to-treat model: one curve for each arm as randomised, ignoring switches.

    The priors are vague: ``Gamma(0.01, scale 100)`` for shapes, ``Normal(0, 100)`` for log rates.
    `family` is as in `build_model`.
    The estimand functions read its fits for the stratum ``"all"``.

    Examples
    --------
    >>> summarize(ace(fit(build_itt_model(load_example()))))  # doctest: +SKIP
    """
    return model_of(describe_analysis(data, model="itt", **model_options(locals())))


def model_of(analysis: Analysis) -> pm.Model:
    """Everything that depends on the patients or on kappa is `pm.Data`, so it can be swapped."""
    # model=None keeps this one apart from any model whose context is open.
    with pm.Model(model=None) as graph:
        model, stored = analysis.model, _add_data(graph, analysis)
        variables = add_priors(model, stored)
        standard = stored.get("covariate_centre"), stored.get("covariate_spread")
        own = model.own_units(variables, pt.log(stored["time_scale"]), *standard)
        for name, value in own.items():
            pm.Deterministic(name, value, dims=model.variables[name].dim)
        for name, value in model.ratios(variables, stored, pt).items():
            if name not in variables:
                pm.Deterministic(name, value)
        model.add_likelihood(variables, stored)
    remember_as_built(graph)
    return recording_changes(graph)


def _add_data(model: pm.Model, analysis: Analysis) -> dict[Any, Any]:
    stored = {}
    for group in record_groups(analysis).values():
        model.add_coords({name: values.to_numpy() for name, values in group.coords.items()})
        for name, values in group.items():
            label = "outcome_data" if name == "outcome" else name
            stored[str(name)] = pm.Data(label, values.to_numpy(), dims=values.dims or None)
    for each in analysis.model.variables.values():
        if each.dim:
            model.add_coord(each.dim, each.coords)
    return stored
