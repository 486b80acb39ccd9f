"""A report's placebo checks."""

from ..checks.placebo import PlaceboCheck, run_placebo
from ..checks.short_fits import Sampler
from .results import Results


def run_placebos(results: Results, progress: bool) -> dict[str, PlaceboCheck]:
    """By main fit."""
    run, found = results.run, {}
    sampler = Sampler(max(run.plan.draws, 10), tune=run.plan.tune, max_cost=run.plan.max_cost)
    for section in run.sections.values():
        for name, count in section.placebo_counts.items():
            if count:
                fitted = results.fits[name]
                how = sampler, count, run.sampler["seed"], run.executor, fitted, run.horizon
                found[name] = run_placebo(fitted.analysis, *how, None, progress, section.switching)
    return found
