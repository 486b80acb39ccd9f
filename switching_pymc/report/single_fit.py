"""One fit and its main table, as the ``fit`` command makes them."""

import sys
from dataclasses import asdict, replace
from typing import Any

from ..effects.summary_table import SummaryTable
from ..effects.tables import principal_effects
from ..errors import FitWarning, warn
from ..model.compat import groups_of
from ..model.fitted import Fitted
from ..sampling.diagnostics import Diagnostics
from ..sampling.randomised import Contradiction
from ..sampling.series import fit_each
from .compiling import compiling
from .runs.folder import FIT
from .runs.run import Run
from .tables import effects_table


def run_fit(run: Run, progress: bool = True) -> tuple[dict[str, Any], SummaryTable, Diagnostics]:
    """Fit and save. Returns what is saved as JSON, the main table and the diagnostics."""
    plan = run.plan
    if progress:
        print(f"Sampling {plan.chains} chains of {plan.draws} draws", file=sys.stderr, flush=True)
    sampler = run.sampler | {"progress": progress and sys.stderr.isatty()}
    with compiling(progress):
        fits, diagnostics = fit_each(
            {FIT: run.analysis}, sampler, lambda _: "", "", False, warn_of_contradictions=False
        )
        fitted, found = Fitted(run.analysis, groups_of(fits[FIT])), diagnostics[FIT]
        effects = principal_effects(fitted, run.horizon)
    doubts = effects.attrs["doubts"]
    misfits = tuple(d for d in doubts if isinstance(d, Contradiction)) or found.contradictions
    others = [each for each in doubts if each not in (*misfits, *found.cautions)]
    found = replace(found, cautions=(*found.cautions, *others), contradictions=misfits)
    for doubt in (*others, *misfits):
        warn(FitWarning(doubt))
    name = run.analysis.options.own().get("priors", run.analysis.options.model)
    document = run.document(
        converged=found.converged,
        diagnostics=asdict(found),
        notes=effects.notes,
        tables={"effects": effects_table(effects, name, run.analysis, found.converged)},
    )
    run.save(document, {FIT: fitted})
    return document, effects, found
