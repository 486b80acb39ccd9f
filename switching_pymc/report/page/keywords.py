"""A clinician's part of the page names no option. A sentence that does is kept for the record."""

import re
from dataclasses import dataclass, field

from ..runs.options import OPTIONS

# An option with its value, a flag, or a function.
_CODE = re.compile(r"\b[a-z_]+=\S|\b[a-z_]+=(\s|$)|(^|\s)--[a-z]|\bsp\.|\b[a-z_.]+\(")
_NAMES = re.compile(r"\b({})\b".format("|".join(name for name in OPTIONS if "_" in name)))
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z])")


@dataclass
class WithoutKeywords:
    """A filter for the package's own messages. `kept` holds, in full, those that it shortened."""

    kept: dict[str, None] = field(default_factory=dict)

    def __call__(self, message: str | None) -> str:
        sentences = _SENTENCE_END.split(message or "")
        plain = [each for each in sentences if not _CODE.search(each)]
        if message and len(plain) < len(sentences):
            self.kept[message] = None
            plain.append(f"The record has {'more' if plain else 'a note'} for the analyst.")
        return _NAMES.sub(lambda name: name[0].replace("_", " "), " ".join(plain))
