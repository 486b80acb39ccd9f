"""The command that compares the standard adjustments."""

import math
from collections.abc import Iterator
from typing import Any

from ..report.runs.options import ADJUST, ADJUST_SHARES, READING, RESULTS
from .flags import File, Force, Json, PlanFile, Quiet, Scheduler, plan_from, with_options
from .terminal import say, users_input, wrapped
from .text import show_reading, show_table


@with_options(READING, ADJUST, RESULTS, *ADJUST_SHARES)
def adjust(
    file: File = None,
    plan: PlanFile = None,
    scheduler: Scheduler = None,
    json: Json = False,
    force: Force = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Run every standard adjustment for switching that the data allow, side by side.

    With --out it also saves the table, a forest plot, and each method's adjusted patient data.
    """
    from ..report.runs.adjusting import run_adjustments
    from ..report.runs.saving import json_text

    with users_input():
        chosen = plan_from(file, plan, options)
        document = run_adjustments(chosen, plan, force, scheduler, not quiet)
    if json:
        say(json_text(document).rstrip())
        return
    show_reading(document["data"])
    _show_comparison(document["tables"]["comparison"])
    if count := document["options"]["bootstrap"]:
        say(f"Bootstrap: {count:,} resamples. Seed: {document['options']['seed']}")
    if chosen.out:
        say(f"Saved in {chosen.out.resolve()} (adjusted/ contains patient data)")


def _show_comparison(table: Any) -> None:
    """Methods that share a note share its number."""
    notes = list(dict.fromkeys(filter(None, table[["choices", "note"]].to_numpy().ravel())))
    for question, methods in table.groupby("estimates", sort=False):
        say(f"{question}:")
        show_table([line for row in methods.itertuples() for line in _lines(row, notes)], labels=3)
        say()
    say("The brackets hold 95% confidence intervals.")
    if table["itt_matched_lower"].notna().any():
        say("An ITT-matched interval keeps the p-value of intention to treat.")
    for number, note in enumerate(notes, start=1):
        say(wrapped(f"[{number}] {note}", "    "))


def _lines(row: Any, notes: list[str]) -> Iterator[tuple[str, str, str]]:
    marks = "".join(f" [{notes.index(note) + 1}]" for note in (row.choices, row.note) if note)
    if row.finding == "not computed":
        yield f"  {row.label}{marks}", "not computed", ""
        return
    found = _estimate(row.estimate, row.lower, row.upper)
    found += " (no interval)" * (row.finding == "no interval")
    yield f"  {row.label}{marks}", found, row.measure
    if not math.isnan(row.itt_matched_lower):
        matched = _estimate(row.estimate, row.itt_matched_lower, row.itt_matched_upper)
        yield "    with its ITT-matched interval", matched, row.measure


def _estimate(value: float, lower: float, upper: float) -> str:
    return f"{value:.3g}" + ("" if math.isnan(lower) else f" ({lower:.3g} to {upper:.3g})")
