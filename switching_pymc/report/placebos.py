"""A report's placebo checks."""

from ..checks.placebo import PlaceboCheck, run_placebo
from ..checks.short_fits import Sampler
from .results import Results


def run_placebos(results: Results, progress: bool) -> dict[str, PlaceboCheck]:
    """By main fit. None is run that could not change a verdict."""
    run, found = results.run, {}
    sampler = Sampler(max(run.plan.draws, 10), tune=run.plan.tune, max_cost=run.plan.max_cost)
    for section in () if run.extrapolated else run.sections.values():
        for name, count in section.placebo_counts.items():
            if count and section.needs_placebo(results):
                fitted = results.fits[name]
                how = sampler, count, run.sampler["seed"], run.executor, fitted, run.horizon
                found[name] = run_placebo(fitted.analysis, *how, None, progress, section.switching)
    return found
