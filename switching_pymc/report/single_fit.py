"""One fit and its main table, as the ``fit`` command makes them."""

import sys
from dataclasses import asdict
from typing import Any

from ..effects.summary_table import SummaryTable
from ..effects.tables import principal_effects
from ..errors import FitWarning, warn
from ..sampling.diagnostics import Diagnostics, diagnose
from ..sampling.fit import fit
from .runs.folder import FIT
from .runs.run import Run
from .tables import effects_table


def run_fit(run: Run, progress: bool = True) -> tuple[dict[str, Any], SummaryTable, Diagnostics]:
    """Fit and save. Returns what is saved as JSON, the main table and the diagnostics."""
    plan = run.plan
    if progress:
        print(f"Sampling {plan.chains} chains of {plan.draws} draws", file=sys.stderr, flush=True)
    idata = fit(run.analysis, **run.sampler, progress=progress and sys.stderr.isatty(), check=False)
    found = diagnose(idata)
    for message in (*found.problems, *found.cautions):
        warn(FitWarning(message))
    effects = principal_effects(idata, run.horizon)
    document = run.document(
        converged=found.converged,
        diagnostics=asdict(found),
        notes=effects.notes,
        tables={"effects": effects_table(effects, plan.priors, run.analysis, found)},
    )
    run.save(document, {FIT: idata})
    return document, effects, found
