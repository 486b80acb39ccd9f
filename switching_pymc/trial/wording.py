"""The words for switching and for discontinuation, shared by tables, figures and reports."""

from dataclasses import dataclass

import numpy as np

from ..effects.strata import Between, Stratum
from ..model.analysis import Analysis


@dataclass(frozen=True)
class Wording:
    """`arm` is where the `event` is seen. `leans` is the way that kappa and the priors push."""

    never: str
    switchers: str
    event: str
    events: str
    verb: str
    arm: str
    other_arm: str
    leans: str

    def stratum(self, stratum: Stratum, time_unit: str | None = None) -> str:
        """A stratum in lower case, such as "switchers between 1 and 2 years"."""
        if isinstance(stratum, str):
            names = {"all": "all patients", "never": self.never, "switchers": self.switchers}
            return names[stratum]
        if not isinstance(stratum, Between):
            return f"{self.switchers} at {duration(np.asarray(stratum).item(), time_unit)}"
        if stratum.high == np.inf:
            return f"{self.switchers} after {duration(stratum.low, time_unit)}"
        high = duration(stratum.high, time_unit)
        if stratum.low == 0:
            return f"{self.switchers} by {high}"
        return f"{self.switchers} between {duration(stratum.low, None)} and {high}"

    def strata_note(self) -> str:
        return (
            f"{self.never.capitalize()} would not {self.verb} if assigned to {self._assigned}; "
            f"{self.switchers} would. Effects are treated minus control."
        )

    def kappa_note(self, kappa: float) -> str:
        """What the chosen kappa assumes."""
        if kappa == 0:
            meaning = "a patient's times under the two arms are independent within a stratum"
        else:
            part = "as long as" if kappa == 1 else f"{kappa:g} times"
            meaning = (
                f"every patient's time in the {self.other_arm} arm is at least {part} their time "
                f"in the {self.arm} arm"
            )
        if kappa == 1:
            meaning += f", so it shows {self.leans} by assumption"
        return f"kappa = {kappa:g} assumes that {meaning}."

    def priors_note(self, priors: str) -> str:
        if priors == "paper":
            return (
                f"Results under the paper's priors lean toward {self.leans} for {self.never}; "
                "compare the sceptical priors."
            )
        return "The sceptical priors are centred on no effect."

    @property
    def _assigned(self) -> str:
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
    return SWITCHING if switch_arm == "control" else DISCONTINUATION


def duration(time: float, time_unit: str | None) -> str:
    """A time to four significant digits or the nearest whole unit, such as "1 year"."""
    number = f"{time:.0f}" if time >= 1000 else f"{time:.4g}"
    if number == "1" and time_unit in ("days", "weeks", "months", "years"):
        return f"1 {time_unit[:-1]}"
    return f"{number} {time_unit}" if time_unit else number


def ignored_note(analysis: Analysis) -> str | None:
    """What became of the other arm's switches, if there were any."""
    count, arm = analysis.ignored_switches, wording(analysis.switch_arm).other_arm
    if not count:
        return None
    subject = (
        f"1 switch in the {arm} arm was"
        if count == 1
        else f"{count} switches in the {arm} arm were"
    )
    return f"{subject} ignored: that arm's outcomes include any effect of switching."


def assumption_notes(analysis: Analysis) -> list[str]:
    """What a reader must know about an analysis before reading its effects."""
    if analysis.intention_to_treat:
        return ["Intention to treat: treated minus control as randomised, whoever switched."]
    words = wording(analysis.switch_arm)
    priors = words.priors_note(analysis.priors)
    if analysis.prior_overrides:
        priors += f" Replaced here: the priors of {', '.join(analysis.prior_overrides)}."
    notes = [words.strata_note(), words.kappa_note(analysis.kappa), priors, ignored_note(analysis)]
    return [note for note in notes if note]
