"""One fit and its main table, as the ``fit`` command makes them."""

import sys
import warnings
from dataclasses import asdict
from typing import Any

from ..effects.display import SummaryTable
from ..effects.tables import principal_effects
from ..model.diagnostics import Diagnostics, FitWarning, diagnose
from ..model.sampling import fit
from .folder import FIT
from .run import Run
from .tables import effects_table


def run_fit(run: Run, progress: bool = True) -> tuple[dict[str, Any], SummaryTable, Diagnostics]:
    """Fit and save. Returns what is saved as JSON, the main table and the diagnostics."""
    plan = run.plan
    if progress:
        print(f"Sampling {plan.chains} chains of {plan.draws} draws", file=sys.stderr, flush=True)
    idata = fit(run.analysis, **run.sampler, progress=progress and sys.stderr.isatty(), check=False)
    found = diagnose(idata)
    for message in (*found.problems, *found.cautions):
        warnings.warn(message, FitWarning, stacklevel=2)
    effects = principal_effects(idata, run.horizon)
    document = run.document(
        converged=found.converged,
        diagnostics=asdict(found),
        notes=effects.notes,
        tables={"effects": effects_table(effects, plan.priors, run.analysis, found)},
    )
    run.save(document, {FIT: idata})
    return document, effects, found
