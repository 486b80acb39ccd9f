"""The small print that keeps a figure honest when it travels without its report."""

from collections.abc import Sequence

import pandas as pd

from ..effects.tables import convergence_notes, patients_notes
from ..model.fitted import Fitted


def band_note(prob: float) -> str:
    return f"Posterior median and {100 * prob:g}% credible interval."


def caption(
    fitted: Fitted, drawn: str, patients: pd.DataFrame | None = None, doubts: Sequence[str] = ()
) -> list[str]:
    """What is `drawn`, then the analysis behind it and anything that qualifies it."""
    analysis = fitted.analysis
    notes = [f"{drawn} {analysis.statement.caption}", *analysis.standing_notes]
    return [*notes, *patients_notes(patients), *convergence_notes(fitted), *doubts]
