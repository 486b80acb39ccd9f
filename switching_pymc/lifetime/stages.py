"""The hybrid curve's stages: leaving the progression-free state, and death after progression."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from ..adjustments.adjusted_curves import ArmRows
from ..errors import NotEstimableError
from ..numerics.arrays import Array
from .fitting import Counts
from .maximising import maximise
from .population import Population
from .sample import Sample, stages_start
from .waning import NEVER, Waning

# The mean and standard deviation of a bend. They were chosen once, by simulation.
BEND, BEND_SD = -0.3, 1.0
_LEVEL_SD, _EFFECT_SD, _TREND_SD = 2.0, 1.0, 1.0
# Nobody outlives a log hazard this high, in any unit of time.
_HIGHEST = 50


class Stage(NamedTuple):
    """Its log excess hazard is ``a + b z + c log(t / J)``, with ``c + bend`` after the join."""

    a: Any
    b: Any
    c: Any
    bend: Any = BEND


class Tail(NamedTuple):
    """The numbers may be arrays that broadcast, with a last axis of length 1 for time."""

    stages: Sequence[Stage]
    fatal: Any
    fading: Any = 1.0

    def named(self) -> dict[str, Any]:
        own = enumerate(self.stages, start=1)
        values = {
            f"{key}{at}": value for at, stage in own for key, value in stage._asdict().items()
        }
        return values | {"fatal": self.fatal, "fading": self.fading}

    def hazards(self, grid: Array, joins: Array, arm: int, waning: Waning | None) -> list[Array]:
        """Each stage's excess hazard, summed over what lies after the arm's join of each step."""
        widths, x = steps_after(grid, joins, arm)
        beyond, found = np.maximum(x, 0), []
        for a, b, c, bend in self.stages:
            # Only a benefit wanes, so that waning cannot raise the gain.
            kept = 1 - waning.share(grid) * (b < 0) if waning else np.exp(-self.fading * beyond)
            found.append(
                widths
                * np.exp(np.minimum(a + (b * kept if arm else 0) + c * x + bend * beyond, _HIGHEST))
            )
        return found

    def carried(self, hazards: list[Array], alive: Any, free: Any) -> tuple[Array, Array]:
        """The shares progression-free and progressed at each time of the grid, but for old age."""
        first, second = hazards[0], hazards[-1]
        frees = free * np.exp(-np.insert(first.cumsum(axis=-1), 0, 0, axis=-1))
        # Those who progress within a step face half of its hazard.
        halfway = np.exp(-second / 2)
        arrive = np.moveaxis(-np.diff(frees) * (1 - self.fatal) * halfway, -1, 0)
        progressed = np.empty((len(arrive) + 1, *arrive.shape[1:]))
        progressed[0] = np.broadcast_to(alive - free, (*arrive.shape[1:], 1))[..., 0]
        for at, stay in enumerate(np.moveaxis(halfway**2, -1, 0)):
            progressed[at + 1] = progressed[at] * stay + arrive[at]
        return frees, np.moveaxis(progressed, 0, -1)


def steps_after(grid: Array, joins: Array, arm: int) -> tuple[Array, Array]:
    """Each step's length after the arm's join, and ``log(t / J)`` at the middle of that."""
    times = np.maximum(grid, joins[arm])
    return np.diff(times), np.log((times[1:] + times[:-1]) / 2 / joins.max())


def hazard_formula(stage: Stage, width: str, x: str, kept: str | None) -> str:
    """`Tail.hazards` in cells. `kept` is from `kept_formula`, and None in the control arm."""
    effect = f"+{stage.b}*{kept}" if kept else ""
    return f"{width}*EXP(MIN({stage.a}{effect}+{stage.c}*{x}+{stage.bend}*MAX({x},0),{_HIGHEST}))"


def log_grid(start: float, stop: float, step: float, also: Sequence[float]) -> Array:
    """Steps of one length in log time, so that a curve does not depend on where it is cut off."""
    times = start * np.exp(step * np.arange(np.log(max(stop / start, 1)) / step + 2))
    return np.union1d(times, [time for time in also if start < time < NEVER.end])


def fit_tail(sample: Sample, joins: Array, population: Population, near: Tail | None) -> Tail:
    """Each stage's mode, from the time lived after a third of the earlier join."""
    stages = [[_after(rows, stages_start(joins)) for rows in arms] for arms in sample.stages]
    found = [
        _mode([Counts.of(rows, population) for rows in arms], joins.max(), near and near.stages[at])
        for at, arms in enumerate(stages)
    ]
    if len(stages) == 1:
        return Tail(found, 1.0)
    deaths = [_after(rows, stages_start(joins)) for rows in sample.rows[0]]
    exits, later, every = (sum(r.weight @ r.event for r in arms) for arms in (*stages, deaths))
    expected = sum(map(population.expected_deaths, stages[0]))
    return Tail(found, np.clip((every - later - expected) / max(exits - expected, 1), 0, 1))


def _after(rows: ArmRows, time: float) -> ArmRows:
    kept = rows.time > time
    return ArmRows(*(each[kept] for each in rows._replace(start=np.maximum(rows.start, time))))


def _mode(counts: Sequence[Counts], join: float, near: Stage | None) -> Stage:
    exits = sum(each.events.sum() for each in counts)
    # If nobody was ever in a stage, its hazard hardly matters, but must be a number.
    level = np.log((exits + 0.5) / max(sum(each.exposure for each in counts), join / 100))
    logs = [np.log(np.append(c.event_times, c.censoring_times) / join) for c in counts]
    weights = [
        join * x * np.append(c.events, c.censorings) for x, c in zip(logs, counts, strict=True)
    ]

    def log_posterior(points: Array) -> Array:
        a, b, c = points.T
        total = (
            -(((a + b / 2 - level) / _LEVEL_SD) ** 2 + (b / _EFFECT_SD) ** 2 + (c / _TREND_SD) ** 2)
            / 2
        )
        for own, x, weight, at_join in zip(counts, logs, weights, np.exp([a, a + b]), strict=True):
            hazards = at_join[:, np.newaxis] * np.exp(np.outer(c, x[: len(own.events)]))
            total += np.log(own.background + hazards) @ own.events
            total -= at_join * (exprel(np.outer(c + 1, x)) @ weight)
        return total

    start = np.array(near[:3] if near else [level, 0, 0])
    with np.errstate(all="ignore"):
        peak = maximise(log_posterior, start, np.eye(3) / np.sqrt(exits + 1), bool(near))
    if not peak.converged:
        raise NotEstimableError("no mode was found for a stage's hazard")
    return Stage(*peak.point)
