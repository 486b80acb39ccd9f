"""Whether a report's placebo trials get a process of their own. This imports nothing slow."""

from contextlib import AbstractContextManager, closing, nullcontext, suppress

from ...parallel.executors import Workers, core_count, uses_threads
from ...parallel.spare import Spare
from .options import ALL, PLACEBOS, Plan

# Fewer would be over before the process had repaid its start.
_FEWEST_PLACEBOS = 50


def spare_for(plan: Plan, executor: Workers) -> AbstractContextManager[Spare | None]:
    """Most of a multi-state report keeps one core busy, so its placebo trials take another."""
    count = PLACEBOS if plan.placebo_replicates is None else plan.placebo_replicates
    is_long = plan.report_model in ("multistate", ALL) and count >= _FEWEST_PLACEBOS
    if is_long and core_count() > 1 and uses_threads(executor or plan.cores):
        # The caller may be forbidden a child, as the workers of multiprocessing's pools are.
        with suppress(AssertionError, OSError, NotImplementedError):
            return closing(Spare("switching_pymc.sampling.fit"))
    return nullcontext()
