"""The builder of the multi-state model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pymc as pm

from ..errors import check_names
from ..model.covariates import Covariates
from ..model.graph.build import build
from ..model.options import MODEL_OPTIONS
from ..model.prior import Prior
from .model import Multistate


def build_multistate_model(
    data: pd.DataFrame,
    heterogeneity: float = 0.15,
    *,
    covariates: Covariates = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    switch_to: str | Mapping[str, str] = "other_arm",
    progression: bool = True,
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

    In each arm by itself, it fits hazards that are constant in pieces: of progression, of a switch
    and of the event, from each state that a patient can be in. So it keeps what Kaplan-Meier shows.
    The arms are tied afterwards, by assumptions that `assume` can change without a refit.

    Parameters
    ----------
    covariates
        A list of columns, a formula, or a dict of these by hazard, such as ``control_switch``,
        ``treated_event`` or ``control_event_after``. Each hazard has slopes of its own. One after
        progression takes the covariates of the same one before it, unless the dict names it.
    switch_arm
        ``"control"``, ``"treated"`` or ``"both"``. With both, the strata are ``"neither"``,
        ``"control_only"``, ``"treated_only"`` and ``"both"``; ``"never"``, ``"switchers"`` and
        switch times go by the control arm's switch.
    switch_to
        ``"other_arm"`` if a switch is to the other arm's treatment, or ``"other_therapy"``, such as
        a transplant. Randomisation does not say what that did, so ``switching=False`` leaves it in
        place. If both arms switch, give a dict by ``"control"`` and ``"treated"``.
    progression
        Whether progression is a state, where the table has its times. It allows
        ``progression_free=True`` in the estimands.
    lost
        The column that marks the patients lost to follow-up, for `dropout_hazard_ratio`.
    prior_overrides
        Such as ``{"control_event_steps": Prior("Normal", sigma=0.2)}``. See `priors_of`.
    heterogeneity, rank_correlation, switchers_effect, switchers_advantage, dropout_hazard_ratio
        As in `assume`.
    data, other_arm_switches, time_scale
        As in `build_model`.
    **refused
        The options of `build_model`, such as ``kappa``, get an error that says why.

    Examples
    --------
    >>> principal_effects(fit(build_multistate_model(load_example())))  # doctest: +SKIP
    """
    for name in refused:
        check_names("option", [name], MODEL_OPTIONS[1:])
        raise Multistate.options_type.refusal(name)
    return build(Multistate, locals())
