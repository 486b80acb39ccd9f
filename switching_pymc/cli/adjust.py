"""The command that compares the standard adjustments."""

import math
from typing import Any

from ..report.runs.options import ADJUST, ADJUST_SHARES, READING, RESULTS
from .flags import File, Force, Json, PlanFile, Quiet, Scheduler, plan_from, with_options
from .terminal import in_flags, say, users_input, wrapped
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
    if chosen.bootstrap:
        say(f"Seed: {document['options']['seed']}")
    if chosen.out:
        say(f"Saved in {chosen.out.resolve()} (adjusted/ contains patient data)")


def _show_comparison(table: Any) -> None:
    """Methods that share a note share its number."""
    notes = list(dict.fromkeys(filter(None, table["note"])))
    for question, methods in table.groupby("estimates", sort=False):
        say(f"{question}:")
        rows = [
            (
                f"  {row.label}" + (f" [{notes.index(row.note) + 1}]" if row.note else ""),
                *(("not computed", "") if row.finding == "not computed" else _estimate(row)),
            )
            for row in methods.itertuples()
        ]
        show_table(rows, labels=3)
        say()
    say("The brackets hold 95% confidence intervals.")
    for number, note in enumerate(notes, start=1):
        say(wrapped(f"[{number}] {in_flags(note)}", "    "))


def _estimate(row: Any) -> tuple[str, str]:
    ends = "" if math.isnan(row.lower) else f" ({row.lower:.3g} to {row.upper:.3g})"
    return f"{row.estimate:.3g}{ends}", row.measure
