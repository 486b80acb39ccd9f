"""The words for switching and for discontinuation, shared by tables, figures and reports."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    """`arm` is where the `event` is seen. `leans` is the way that kappa = 1 pushes."""

    never: str
    switchers: str
    event: str
    events: str
    verb: str
    arm: str
    other_arm: str
    leans: str

    def paper_lean(self, kappa: float) -> str | None:
        """What the paper's priors find in trials with no effect. Above 0 it varies by trial."""
        return self.leans if kappa == 0 else None

    def paper_leaning(self, kappa: float) -> str:
        return f"lean toward {way}" if (way := self.paper_lean(kappa)) else "may lean either way"

    @property
    def strata(self) -> dict[str, str]:
        return {"never": self.never, "switchers": self.switchers}

    def strata_note(self, when: str = "") -> str:
        return (
            f"{self.never.capitalize()} would not {self.verb}{when} if assigned to "
            f"{self.assigned}; {self.switchers} would. Effects are treated minus control."
        )

    @property
    def past(self) -> str:
        return "switched" if self.arm == "control" else "discontinued"

    @property
    def assigned(self) -> str:
        return "control" if self.arm == "control" else "treatment"


SWITCHING = Wording(
    "never-switchers", "switchers", "switch", "switches", "switch", "control", "treated", "benefit"
)
DISCONTINUATION = Wording(
    "never-discontinuers",
    "discontinuers",
    "discontinuation",
    "discontinuations",
    "discontinue",
    "treated",
    "control",
    "harm",
)


def wording(switch_arm: str) -> Wording:
    return DISCONTINUATION if switch_arm == "treated" else SWITCHING


def duration(time: float, time_unit: str | None) -> str:
    """A time to four significant digits or the nearest whole unit, such as "1 year"."""
    number = f"{time:.0f}" if abs(time) >= 1000 else f"{time:.4g}"
    if number == "1" and time_unit in ("days", "weeks", "months", "years"):
        return f"1 {time_unit[:-1]}"
    return f"{number} {time_unit}" if time_unit else number


def listed(items: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)
