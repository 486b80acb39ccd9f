"""What the models of never-switchers and switchers share: the strata, and the switching arm."""

from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import logit

from ...errors import TrialDataError
from ...numerics.arrays import Array
from ...numerics.laws import Laws
from ...trial.arms import ARMS
from ...trial.wording import wording
from ..names import BLOCKS, DURATIONS, lam_name, real_name
from ..parameters import Draws, Parameter, duration_parameters
from ..prior import Prior
from .outcome import TAIL_PRIOR, Outcome, require_events

SHARE_PRIORS = {
    "p_never": Prior("Beta", alpha=1, beta=1),
    # The same as Beta(1, 1) on the share at the covariates' means.
    "never_intercept": Prior("Logistic", mu=0, s=1),
    "never_coef": Prior("Normal", mu=0, sigma=1),
}


def block_priors(block: str, shape: Prior, log_rate: Prior) -> dict[str, Prior]:
    priors = {
        "shape": shape,
        "log_rate": log_rate,
        "tail": TAIL_PRIOR,
        "coef": SHARE_PRIORS["never_coef"],
    }
    return {f"{block}_{part}": prior for part, prior in priors.items()}


class Stratified(Outcome):
    """A role is the name that something has when it is the control arm that switches."""

    strata = ("never", "switchers")
    # The role of the sub-model that fills each of the five durations of `Laws`.
    roles: ClassVar[tuple[str, ...]] = DURATIONS

    @classmethod
    def blocks(cls, switch_arm: str) -> tuple[str, ...]:
        own = {"never", *(real_name(role, switch_arm) for role in cls.roles)}
        return tuple(block for block in BLOCKS if block in own)

    def _real(self, role: str) -> str:
        return real_name(role, self.spec.switch_arm)

    @property
    def _lams(self) -> list[str]:
        """The switching arm's, then the other's."""
        return [self._real(lam_name(arm, self.spec.shared_lambda)) for arm in ARMS]

    def check_trial(self, data: pd.DataFrame) -> None:
        require_events(data)
        if data["switch_time"].isna().all():
            raise TrialDataError(
                f"Column 'switch_time' is empty in all {len(data)} rows: with no switches there "
                "are no strata to learn about. Check that the right column was read, or use "
                "build_itt_model."
            )

    def _parameters(self) -> list[Parameter]:
        # A switcher's cumulative hazard goes as s**lam, and s is a time too.
        lams = {f"switcher_{arm}": [lam_name(arm, self.spec.shared_lambda)] for arm in ARMS}
        share, intercept = ("p_never", "share"), ("never_intercept", "intercept")
        blocks = self.blocks(self.spec.switch_arm)[1:]
        return [
            Parameter(*(intercept if "never" in self.design.blocks else share), "never"),
            *(p for b in blocks for p in duration_parameters(self.family, b, *lams.get(b, ()))),
            *(Parameter(name, "lam") for name in sorted(self._lams)),
        ]

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        share, blocks = next(iter(self.parameters)), list(map(self._real, self.roles))
        names = [f"{block}_{part}" for part in ("log_rate", "shape") for block in blocks]
        tails = [f"{block}_tail" for block in blocks if self.family.has_tail()]
        return [share, *names, *self._lams], ["never", *blocks], tails

    def laws(self, draws: Draws, matrix: Array) -> Laws:
        intercept = logit(draws["p_never"]) if "p_never" in draws else draws["never_intercept"]
        control, treated = (draws[name][:, np.newaxis] for name in self._lams)
        durations = {role: self.duration(draws, self._real(role), matrix) for role in self.roles}
        return Laws(
            never_logit=intercept[:, np.newaxis] + self.shift(draws, "never", matrix),
            lam_control=control,
            lam_treated=treated,
            kappa=self.spec.kappa,
            **{name: durations[role] for name, role in zip(DURATIONS, self.roles, strict=True)},
        )

    def _replaced(self) -> tuple[str, str]:
        """How a caption, and a note, say that the user has replaced priors."""
        names = ", ".join(self.spec.prior_overrides)
        return names and ", some replaced", names and f" Replaced here: the priors of {names}."

    def _infinite_means(self) -> str:
        who = f"the earliest {wording(self.spec.switch_arm).switchers}"
        return (
            f"where lam / shape >= switch_shape, {who} live so long that their average has no limit"
        )
