"""The builders of the paper's model, and of intention to treat."""

from collections.abc import Mapping

import pandas as pd
import pymc as pm

from ..errors import warn
from ..model.covariates import Covariates
from ..model.graph.build import build
from ..model.prior import Prior
from ..trial.arms import other_arm
from .itt import IntentionToTreat
from .model import Paper
from .names import lam_name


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
    graph = build(Paper, locals())
    hidden = lam_name(other_arm(switch_arm), shared_lambda)
    if float(kappa) and not shared_lambda and hidden not in (prior_overrides or ()):
        warn(
            f"No switch time is seen in the {other_arm(switch_arm)} arm, so the data say little "
            f"about {hidden}. Under its vague default prior pm.sample may never end, and fit will "
            f'stop early. Pass a prior such as prior_overrides={{"{hidden}": sp.Prior("Normal", '
            "mu=0, sigma=1)}."
        )
    return graph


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
    return build(IntentionToTreat, locals())
