"""How the report prints an estimate, in its sentences and its tables alike."""

import math
from collections.abc import Mapping
from typing import Any

from ..effects.rounding import format_value

ENDS = ("median", "lower", "upper")


def printed(row: Mapping[str, Any]) -> tuple[str, ...]:
    """A median and its interval, to the digits that the least precise of the three supports.

    A value never loses more than a few per cent to that, so a long tail does not blur the median
    and an end near zero still shows its side.
    """
    if row.get("estimand") == "share":
        return tuple(percent(row[end]) for end in ENDS)
    errors = [row[f"{end}_mcse"] for end in ENDS]
    common = max(filter(math.isfinite, errors), default=0.0)
    texts = []
    for value, own in zip((row[end] for end in ENDS), errors, strict=True):
        error = max(own, min(common, abs(value) / 20))
        texts.append(format_value(value, min(error, abs(value))))
    return tuple(texts)


def percent(share: float) -> str:
    """A share to the nearest per cent, which is never rounded to none or all."""
    return "<1%" if 0 < share <= 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"
