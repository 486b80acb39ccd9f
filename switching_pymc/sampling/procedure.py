"""From a density to draws: search, warm up, sample, and weigh any separate modes."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.parameters import Draws
from ..numerics.arrays import Array
from .chains import OverBudgetError, Runner, Start
from .mixing import NEARLY_MIXED, Mixing, mixing_of
from .modes import MOST_PEAKS, SMALLEST_SHARE, Peak, find_peaks, worth_a_chain
from .targets import Target
from .weighing import Regions, enough_draws, find_regions, in_proportion, shares_of

TARGET_ACCEPT = 0.9
SMALL_STEPS = 0.98
# A mode's draws, in the order in which they were made, are judged as this many chains.
_STRETCHES = 4
_TOP_UPS = 2
# Slow chains go on to these multiples of their length, if their draws could then converge.
_THINNING, _WORTH_THINNING = (2, 4), 2000


@dataclass(frozen=True, eq=False)
class Sampled:
    """The ``point`` and statistics of chains laid end to end, and attributes for the posterior."""

    draws: Draws
    # Before any weighing: the worst of the modes' figures, and the divergences in all the chains.
    mixing: Mixing
    divergences: int
    attrs: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Procedure:
    """With `first_draws`, chains go on from that length only until they have converged.

    One search means that the posterior has one mode.
    """

    target: Target
    runner: Runner
    searches: int
    chains: int
    draws: int
    target_accept: float | None
    first_draws: int | None = None

    def run(self) -> Sampled:
        rate = self.target_accept or TARGET_ACCEPT
        try:
            peaks = worth_a_chain(self._first_peaks())
            starts = self.runner.warm_up(peaks, max(self.chains, len(peaks)))
            found = self._from(starts, peaks, rate)
        except OverBudgetError as stop:
            draws = _joined(stop.chains * self.chains, self.chains)
            found = Sampled(draws, Mixing(math.nan, math.nan), 0, {"stopped": 1})
        if self.target_accept is None and needs_smaller_steps(found):
            with contextlib.suppress(OverBudgetError):
                found, rate = self._from(starts, peaks, SMALL_STEPS), SMALL_STEPS
        return replace(
            found, attrs=found.attrs | {"target_accept": rate, "divergences": found.divergences}
        )

    def _first_peaks(self) -> list[Peak]:
        seeds = self.runner.rng.integers(2**31, size=self.searches).tolist()
        if peaks := self._peaks([self.target.start(seed) for seed in seeds]):
            return peaks
        raise InputError(
            "The model has no finite density at any starting point, so it cannot be sampled. "
            "Check any prior_overrides, and whatever was added to the model, with model.debug()."
        )

    def _peaks(self, starts: Sequence[Array], known: Sequence[Peak] = ()) -> list[Peak]:
        density = self.runner.density.fresh(self.runner.budget.for_search())
        return find_peaks(density, starts, self.target.limits, self.runner.each, known)

    def _from(self, starts: list[Start], peaks: list[Peak], rate: float) -> Sampled:
        runs = self.runner.sample(starts, self.first_draws or self.draws, rate)
        found = self._as_they_are(runs)
        while not found.mixing.suffices and (left := self.draws - len(runs[0]["point"])):
            more = min(left, len(runs[0]["point"]) // 2 + 1)
            found = self._as_they_are(runs := self._longer(runs, starts, more, rate))
        if found.mixing.suffices or len(runs[0]["point"]) < enough_draws(len(peaks[0].centre)):
            return found
        # A chain may have found a mode that the search did not, or thought too light.
        visited = [run["point"][at] for run in runs for at in (len(run["point"]) // 2, -1)]
        if self.searches > 1:
            peaks = [*peaks, *self._peaks(visited, peaks)[:MOST_PEAKS]]
            regions = find_regions([run["point"] for run in runs], peaks)
            if regions.count > 1:
                return self._weighed(runs, regions, rate)
        is_merely_slow = found.mixing.r_hat < NEARLY_MIXED and not found.divergences
        if is_merely_slow and self.chains * self.draws >= _WORTH_THINNING:
            with contextlib.suppress(OverBudgetError):
                for step in _THINNING:
                    more = step * self.draws - len(runs[0]["point"])
                    found = self._as_they_are(runs := self._longer(runs, starts, more, rate), step)
                    if found.mixing.suffices or found.divergences:
                        break
        return found

    def _longer(
        self, runs: list[Draws], starts: list[Start], more: int, rate: float
    ) -> list[Draws]:
        onward = [replace(s, point=run["point"][-1]) for s, run in zip(starts, runs, strict=True)]
        pairs = zip(runs, self.runner.sample(onward, more, rate, settled=True), strict=True)
        return [_joined(pair) for pair in pairs]

    def _as_they_are(self, runs: list[Draws], step: int = 1) -> Sampled:
        """Judged on all the chains, of which there are more than were asked for if peaks were."""
        divergences = int(_joined(runs)["diverging"].sum())
        runs = [{name: values[::step] for name, values in run.items()} for run in runs]
        mixing = self._mixing(_joined(runs)["point"], len(runs))
        attrs: dict[str, float] = {"thinning": step}
        if len(runs) > self.chains:
            attrs["r_hat_of_all_chains"] = mixing.r_hat
        return Sampled(_joined(runs, self.chains), mixing, divergences, attrs)

    def _mixing(self, points: Array, chains: int) -> Mixing:
        values = self.target.draws(points[: len(points) // chains * chains])
        return mixing_of({name: values[name] for name in self.target.judged}, chains)

    def _weighed(self, runs: list[Draws], regions: Regions, rate: float) -> Sampled:
        count, rng, modes = self.chains * self.draws, self.runner.rng, range(regions.count)
        for turn in range(_TOP_UPS + 1):
            pooled = _joined(runs)
            points, labels = pooled["point"], regions.of(pooled["point"])
            shares, errors = shares_of(regions, points, pooled["lp"], self._log_densities, rng)
            # Each mode needs its share of the draws, and at least two chains to compare.
            wanted = np.maximum(shares * count, 2 * self.draws) * (shares >= SMALLEST_SHARE)
            lacking = np.ceil(
                (wanted - np.bincount(labels, minlength=len(modes))) / self.draws - 0.25
            ).astype(int)
            mixings = [self._mixing(points[labels == mode], _STRETCHES) for mode in modes]
            slow = [not mixings[mode].suffices and wanted[mode] > 0 for mode in modes]
            lacking = np.maximum(lacking, 2 * np.array(slow) * (turn > 0 or lacking.max() < 1))
            if turn == _TOP_UPS or not lacking.any():
                break
            starts = [s for m in modes for s in self.runner.within(points[labels == m], lacking[m])]
            try:
                runs = [*runs, *self.runner.sample(starts, self.draws, rate)]
            except OverBudgetError:
                break

        order = [mode for mode in np.argsort(-shares) if shares[mode] >= SMALLEST_SHARE]
        chosen = in_proportion(labels, shares, count, rng)
        draws = {name: values[chosen] for name, values in pooled.items()}
        draws["mode"] = np.argsort(np.argsort(-shares))[labels[chosen]]
        r_hats, sizes = np.transpose([mixings[mode][:2] for mode in order])
        attrs = {
            "mode_shares": shares[order],
            "mode_share_errors": errors[order],
            "mode_r_hat": r_hats,
            "mode_ess": sizes,
        }
        return Sampled(
            draws, Mixing(r_hats.max(), sizes.min()), int(pooled["diverging"].sum()), attrs
        )

    def _log_densities(self, points: Array) -> Array:
        def values(some: Array) -> list[float]:
            density = self.runner.density.fresh()
            return [density(point)[0] for point in some]

        return np.concatenate(self.runner.each(values, np.array_split(points, 8)))


def needs_smaller_steps(found: Sampled) -> bool:
    """Chains that disagree are never run again: a luckier run could hide a second mode."""
    return found.divergences > 0 and found.mixing.r_hat < NEARLY_MIXED


def _joined(runs: Sequence[Draws], first: int | None = None) -> Draws:
    return {name: np.concatenate([run[name] for run in runs[:first]]) for name in runs[0]}
