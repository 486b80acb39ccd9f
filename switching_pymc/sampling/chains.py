"""Chains on threads: their warm-up, their progress and their budget."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.parameters import Draws
from ..numerics import callback
from ..numerics.arrays import Array
from ..numerics.callback import Density
from ..parallel.progress import track
from .budget import Budget, work_in
from .modes import Normal, Peak
from .native import run_nuts

# The first half of warm-up only has to learn the posterior's shape, so it takes longer steps.
_EXPLORING_ACCEPT = 0.8
# That shape is shrunk toward the Laplace approximation's, as if by this many points.
_PRIOR_POINTS = 10
# Chains start this many standard deviations apart, but within a step's reach of absurd values.
_START_SPREAD, _WIDEST_START, _WIDEST_FIRST_SD = 1.5, 0.5, 2.0


@dataclass(frozen=True, eq=False)
class Start:
    """Where a chain begins, and the Normal that makes the posterior look round to it."""

    point: Array
    shape: Normal


class OverBudgetError(Exception):
    """Chains were stopped. `chains` holds the later half of what each had done, warm-up and all."""

    def __init__(self, chains: list[Draws]) -> None:
        super().__init__()
        self.chains = chains


@dataclass(eq=False)
class Runner:
    """Runs the chains of one fit. Their seeds come from `rng` in turn, whatever the `pool` does."""

    density: Density
    budget: Budget
    rng: np.random.Generator
    pool: Executor
    tune: int
    progress: bool
    _running: set[Density] = field(default_factory=set)

    def each(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return list(self.pool.map(function, items))

    def warm_up(self, peaks: Sequence[Peak], count: int) -> list[Start]:
        """The first half of warm-up for `count` chains, which take the peaks in turn."""
        own = [peaks[chain % len(peaks)] for chain in range(count)]
        starts = [Start(self._near(peak), peak.narrowed(_WIDEST_FIRST_SD)) for peak in own]
        if not (length := self.tune // 2):
            return starts
        runs = self._run(starts, length, 1, _EXPLORING_ACCEPT, "Warming up")
        points = [run["point"][length // 4 :] for run in runs]
        slopes = self.each(lambda some: np.array([self.density(x)[1] for x in some]), points)
        shapes = []
        for index, start in enumerate(starts[: len(peaks)]):
            pooled = (np.concatenate(rows[index :: len(peaks)]) for rows in (points, slopes))
            shapes.append(_reshaped(start.shape, *pooled))
        return [Start(some[-1], shapes[i % len(peaks)]) for i, some in enumerate(points)]

    def sample(
        self, starts: Sequence[Start], draws: int, target_accept: float, settled: bool = False
    ) -> list[Draws]:
        """The second half of warm-up, or half of that for `settled` chains, and then the draws."""
        tune = math.ceil(self.tune / (4 if settled else 2))
        runs = self._run(starts, tune, draws, target_accept, "Sampling")
        return [{name: values[tune:] for name, values in run.items()} for run in runs]

    def within(self, points: Array, count: int) -> list[Start]:
        """Starts for `count` more chains in the mode that these draws come from."""
        shape = Normal.fitted_to(points)
        return [Start(point, shape) for point in self.rng.choice(points, count)]

    def _near(self, peak: Peak) -> Array:
        offset = peak.narrowed(_WIDEST_START).draw(self.rng, 1)[0] - peak.centre
        point = peak.centre + _START_SPREAD * offset
        return point if self.density(point)[0] > -np.inf else peak.centre

    def _run(
        self, starts: Sequence[Start], tune: int, draws: int, target_accept: float, label: str
    ) -> list[Draws]:
        header = self.budget.for_chains(len(starts), tune + draws)
        densities = [self.density.whitened(s.shape.centre, s.shape.factor, header) for s in starts]
        settings = {"tune": tune, "draws": draws, "target_accept": target_accept}
        seeds = self.rng.integers(2**63, size=len(starts)).tolist()
        futures = [
            self.pool.submit(self._chain, density, start, seed=seed, **settings)
            for density, start, seed in zip(densities, starts, seeds, strict=True)
        ]
        total, shown = len(starts) * (tune + draws), 0
        try:
            with track(label, total, self.progress, only_if_slow=True) as advance:
                while shown < total:
                    running = wait(futures, timeout=0.1).not_done
                    done = int(sum(each.state[callback.ITERATIONS] for each in densities))
                    advance(done - shown)
                    shown = done if running else total
        except BaseException:
            for each in densities:
                each.state[[callback.ALLOWANCE, callback.BUDGET]] = -math.inf
            raise
        runs = [future.result() for future in futures]
        self.budget.spent += sum(each.state[callback.WORK] for each in densities)
        if (shortest := min(len(run["point"]) for run in runs)) < tune + draws:
            raise OverBudgetError(_last_stretch(runs, starts, min(draws, shortest // 2)))
        return runs

    def _chain(self, density: Density, start: Start, **settings: Any) -> Draws:
        clocks, spent = np.array([time.monotonic(), time.process_time()]), 0.0

        def watch() -> None:
            # A PyMC graph does not count its work, so the chain's share of the processor stands in.
            nonlocal clocks, spent
            if density.is_clocked:
                earlier, clocks = clocks, np.array([time.monotonic(), time.process_time()])
                spent += min((clocks - earlier) / [1, len(self._running)])
                density.state[callback.WORK] = work_in(spent)

        self._running.add(density)
        try:
            return run_nuts(density, start.shape.standardised(start.point), watch, **settings)
        finally:
            self._running.remove(density)


def _last_stretch(runs: Sequence[Draws], starts: Sequence[Start], length: int) -> list[Draws]:
    if length:
        return [{name: values[-length:] for name, values in run.items()} for run in runs]
    return [
        {name: np.zeros(1, values.dtype) for name, values in run.items()}
        | {"point": start.point[np.newaxis]}
        for run, start in zip(runs, starts, strict=True)
    ]


def _reshaped(guess: Normal, points: Array, slopes: Array) -> Normal:
    """The average of two estimates of the posterior's covariance.

    One is the points' own, which follows long tails. The other is its geometric mean with the
    inverse of their gradients', which for a Normal posterior is exact from few points.
    """

    def covariance(rows: Array) -> Array:
        centred = rows - rows.mean(axis=0)
        prior = _PRIOR_POINTS * np.eye(rows.shape[1])
        return (centred.T @ centred + prior) / (len(rows) + _PRIOR_POINTS)

    def power(matrix: Array, exponent: float) -> Array:
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T

    root = power(covariance(slopes @ guess.factor), 0.5)
    own, inverse = covariance(guess.standardised(points)), np.linalg.inv(root)
    geometric = inverse @ power(root @ own @ root, 0.5) @ inverse
    return Normal(points.mean(axis=0), guess.factor @ power((own + geometric) / 2, 0.5))
