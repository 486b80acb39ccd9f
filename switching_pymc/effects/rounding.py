"""Numbers as text, with no more digits than their Monte Carlo error supports."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

_EXACT_DIGITS, _MOST_DIGITS = 4, 6
ENDS = ("median", "lower", "upper")


def format_value(value: float, error: float) -> str:
    """`value` to the last digit that its standard `error` moves by at most two.

    It keeps one significant digit of a value of 1 or more, which must never read as 0; otherwise
    one of the larger of the two; and four if there is no error.

    >>> format_value(2.6543, 0.03), format_value(968.7, 11), format_value(0.38123, 0.0009)
    ('2.7', '970', '0.381')
    """
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else ("infinite" if value > 0 else "-infinite")
    error = abs(value) if math.isinf(error) else (error if error > 0 else 0.0)
    size = abs(value) if abs(value) >= 1 else min(max(abs(value), error), 0.9)
    if size == 0:
        return "0"
    leading = math.floor(math.log10(size))
    supported = math.ceil(math.log10(error / 2)) if error else leading - _EXACT_DIGITS + 1
    place = int(min(max(supported, leading - _MOST_DIGITS + 1), leading))
    if not -7 <= leading < 7:
        return f"{value:.{leading - place}e}"
    return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"


def format_probability(value: float) -> str:
    """A share of draws, which can never show that a probability is exactly 0 or 1."""
    if math.isnan(value):
        return "undefined"
    return "<0.01" if value < 0.01 else ">0.99" if value > 0.99 else f"{value:.2f}"


def format_summary(summary: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """The result of `summarize` as text, given that of `monte_carlo_errors`."""
    text = {}
    for name, values in summary.items():
        if name in ("r_hat", "ess"):
            pattern = "{:.3f}" if name == "r_hat" else "{:.0f}"
            text[name] = ["" if pd.isna(value) else pattern.format(value) for value in values]
        elif name == "p_positive":
            text[name] = list(map(format_probability, values))
        else:
            text[name] = list(map(format_value, values, errors[name]))
    return pd.DataFrame(text, summary.index)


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


def printed_interval(row: Mapping[str, Any]) -> tuple[str, ...]:
    """An ``estimate`` and its interval, where there are no Monte Carlo errors to go by."""
    values = row["estimate"], row["lower"], row["upper"]
    return tuple(format_in_interval(value, *values) for value in values)


def format_in_interval(value: float, estimate: float, lower: float, upper: float) -> str:
    """To a hundredth of the interval's width, or of the estimate if the interval has no end."""
    sizes = upper - lower, estimate, 1.0
    size = next(abs(size) for size in sizes if size and math.isfinite(size))
    return format_value(value, min(size / 100, abs(value) / 2) if value else 0.0)
