"""Results as text for a terminal."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from ..trial.layout import aligned
from .terminal import say, wrapped

SIMULATED = "SIMULATED DATA: no patient in this trial is real."
_OUTCOMES = {"passed": " (holds)", "failed": " (DOES NOT HOLD)", "unknown": " (not tested)"}


def show_table(rows: Sequence[Sequence[object]], labels: int = 1) -> None:
    say("\n".join(aligned(rows, labels)))


def show_reading(facts: Mapping[str, Any]) -> None:
    """Echo how the data were read, so that swapped arms or a wrong flag are seen at once."""
    from ..trial.notes import accepted_note

    arms = facts["arms"]
    unit = f"times in {facts['time_unit']}" if facts["time_unit"] else "time unit not stated"
    if facts["simulated"]:
        say(SIMULATED)
    say(f"{facts['file']}: {sum(arm['patients'] for arm in arms):,} patients, {unit}\n")
    counts = [name for name in ("patients", "events", "switches", "lost") if name in arms[0]]
    header = ("Arm", "Label", *map(str.capitalize, counts), "Longest time")
    rows = [
        (arm["arm"], arm["label"], *(f"{arm[n]:,}" for n in counts), f"{arm['longest_time']:.5g}")
        for arm in arms
    ]
    show_table([header, *rows], labels=2)
    say()
    for note in filter(None, [*map(accepted_note, facts["accepted"]), facts["progression_note"]]):
        say(wrapped(note) + "\n")


def show_doubts(doubts: Sequence[str]) -> None:
    if not doubts:
        say("The table is valid.")
        return
    count = "1 warning" if len(doubts) == 1 else f"{len(doubts)} warnings"
    say(f"The table was read with {count}. Read {'each' if doubts[1:] else 'it'} before you fit.")
    # A terminal has just shown them, but output that is saved must stand alone.
    for doubt in () if sys.stdout.isatty() else doubts:
        say(wrapped(f"- {doubt}", "  "))


def show_finding(document: Mapping[str, Any], labels: Mapping[Any, str]) -> None:
    """What follows the main table. `labels` name any more effects to show, by fit and stratum."""
    from ..sampling.mixing import ess_text, r_hat_text

    finding, fits = document["finding"], document["tables"]["convergence"]
    has_answers = "answers" in document["tables"]
    first = finding["sentences"][:1] if has_answers else ()
    paragraphs = *first, finding["reason"], finding["comparison"], *finding["alerts"]
    for paragraph in filter(None, (finding["headline"], *paragraphs)):
        say(wrapped(paragraph))
    say()
    if not has_answers:
        say(wrapped(" ".join(finding["sentences"])) + "\n")
        _show_effects(document, labels)
    for check in finding["checks"]:
        name = check["name"].capitalize() + _OUTCOMES.get(check["outcome"], "")
        say(wrapped(f"- {name}: {check['text']}", "  "))
    if finding["tipping"]:
        say("\nWhat would change this finding, with one assumption moved at a time:")
        for sentence in finding["tipping"]:
            say(wrapped(f"- {sentence}", "  "))
    _show_adjustments(document["tables"])
    how_many = "all" if document["converged"] else f"{(~fits['converged']).sum()} of"
    which = f"{how_many} {len(fits)} fits" if len(fits) > 1 else "the one fit"
    verdict = f"{'Converged' if document['converged'] else 'NOT converged'}: {which}"
    steps = int(fits["divergences"].sum())
    figures = (
        f"largest R-hat {r_hat_text(fits['max_r_hat'].max())}, smallest effective sample size "
        f"{ess_text(fits['min_ess'].min())}, {steps or 'no'} divergent step{'s' * (steps != 1)}"
    )
    if fits["max_r_hat"].isna().any():
        figures = "there are too few chains or draws to judge"
        figures += "" if fits["max_r_hat"].isna().all() else " some of them"
    say(f"\n{wrapped(f'{verdict}; {figures}.')}\n")


def _show_adjustments(tables: Mapping[str, Any]) -> None:
    from ..effects.rounding import printed_interval

    if "adjusted_medians" not in tables:
        return
    done = tables["adjusted_medians"].drop_duplicates("method")
    rows = tables["comparators"].set_index("method").loc[done["method"]].to_dict("records")
    say(f"\nHazard ratios {done['undone'].iloc[0]}, by the standard adjustments:")
    show_table([(f"  {r['label']}", "{} ({} to {})".format(*printed_interval(r))) for r in rows])


def _show_effects(document: Mapping[str, Any], labels: Mapping[Any, str]) -> None:
    from ..effects.rounding import printed, printed_interval
    from ..effects.summary import NOT_SHOWN

    cells: dict[Any, str] = {
        (row["analysis"], row["stratum"], row["estimand"]): NOT_SHOWN
        if row["tails_decide"]
        else row["withheld"] or "{} ({} to {})".format(*printed(row))
        for _, row in document["tables"]["effects"].iterrows()
    }
    rows = [
        (label, cells[*key, "rmst_difference"], cells[*key, "ace"]) for key, label in labels.items()
    ]
    seen = document["tables"]["comparators"].set_index("method").loc["itt_rmst"]
    if not math.isnan(seen["estimate"]):
        gain = "{} ({} to {})".format(*printed_interval(seen))
        rows.append(("All patients, by Kaplan-Meier", gain, ""))
    unit = document["data"]["time_unit"] or "time units"
    restricted = "RMST difference" + ", extrapolated" * document["extrapolated"]
    show_table([(f"In {unit}", restricted, "ACE, extrapolated"), *rows])
    say()
