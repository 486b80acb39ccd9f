"""Numbers as text, with no more digits than their Monte Carlo error supports."""

import math

import pandas as pd

_EXACT_DIGITS, _MOST_DIGITS = 4, 6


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


def format_probability(value: float, error: float) -> str:
    """A share of draws, which can never show that a probability is exactly 0 or 1."""
    if math.isnan(value):
        return "undefined"
    decimals = 3 if 0 < error <= 0.002 else 2
    least = 10.0**-decimals
    if value < least:
        return f"<{least:.{decimals}f}"
    return f">{1 - least:.{decimals}f}" if value > 1 - least else f"{value:.{decimals}f}"


def format_summary(summary: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """The result of `summarize` as text, given that of `monte_carlo_errors`."""
    text = {}
    for name, values in summary.items():
        if name in ("r_hat", "ess"):
            pattern = "{:.3f}" if name == "r_hat" else "{:.0f}"
            text[name] = ["" if pd.isna(value) else pattern.format(value) for value in values]
        else:
            formatter = format_probability if name == "p_positive" else format_value
            text[name] = list(map(formatter, values, errors[name]))
    return pd.DataFrame(text, summary.index)
