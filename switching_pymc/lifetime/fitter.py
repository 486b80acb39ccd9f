"""Every curve that was asked for, fitted to the estimate's sample and then to each draw's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, NotEstimableError, check_flag, is_number, option
from ..numerics.arrays import Array
from ..parallel.journal import Record
from .curves import OS, Curves
from .families import INNER_KNOTS, knots_for
from .fitting import Counts, FamilyModel
from .hybrid import HYBRID, Hybrid, Joiner
from .parametric import Fitted, Parametric
from .population import Population
from .sample import Sample
from .sources import Source
from .waning import Waning


@dataclass(frozen=True, eq=False)
class Fitter:
    """`models` are by endpoint. A record has their ``fits``, and any ``joined`` hybrid curve."""

    models: Sequence[Sequence[FamilyModel]]
    population: Population
    joiner: Joiner | None

    def estimate(self, sample: Sample) -> Record:
        by_endpoint = zip(self.models, self._counts(sample), strict=True)
        fits = [[model.fit(counts) for model in models] for models, counts in by_endpoint]
        return {"fits": fits, "joined": self.joiner and self.joiner.estimate(sample)}

    def draw(
        self, source: Source, estimate: Record, rng: np.random.Generator, number: int
    ) -> Record:
        # The bends have a stream of their own, so that no resample depends on the families.
        own_rng = rng.spawn(1)[0]
        try:
            sample = source.redraw(rng, number)
        except NotEstimableError as error:
            joined = self.joiner and self.joiner.failed(len(source.sample.stages), str(error))
            fits = [[model.failed(str(error)) for model in models] for models in self.models]
            return {"fits": fits, "joined": joined}
        fits = []
        for endpoint, counts in enumerate(self._counts(sample)):
            pairs = zip(self.models[endpoint], estimate["fits"][endpoint], strict=True)
            # What has no estimate has no draws. Every curve of a Bayesian fit suits the same knots.
            fits.append(
                [
                    old
                    if old.failure
                    else model.refit(
                        counts,
                        old,
                        () if sample.curves else _knots(model.name, model.arms, sample, endpoint),
                    )
                    for model, old in pairs
                ]
            )
        joined = self.joiner and self.joiner.draw(sample, estimate["joined"], own_rng)
        return {"fits": fits, "joined": joined}

    def curves(
        self, estimate: Record, drawn: list[Record], waning: Waning | None
    ) -> dict[str, Curves]:
        found: dict[str, Curves] = {}
        if self.joiner:
            joined = estimate["joined"], [draw["joined"] for draw in drawn]
            found[HYBRID] = Hybrid(HYBRID, self.population, waning, self.joiner.joins, *joined)
        fitted = [
            [
                Fitted(model, estimate["fits"][e][at], [d["fits"][e][at] for d in drawn])
                for at, model in enumerate(models)
            ]
            for e, models in enumerate(self.models)
        ]
        for name in (model.name for model in self.models[OS]):
            own = [[each for each in fits if each.model.name == name] for fits in fitted]
            found[name] = Parametric(name, self.population, waning, own)
        return found

    def _counts(self, sample: Sample) -> list[list[Counts]]:
        by_endpoint = zip(self.models, sample.rows, strict=True)
        return [
            [Counts.of(rows, self.population) for rows in arms if models]
            for models, arms in by_endpoint
        ]


def models_for(
    names: Sequence[str], sample: Sample, joint: bool, knots: Any
) -> list[list[FamilyModel]]:
    groups: list[tuple[int, ...]] = [(0, 1)] if check_flag("joint", joint) else [(0,), (1,)]
    inner = _checked_knots(knots, names)

    def model(name: str, arms: tuple[int, ...], endpoint: int) -> FamilyModel:
        usual = _knots(name, arms, sample, endpoint)
        if endpoint != OS or len(inner) != INNER_KNOTS.get(name):
            return FamilyModel(name, arms, usual)
        if not usual[0] < inner[0] <= inner[-1] < usual[-1]:
            raise InputError(
                f"{option('knots')} takes times in the data's unit, between an arm's first event "
                "and its last: here {:.4g} and {:.4g}.".format(*np.exp([usual[0], usual[-1]]))
            )
        return FamilyModel(name, arms, (usual[0], *inner, usual[-1]), own_knots=True)

    endpoints = range(len(sample.rows))
    return [[model(name, arms, each) for name in names for arms in groups] for each in endpoints]


def _checked_knots(knots: Any, names: Sequence[str]) -> list[float]:
    """As log times."""
    if knots is None:
        return []
    times = np.ravel(np.array(knots, object)).tolist()
    counts = [INNER_KNOTS[name] for name in names if name in INNER_KNOTS]
    if not all(is_number(time) and time > 0 for time in times) or len(set(times)) not in counts:
        raise InputError(
            f"{option('knots')} takes as many different times, in the data's unit, as one of the "
            f"chosen splines has inner knots: two for spline2, for example. It has {knots!r:.60}."
        )
    return np.log(sorted(set(times))).tolist()


def _knots(name: str, arms: tuple[int, ...], sample: Sample, endpoint: int) -> tuple[float, ...]:
    if name not in INNER_KNOTS:
        return ()
    events = [_events(sample, endpoint, arm) for arm in arms]
    times, weights = (np.concatenate(each) for each in zip(*events, strict=True))
    return knots_for(name, times, weights) if len(times) else ()


def _events(sample: Sample, endpoint: int, arm: int) -> tuple[Array, Array]:
    """Times and weights. A posterior curve gives as many as are expected, at even quantiles."""
    rows = sample.rows[endpoint][arm]
    times, weights = rows.time[rows.event], rows.weight[rows.event]
    if not sample.curves:
        return times, weights
    numbers = np.arange(0.5, weights.sum())
    return np.interp(numbers, weights.cumsum(), times), np.ones(len(numbers))
