"""Markdown, printed a row at a time."""

import math

from .measures import Run


def heading(title: str, note: str = "") -> None:
    print(f"\n## {title}" + (f"\n\n{note}" if note else ""), flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def number(value: float) -> str:
    """Three significant digits, or the whole number, with no exponent."""
    if not value or not math.isfinite(value):
        return "" if math.isnan(value) else f"{value:g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def milliseconds(seconds: float) -> str:
    return f"{number(1000 * seconds)} ms"


def rate(run: Run) -> str:
    return "< " * run.is_bound + number(run.rate)


def speed_up(ours: Run, baseline: Run) -> str:
    if ours.is_bound and baseline.is_bound:
        return "unknown"
    side = "< " * ours.is_bound + "> " * baseline.is_bound
    return side + number(ours.rate / baseline.rate)


def verdict(met: bool) -> str:
    return "met" if met else "**not met**"


def speed_verdict(ours: Run, baseline: Run, target: float) -> str:
    """A bound settles a target in one direction only."""
    met = ours.rate >= target * baseline.rate
    return "not shown" if (ours if met else baseline).is_bound else verdict(met)
