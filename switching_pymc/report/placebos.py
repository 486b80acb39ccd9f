"""A report's placebo checks. They need none of its fits, so a spare process can begin them."""

from collections.abc import Mapping

from ..checks.placebo import PlaceboCheck, placebo_refits, run_placebo
from ..checks.short_fits import Sampler
from ..parallel.executors import Task
from ..parallel.journal import Key
from ..parallel.spare import Spare
from .results import Results
from .runs.run import Run


def begin_placebos(run: Run, spare: Spare | None) -> dict[str, Mapping[Key, Task]]:
    """By main fit, any refits that are under way."""
    lead = run.lead
    if spare is None or lead.analysis.model.direct() is None:
        return {}
    how = _sampler(run), lead.placebos, run.sampler["seed"], run.horizon, lead.switching
    return {lead.name: spare.shared(placebo_refits(lead.analysis, *how))}


def finish_placebos(
    results: Results, begun: Mapping[str, Mapping[Key, Task]], progress: bool
) -> dict[str, PlaceboCheck]:
    run, found = results.run, {}
    for section in run.sections.values():
        for name, count in section.placebo_counts.items():
            if count:
                fitted = results.fits[name]
                how = _sampler(run), count, run.sampler["seed"], run.executor, fitted, run.horizon
                found[name] = run_placebo(
                    fitted.analysis, *how, None, progress, section.switching, begun.get(name)
                )
    return found


def _sampler(run: Run) -> Sampler:
    return Sampler(max(run.plan.draws, 10), tune=run.plan.tune, max_cost=run.plan.max_cost)
