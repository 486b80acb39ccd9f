"""The outcome models, by the name that a `Spec` gives them."""

from ..covariates import Design
from ..spec import Spec
from .itt import IntentionToTreat
from .outcome import Outcome
from .paper import Paper
from .time_ratio import TimeRatio

OUTCOMES: dict[str, type[Outcome]] = {
    "paper": Paper,
    "time_ratio": TimeRatio,
    "itt": IntentionToTreat,
}


def outcome_of(spec: Spec, design: Design) -> Outcome:
    return OUTCOMES[spec.model](spec, design)
