"""A fit under other assumptions, with no refit."""

from collections.abc import Mapping

from ..errors import InputError
from ..model.compat import InferenceData, inference_data
from ..model.fitted import Fitted
from ..model.options import model_options
from ..storage.fits import read_fit


def assume(
    idata: InferenceData,
    *,
    heterogeneity: float | None = None,
    rank_correlation: float | None = None,
    switchers_effect: float | None = None,
    switchers_advantage: float | None = None,
    dropout_hazard_ratio: float | Mapping[str, float] | None = None,
) -> InferenceData:
    """A multi-state fit with the same draws, under other assumptions.

    The data cannot test these, and the likelihood does not see them. Those not given are kept,
    and `idata` is not changed. Only dropout can move the effect for all patients as randomised.

    Parameters
    ----------
    heterogeneity
        The standard deviation of the switchers' departures from a common effect, as log time
        ratios. At the default, 0.15, each may be off by a factor of 1.34.
    rank_correlation
        1, the default, if patients rank alike in both arms. 0 if, given the covariates, their
        outcomes in the two arms are independent (principal ignorability).
    switchers_effect
        The share of the log time ratio that a switch brings, or takes away; by default 1.
    switchers_advantage
        How many times larger the time ratio is for patients who would switch; by default 1.
    dropout_hazard_ratio
        What loss to follow-up does to the hazard of the event from then on; by default 1. It is
        a number, or a dict by ``"control"`` and ``"treated"``, and needs a fit with ``lost=``.

    Examples
    --------
    >>> principal_effects(assume(idata, rank_correlation=0.5))  # doctest: +SKIP
    """
    given = {name: value for name, value in model_options(locals()).items() if value is not None}
    fitted = untied_fit(idata, "assume")
    groups = {name: group.copy() for name, group in fitted.groups.items()}
    assumed = fitted.analysis.under(**given).model.assumed
    return inference_data(groups | {"constant_data": groups["constant_data"].assign(assumed)})


def untied_fit(idata: InferenceData, purpose: str) -> Fitted:
    """The fit, if its assumptions can be changed without another."""
    model = (fitted := read_fit(idata)).analysis.model
    if "assumptions" not in model.abilities:
        sweeps = "".join(
            f"Use {each.name}_sweep, which refits. " for each in model.sensitivities if each.grid
        )
        raise InputError(
            f"{purpose} changes assumptions without a refit, which {model.noun} does not allow. "
            f"{sweeps}A fit of build_multistate_model allows it."
        )
    return fitted
