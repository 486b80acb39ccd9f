"""The estimands under time ratios. Every world is the control arm under a `Stretch`."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...model.cohort import SWITCHERS, Strata, Window
from ...numerics.arrays import Array, Numbers
from ..stretch import Stretch, StretchedDistribution
from . import kernel
from .curves import Integral, PaperCohort, earliest, integral, points_of
from .means import mean_parts, times_mean


@dataclass(frozen=True)
class StretchedCohort(PaperCohort):
    joint: StretchedDistribution
    # The world that stands as the switching arm.
    control: Stretch = field(default_factory=Stretch)

    def had_nobody_switched(self) -> "StretchedCohort":
        return replace(self, control=self.joint.stretch.had_nobody_switched())

    def _world(self, treated: bool) -> PaperCohort:
        """A cohort whose control arm is that world: for switchers, ``r_b (S + (r_a / r_b) V)``."""
        joint, by = self.joint, self.joint.stretch if treated else self.control
        never = joint.never_control.stretched(by.never)
        rest = joint.switcher_control.stretched(by.after_switch / by.before_switch)
        stretched = replace(joint, never_control=never, switcher_control=rest)
        return PaperCohort(stretched, self.fraction, by.before_switch)

    def survival_less_one(self, strata: Strata, times: Array, treated: bool) -> Integral:
        return self._world(treated).survival_less_one(strata, times, False)

    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self._world(treated).restricted_mean(strata, times, False)

    def means(self, strata: Strata) -> Array:
        return np.stack(
            [self._mean(strata, by) for by in (self.control, self.joint.stretch)], axis=1
        )

    def ace(self, strata: Strata) -> Array:
        treated, control = vars(self.joint.stretch), vars(self.control)
        return self._mean(
            strata, Stretch(**{part: treated[part] - control[part] for part in treated})
        )

    @np.errstate(invalid="ignore")
    def _mean(self, strata: Strata, by: Stretch) -> Array:
        """It is linear in the factors, so their differences give the difference of two means."""
        if isinstance(strata, str) and strata == "all":
            return self.mix(self._mean("never", by), self._mean(SWITCHERS, by))
        wait, rest, _ = mean_parts(self, strata).swapaxes(0, 1)
        later = by.never if isinstance(strata, str) else by.after_switch
        return times_mean(by.before_switch, wait) + times_mean(later, rest)

    def conditional_difference(self, strata: Window | Array, times: Array) -> Array:
        """``Y1 > S`` says that ``V > c S``, with ``c = max(1 - r_b, 0) / r_a``.

        So each arm's chance is that of ``V`` passing the larger of that and the arm's own bound.
        """
        joint, by, weights = self.joint, self.joint.stretch, self.weights(strata)
        least = np.maximum((1 - by.before_switch) / by.after_switch, 0.0) + np.zeros(
            (len(weights), 1)
        )
        reaching = joint.switcher_control.stretched(1 / np.maximum(least, 1e-200))

        def short_of_least(start: Numbers = 0.0, end: Numbers = np.inf) -> Array:
            points = points_of(strata, 0 * times, start, end, less=1.0)
            surviving = replace(joint, switcher_treated=reaching)
            found = integral(surviving, strata, kernel.CONTROL_AND_ALIVE, points).average(weights)
            return np.where(least[..., np.newaxis] > 0, found, 0.0)

        def short_of_time(treated: bool, end: Array) -> Array:
            world, points = self._world(treated), points_of(strata, times, end=end, less=1.0)
            found = integral(world.joint, strata, kernel.CONTROL, points, pace=world.pace)
            return found.average(weights)

        # Later switchers have the same bound in both arms, and add nothing.
        kink, never_reached = times / (1 + least[..., np.newaxis]), short_of_least()
        treated = short_of_time(
            True, times / np.maximum(by.before_switch + 0 * least, 1)[..., np.newaxis]
        )
        if isinstance(strata, Window):
            gain = treated - short_of_time(False, kink) - short_of_least(kink, times)
        else:
            control = short_of_time(False, kink)
            gain = np.minimum(treated, never_reached) - np.minimum(control, never_reached)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                times <= earliest(strata), 0.0, np.clip(gain / (1 + never_reached), -1, 1)
            )
