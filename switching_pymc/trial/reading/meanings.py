"""What a label or a column's name says in words, such as "Alive at last contact" or OS_CNSR."""

import math
import re
from dataclasses import dataclass
from typing import Any

_NEGATIONS = {"no", "not", "non", "never", "without", "didn", "nicht", "kein"}
_CLAUSES = re.compile(r"[,;:/(]| - |\b(?:and|but|or|with)\b")
_UNKNOWN = re.compile(
    r"\b(unk|unknown|missing|refused|declined|unsure|unavailable|n a|na|nk|nd|dk|no (answer|data)"
    r"|(not|don t|do not) (know|known|applicable|available|done|recorded|reported|assessed|stated"
    r"|collected|measured|evaluable|evaluated|answered|asked))\b"
)


@dataclass(frozen=True)
class Vocabulary:
    """Patterns for the words that say that something happened, and that it did not."""

    happened: str
    did_not: str

    def meaning(self, text: Any) -> float:
        """1 or 0; NaN if the words say neither, or both."""
        votes = set()
        # Progression-free survival names an endpoint, and says nothing of a patient.
        for clause in _CLAUSES.split(re.sub(r"\w+[- ]free survival", "", _spaced(text))):
            words, negated = re.findall(r"[^\W\d]+", clause), False
            for word, following in zip(words, [*words[1:], ""][: len(words)], strict=True):
                negated |= word in _NEGATIONS
                if re.fullmatch(self.happened, word):
                    votes.add(not negated and following != "free")
                elif re.fullmatch(self.did_not, word):
                    votes.add(negated)
                elif following == "free":
                    votes.add(False)
        return float(votes.pop()) if len(votes) == 1 else math.nan


EVENTS = Vocabulary(
    "events?|dead|died|deaths?|\\w*dth(fl)?|deceased|expired|fatal|progress(ed|ion)|fail(ed|ure)"
    "|relapsed?|recurr(ed|ence)|uncensored|tot|verstorben|décédée?|décès|fallecido|muerto",
    "\\w*cnsr\\w*|\\w*cens(or(ed|ing)?)?|alive|living|surviv(ed|or|ing)|lost"
    "|ongoing|lebt|lebend|zensiert|vivante?|vivo",
)
SWITCHES = Vocabulary(
    "switch(ed|er)?|cross(ed|over)?|xo|discontinued|stopped", "stayed|remained|noswitch|nonswitcher"
)
LOSSES = Vocabulary("lost|loss|ltfu(fl)?|dropouts?|dropped", "complete[dr]?|ongoing|retained")


def says_unknown(label: Any) -> bool:
    """Whether a code with this label stands for a missing value."""
    return bool(_UNKNOWN.search(" ".join(words_of(label))))


def says_no_switch(label: Any) -> bool:
    text = " ".join(words_of(label))
    return SWITCHES.meaning(label) == 0 or text in ("not applicable", "n a", "na", "none", "never")


def words_of(text: Any) -> list[str]:
    return re.findall(r"[^\W\d]+", _spaced(text))


def _spaced(text: Any) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", str(text)).casefold()
