"""What a reader is told of a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Statement:
    """`notes` go under a table, and the `caption` under a figure."""

    notes: Sequence[str]
    caption: str
    # How the arms are tied, and which way the priors lean: along a sweep of the tie, and here.
    tie: str = ""
    priors: str = ""
    own_priors: str = ""
    # If the tie fixes the effect's sign before any data, a clause that says so.
    assumes: str = ""
    # The distribution on which a mean rests after follow-up, and when that mean is infinite.
    tails: str = ""
    infinite_means: str = ""
    # Why some predictive checks are not defined.
    no_closed_form: str = ""
    # Why the data cannot tell the effect in one kind of patient from that in another.
    shared_effect: str = ""
    # Any assumptions that need no refit and differ from their defaults.
    departures: str = ""
    # What goes under a table of the effects had nobody switched.
    unswitched: str = ""
    # If it will not sample: anything in the trial that stands in the way, and what else to try.
    obstacle: str = ""
    other_choices: Sequence[str] = ()
    # For the curves of the predictive checks, other than the arms'.
    curve_labels: Mapping[str, str] = field(default_factory=dict)
    # For each hazard, if the model has any: what it is, and when its clock starts.
    hazard_labels: Mapping[str, tuple[str, str]] = field(default_factory=dict)
