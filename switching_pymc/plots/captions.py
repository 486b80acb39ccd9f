"""The small print that keeps a figure honest when it travels without its report."""

import pandas as pd

from ..effects.tables import convergence_notes, patients_notes
from ..model.compat import InferenceData
from ..model.record import read_analysis
from ..trial.wording import ignored_note, wording


def band_note(prob: float) -> str:
    return f"Posterior median and {100 * prob:g}% credible interval."


def caption(idata: InferenceData, drawn: str, patients: pd.DataFrame | None = None) -> list[str]:
    """What is `drawn`, then the analysis behind it and anything that qualifies it."""
    analysis = read_analysis(idata)
    settings = "Intention to treat."
    if not analysis.intention_to_treat:
        assumed = f" (assumes {wording(analysis.switch_arm).leans})" if analysis.kappa == 1 else ""
        priors = "the paper's" if analysis.priors == "paper" else analysis.priors
        changed = ", some replaced" if analysis.prior_overrides else ""
        settings = f"kappa = {analysis.kappa:g}{assumed}; {priors} priors{changed}."
    notes = [f"{drawn} {settings}", ignored_note(analysis), *patients_notes(patients)]
    return [note for note in notes if note] + convergence_notes(idata)
