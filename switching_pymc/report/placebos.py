"""A report's placebo checks."""

import math

from ..checks.placebo import PlaceboCheck, run_placebo
from ..checks.short_fits import CHAINS, Sampler
from ..model.fitted import Fitted
from ..sampling.diagnostics import convergence
from .results import Results

# The verdict reads only each refit's median, which this ESS gives to a tenth of its sd.
_ESS, _FEWEST_DRAWS = 200, 300


def run_placebos(results: Results, progress: bool) -> dict[str, PlaceboCheck]:
    """By main fit. None is run that could not change a verdict."""
    run, found = results.run, {}
    for section in () if run.extrapolated else run.sections.values():
        for name, count in section.placebo_counts.items():
            if count and section.needs_placebo(results):
                fitted, draws = results.fits[name], max(run.plan.draws, 10)
                if section.mixes_like_its_placebos:
                    draws = min(draws, draws_for_a_median(fitted))
                sampler = Sampler(draws, tune=run.plan.tune, max_cost=run.plan.max_cost)
                how = sampler, count, run.sampler["seed"], run.executor, fitted, run.horizon
                found[name] = run_placebo(fitted.analysis, *how, None, progress, section.switching)
    return found


def draws_for_a_median(real: Fitted) -> int:
    """In each chain of a refit that mixes as well as the `real` fit did."""
    posterior = real.posterior
    made = posterior.sizes["chain"] * posterior.sizes["draw"] * posterior.attrs.get("thinning", 1)
    return max(math.ceil(_ESS * made / convergence(real).min_ess / CHAINS), _FEWEST_DRAWS)
