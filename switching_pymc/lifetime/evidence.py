"""Counts of survivors from outside the trial, and what they say of the hybrid curve's bends."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, softmax

from ..errors import InputError, option
from ..numerics.arrays import Array
from ..trial.messages import listing
from ..trial.reading.formats import load
from ..trial.reading.reader import typed
from ..trial.reading.source import Request, matches
from ..trial.wording import duration
from .population import Population
from .stages import BEND, BEND_SD, Tail, log_grid

_COLUMNS = ("start", "stop", "at_risk", "survivors")
_MOST_ROWS = 1_000
# The grid of bends: its points for each stage, and its reach in prior standard deviations.
_POINTS, _REACH = 49, 4.0
_LOG_STEP, _NEGLIGIBLE = 0.025, 12.0
# A count conflicts if it is this unlikely, and its hazard is also out by this factor. A large
# registry can tell any smooth curve from its own counts.
_UNLIKELY, _FACTOR = 1e-4, 1.5


@dataclass(frozen=True, eq=False)
class Evidence:
    start: Array
    stop: Array
    at_risk: Array
    survivors: Array
    unit: str | None

    def bends(
        self,
        tail: Tail,
        at_join: Array,
        joins: Array,
        population: Population,
        rng: np.random.Generator | None,
    ) -> Array:
        """A draw from their posterior or, without `rng`, its mean. `at_join` is OS and PFS."""
        grid = log_grid(joins[0], self.stop.max(), _LOG_STEP, [*self.start, *self.stop])
        ordinary = population.survival(self.stop) / population.survival(self.start)
        box = np.tile(BEND + _REACH * BEND_SD * np.array([-1.0, 1.0]), (len(tail.stages), 1))
        # The second pass looks more closely, wherever the first found any weight.
        for is_first in (True, False):
            axes = np.ix_(*(np.linspace(low, high, _POINTS) for low, high in box))
            stages = [
                s._replace(bend=own[..., None]) for s, own in zip(tail.stages, axes, strict=True)
            ]
            bent = tail._replace(stages=stages)
            alive = np.add(*bent.carried(bent.hazards(grid, joins, 0, None), *at_join))
            before, after = (alive[..., grid.searchsorted(t)] for t in (self.start, self.stop))
            chances = (ordinary * after / before.clip(min=1e-300)).reshape(-1, len(self.start))
            chances = chances.clip(1e-12, 1 - 1e-12)
            fit = np.log(chances) @ self.survivors + np.log1p(-chances) @ self._deaths
            if not (is_first or rng):
                self._check(chances[fit.argmax()])
            points = np.reshape(np.broadcast_arrays(*axes), (len(axes), -1))
            log_posterior = fit - np.sum(((points - BEND) / BEND_SD) ** 2, axis=0) / 2
            held = points[:, log_posterior > log_posterior.max() - _NEGLIGIBLE]
            spacing = np.diff(box) / (_POINTS - 1)
            box = np.column_stack([held.min(axis=1), held.max(axis=1)]) + spacing * [-1, 1]
        weights = softmax(log_posterior)
        return rng.choice(points, p=weights, axis=1) if rng else points @ weights

    @property
    def _deaths(self) -> Array:
        return self.at_risk - self.survivors

    def _check(self, best: Array) -> None:
        counts = self._deaths.astype(int), self.at_risk.astype(int), 1 - best
        fewer = (bdtr(*counts) < _UNLIKELY) & (
            self.survivors > self.at_risk * best ** (1 / _FACTOR)
        )
        more = bdtrc(counts[0] - 1, *counts[1:]) < _UNLIKELY
        more &= self.survivors < self.at_risk * best**_FACTOR
        if (fewer | more).any():
            at = (fewer | more).argmax()
            raise InputError(
                f"The external evidence conflicts with the trial: its people die "
                f"{'faster' if more[at] else 'more slowly'} than any hybrid curve allows. From "
                f"{self.start[at]:g} to {duration(self.stop[at], self.unit)} it has "
                f"{self._deaths[at]:,.0f} deaths, and the nearest curve predicts "
                f"{self.at_risk[at] * (1 - best[at]):.3g}. Check its unit of time, any life table, "
                "and that its people are like the control arm."
            )


def read_evidence(given: Any, join: float, unit: str | None) -> Evidence:
    wanted = (
        f"{option('external')} takes a table with the columns start, stop, at_risk and survivors"
    )
    if isinstance(given, Mapping):
        given = pd.DataFrame({name: pd.Series(values) for name, values in given.items()})
    if not isinstance(given, str | os.PathLike | pd.DataFrame):
        raise InputError(f"{wanted}, as a file or a DataFrame.")
    source = load(given, Request(_COLUMNS))
    names = [name for column in _COLUMNS for name in matches(source.frame, column)]
    if len(names) != len(_COLUMNS) or not 0 < len(source.frame) <= _MOST_ROWS:
        raise InputError(
            f"{wanted}, and 1 to {_MOST_ROWS:,} rows. It has {listing(source.frame, 20)}, and "
            f"{len(source.frame):,} rows."
        )
    frame = typed(source, dict(zip(_COLUMNS, names, strict=True)), needed=names).frame[names]
    start, stop, at_risk, survivors = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float).T
    is_sound = (start < stop) & (stop < np.inf) & (survivors >= 0) & (survivors <= at_risk)
    if not (
        is_sound := is_sound & (at_risk >= 1) & (at_risk % 1 == 0) & (survivors % 1 == 0)
    ).all():
        raise InputError(
            f"Row {is_sound.argmin() + 1} of the external evidence needs a start before its stop, "
            "a whole number at_risk at the start, and how many of those were survivors at the stop."
        )
    if start.min() < join:
        raise InputError(
            f"The external evidence starts at {duration(start.min(), unit)}, and the control "
            f"arm's curve is the trial's own until {duration(join, unit)}. Give times since "
            "randomisation in the data's unit, and leave out the rows before that."
        )
    return Evidence(start, stop, at_risk, survivors, unit)
