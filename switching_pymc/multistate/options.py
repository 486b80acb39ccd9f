"""The multi-state model's options. Five are assumptions that its likelihood does not see."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..errors import InputError, advice, check_flag, check_names, is_number, option
from ..model.options import Options, check_heterogeneity
from ..trial.arms import ARMS
from ..trial.switching import checked_targets, to_other_therapy

# Each one's range, and what it means.
_RANGES = {
    "rank_correlation": (
        *(0, 1),
        "says how alike a patient's ranks are in the two arms: 1 if they are the same, and 0 if "
        "they are independent, given any covariates",
    ),
    "switchers_effect": (
        *(0, 10),
        "is the share of the log time ratio that a switch brings: 1 if the drug works as well "
        "after a switch as from the start, and 0 if a switch does nothing",
    ),
    "switchers_advantage": (
        *(0.05, 20),
        "is how many times larger the time ratio is for patients who would switch than for those "
        "who would not: 1 if they gain alike",
    ),
    "dropout_hazard_ratio": (
        *(0.01, 100),
        "multiplies the hazard of the event once a patient is lost to follow-up: 1 if they fare "
        "like those who stay. A dict by 'control' and 'treated' gives each arm its own",
    ),
}


@dataclass(frozen=True, kw_only=True)
class MultistateOptions(Options):
    """Once checked, `dropout_hazard_ratio` is a pair: control, then treated."""

    model, noun = "multistate", "the multi-state model"
    switch_arms = (*ARMS, "both")
    instead: ClassVar = {
        "kappa": "rank_correlation ties a patient's two outcomes instead: see assume.",
        "family": "Its hazards are constant in pieces, and follow no family. Leave it out.",
        "priors": "It has one set, alike in both arms. Change any of them with prior_overrides.",
        "shared_lambda": "Each arm has its own. Leave it out.",
    }

    heterogeneity: float = 0.15
    rank_correlation: float = 1.0
    switchers_effect: Any = None
    switchers_advantage: float = 1.0
    dropout_hazard_ratio: Any = 1.0
    switch_to: Any = "other_arm"
    progression: bool = True
    lost: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settle(switch_to=checked_targets(self.switch_to))
        self.settle(progression=check_flag("progression", self.progression))
        if not isinstance(self.lost, str | None):
            raise InputError(
                "lost must be the name of the column that marks the patients lost to follow-up, "
                f"not this {type(self.lost).__name__}."
            )
        effect = float(self.undoes) if self.switchers_effect is None else self.switchers_effect
        self.settle(
            heterogeneity=check_heterogeneity(self.heterogeneity),
            rank_correlation=_checked("rank_correlation", self.rank_correlation),
            switchers_effect=_checked("switchers_effect", effect),
            switchers_advantage=_checked("switchers_advantage", self.switchers_advantage),
            dropout_hazard_ratio=_by_arm(self.dropout_hazard_ratio, (1.0, 1.0)),
        )
        if self.switchers_effect and not self.undoes:
            raise InputError(
                f"With {option('switch_to', 'other_therapy')} a switch brings none of the trial "
                f"drug's effect, so switchers_effect is 0, not {effect!r}. Leave it out."
            )
        if self.lost is None and self.dropout_hazard_ratio != (1, 1):
            raise InputError(
                "dropout_hazard_ratio concerns the patients lost to follow-up, and this analysis "
                f"does not say who they are. Read them with {option('lost')} or "
                f"{option('lost_codes')}{advice(', and give the model lost= too', '')}."
            )

    @property
    def undoes(self) -> bool:
        """Whether randomisation says what some switches did, so that they can be undone."""
        arms = ARMS if self.switch_arm == "both" else [self.switch_arm]
        return not set(arms) <= set(to_other_therapy(self.switch_to))

    def effect_in(self, code: int) -> float:
        """`switchers_effect` in one arm. A switch to another therapy brings none of it."""
        return 0.0 if ARMS[code] in to_other_therapy(self.switch_to) else self.switchers_effect

    @property
    def control_dropout(self) -> float:
        return self.dropout_hazard_ratio[0]

    @property
    def treated_dropout(self) -> float:
        return self.dropout_hazard_ratio[1]

    def changed(self, **changes: Any) -> "MultistateOptions":
        """An arm's dropout can be changed by itself, and the other's is then kept."""
        now = _by_arm(changes.get("dropout_hazard_ratio", {}), self.dropout_hazard_ratio)
        pair = [changes.pop(f"{arm}_dropout", kept) for arm, kept in zip(ARMS, now, strict=True)]
        return super().changed(**changes | {"dropout_hazard_ratio": pair})


def _checked(name: str, value: Any) -> float:
    low, high, meaning = _RANGES[name]
    if not (is_number(value) and low <= value <= high):
        raise InputError(f"{name} must be from {low} to {high}, not {value!r}. It {meaning}.")
    return float(value) + 0.0


def _by_arm(given: Any, otherwise: tuple[float, ...]) -> tuple[float, ...]:
    if isinstance(given, Mapping):
        check_names("arm in dropout_hazard_ratio:", given, ARMS)
        given = [given.get(arm, kept) for arm, kept in zip(ARMS, otherwise, strict=True)]
    elif not isinstance(given, list | tuple) or len(given) not in (1, 2):
        given = [given]
    checked = [_checked("dropout_hazard_ratio", value) for value in given]
    return checked[0], checked[-1]
