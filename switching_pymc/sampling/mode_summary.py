"""What a reader is told of the separate modes that `fit` weighed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..trial.wording import duration
from .mixing import LARGEST_R_HAT, SMALLEST_ESS, Mixing, beside_limit, ess_text, r_hat_text

LARGEST_SHARE_ERROR = 0.02
_ATTRS = ("mode_shares", "mode_share_errors", "mode_r_hat", "mode_ess")
_EFFECT_DRAWS = 1000
_COUNTS = {2: "two", 3: "three", 4: "four"}


@dataclass(frozen=True)
class Mode:
    """One of a posterior's separate peaks, as `Diagnostics.modes` lists them.

    Attributes
    ----------
    share, share_error
        Its share of the posterior, and the standard error of that.
    max_r_hat, min_ess
        Taken before its draws were mixed with the others'.
    effect
        The median effect within it, for the model's leading stratum.
    """

    share: float
    share_error: float
    max_r_hat: float
    min_ess: float
    effect: float

    def problems(self) -> list[str]:
        found, which = [], f"the mode with {self.share:.0%} of the posterior"
        if not Mixing(self.max_r_hat, self.min_ess).suffices:
            found.append(
                f"Within {which}, R-hat is {r_hat_text(self.max_r_hat)} and the effective sample "
                f"size {ess_text(self.min_ess)}; they should be at most {LARGEST_R_HAT} and at "
                f"least {SMALLEST_ESS}. Increase draws."
            )
        if not self.share_error <= LARGEST_SHARE_ERROR:
            error = beside_limit(self.share_error, LARGEST_SHARE_ERROR, 2)
            found.append(
                f"The share of {which} has a standard error of {error}, above "
                f"{LARGEST_SHARE_ERROR}, so the modes may be weighed wrongly. Increase draws."
            )
        return found


def modes_of(fitted: Fitted) -> tuple[Mode, ...]:
    """The heaviest first; none if the chains mixed by themselves."""
    attrs = fitted.posterior.attrs
    if not all(name in attrs for name in _ATTRS):
        return ()
    figures = np.column_stack([attrs[name] for name in _ATTRS]).tolist()
    return tuple(Mode(*[*row, _effect(fitted, mode)]) for mode, row in enumerate(figures))


def _effect(fitted: Fitted, mode: int) -> float:
    """NaN if the draws have lost their labels, or none of this mode's is left."""
    if "mode" not in fitted.groups.get("sample_stats", ()):
        return np.nan
    kept = {dim: fitted.posterior.indexes[dim] for dim in ("chain", "draw")}
    held = np.flatnonzero(fitted.groups["sample_stats"]["mode"].reindex(kept) == mode)
    if not len(held):
        return np.nan
    some = {k: v[held[:: 1 + len(held) // _EFFECT_DRAWS]] for k, v in fitted.draws.items()}
    model = fitted.analysis.model
    cohort, stratum = model.cohort(some, *model.design.distinct), model.stratum(model.lead)
    if model.checks.usual_horizon is None:
        return float(np.median(cohort.ace(stratum)))
    return float(np.median(cohort.gain(stratum, np.array([model.checks.usual_horizon]))))


def modes_note(modes: Sequence[Mode], analysis: Analysis) -> list[str]:
    if not modes:
        return []
    model, unit = analysis.model, analysis.time_unit
    horizon, whose = model.checks.usual_horizon, model.whose(model.lead)
    estimand = "ACE" if horizon is None else f"RMST difference to {duration(horizon, unit)}"
    parts = [
        f"{mode.share:.0%} of it"
        + (
            ""
            if np.isnan(mode.effect)
            else f" with a median of {duration(float(f'{mode.effect:.2g}'), unit)}"
        )
        for mode in modes
    ]
    return [
        f"The posterior has {_COUNTS.get(len(modes), len(modes))} modes, which are different "
        f"readings of the same data. For the {estimand} of {whose}, they are: {'; '.join(parts)}. "
        "The results weigh them by these shares, which can move with the priors. Report each mode "
        "beside the pooled figures."
    ]
