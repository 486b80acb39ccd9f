"""The simple two-stage method (Latimer and others, 2014), and what g-estimation shares with it."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..errors import InputError, NotEstimableError, check_choice, is_number
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.table import ROUNDING
from .cautions import FEWEST, few_stayers
from .inputs import Inputs, Terms, Variables
from .method import Adjusted, Details, Method, plain, recensored
from .patients import Patients
from .procedure import Options, Procedure
from .regression.index_models import AFT_FAMILIES, aft
from .result import Adjustment

# As a share of the usual time after progression. On a finer clock, no time at all is an outlier.
_COARSE_CLOCK = 0.05
_MOST_HEAD_START = 0.15


def two_stage(
    data: pd.DataFrame,
    visits: pd.DataFrame | None = None,
    *,
    confounders: Terms = None,
    family: str = "weibull",
    offset: float | None = None,
    recensor: bool = True,
    **shared: Unpack[Options],
) -> Adjustment:
    """Adjust for switching by comparing survival after progression, with and without a switch.

    In each arm with switches, a failure-time model of the time from progression gives the effect
    of switching, and switchers' times after progression are shrunk by it. This assumes that
    switches come soon after progression, and that the `confounders` then hold all that bears on
    both switching and survival. A switch with no earlier progression counts as one.

    Parameters
    ----------
    data
        A trial table with ``progression_time``.
    visits
        From `read_visits`, if any confounder changes over time.
    confounders
        The whole list of columns or terms for that model, as they stood at progression. It must
        be given, and ``[]`` says that there are none.
    family, recensor
        As in `rpsftm`.
    offset
        Added to the time from progression, to count that day itself. By default one day if the
        times are whole days, 1 if they are whole numbers of a longer unit, and otherwise 0.
    **shared
        The options that all of `adjust` takes.

    Examples
    --------
    >>> sp.adjust.two_stage(data, visits, confounders=["ecog"])  # doctest: +SKIP
    """
    check_choice("family", family, AFT_FAMILIES)
    run = Procedure(data, visits, **shared)
    options = two_stage_options(run.inputs, offset, recensor)
    progressed = run.inputs.with_progression()
    patients, terms = run.inputs.at_progression(progressed, run.confounders(confounders))
    return run.result(_Simple(**run.basics, **options, confounders=terms, family=family), patients)


def two_stage_options(inputs: Inputs, offset: float | None, recensor: bool) -> dict[str, Any]:
    if offset is not None and not (is_number(offset) and 0 <= offset < math.inf):
        raise InputError(f"offset must be a time of 0 or more, such as 1 day, not {offset!r}.")
    inputs.require_switches()
    inputs.check_recensoring(recensor)
    seen, is_rule = inputs.switches_after_progression()
    if not is_rule:
        inputs.flaws.append(
            f"The two-stage methods take switches to follow progression, but only {seen}. Use "
            "rpsftm or ipcw."
        )
    return {"offset": inputs.usual_offset() if offset is None else offset, "recensor": recensor}


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoStage(Method):
    """Each arm has its own psi, by which its switchers' later times are rescaled."""

    confounders: Variables
    offset: float
    recensor: bool

    @abstractmethod
    def _psi(self, patients: Patients, arm: int, details: Details | None) -> float: ...

    @abstractmethod
    def _effect_from(self, patients: Patients) -> Array: ...

    def adjust(self, patients: Patients, details: Details | None) -> Adjusted:
        psi, factors = {}, np.ones(2)
        for arm in self.arms:
            psi[ARMS[arm]] = self._psi(patients, arm, details)
            factors[arm] = math.exp(psi[ARMS[arm]])
        factor = factors[patients.arm.astype(int)]
        times = patients.time, patients.event, patients.cutoff
        begins = np.where(patients.switched, self._effect_from(patients), np.nan)
        return Adjusted(*self._rescaled(*times, begins, factor), psi)

    def moved(self, patients: Patients, psi: dict[str, float], times: Array) -> Array:
        factor = np.exp([psi.get(arm, 0) for arm in ARMS])[patients.arm.astype(int)]
        begins = np.where(patients.switched, self._effect_from(patients), np.nan)
        later, _ = self._rescaled(times, patients.event, patients.cutoff + np.inf, begins, factor)
        return np.where(times > begins, later, times)

    def _rescaled(
        self, time: Array, event: Array, cutoff: Array, begins: Array, factor: Any
    ) -> tuple[Array, Array]:
        """`begins` is NaN for those who did not switch."""
        before = np.maximum(begins - self.offset, 0)
        time = np.where(before == before, before + factor * (time - before), time)
        if self.recensor:
            return recensored(time, event, cutoff * np.minimum(1, factor))
        return time, event


@dataclass(frozen=True, eq=False, kw_only=True)
class _Simple(TwoStage):
    label = "Simple two-stage method"

    family: str

    def _effect_from(self, patients: Patients) -> Array:
        return patients.progression

    def _psi(self, patients: Patients, arm: int, details: Details | None) -> float:
        chosen = ((patients.arm == arm) & (patients.progression >= 0)).nonzero()[0]
        after = (patients.time - patients.progression)[chosen]
        if (sudden := after <= ROUNDING * patients.time[chosen]).any():
            died = patients.event[chosen]
            if self.offset:
                sudden &= died & (np.mean(self.offset < _COARSE_CLOCK * after) > 0.5)
            if details and (count := (sudden & died).sum()):
                details.notes.append(
                    f"{count} of the {ARMS[arm]} patients progressed at the very time of their "
                    "event, with no chance to switch. They count in the hazard ratio, not in psi."
                )
            chosen, after = chosen[~sudden], after[~sudden]
        after += self.offset
        if not len(chosen):
            raise NotEstimableError(f"No {ARMS[arm]} patient was followed after progression.")
        columns = np.vstack([patients.switched, patients.at_progression, patients.indicators])
        fit = aft(columns.take(chosen, 1), after, patients.event[chosen], self.family)
        name = f"effect of switching among the {ARMS[arm]} patients who progressed"
        effect, error = fit.estimate(0, name)
        if details:
            margin = details.critical * error
            details.intervals[ARMS[arm]] = -effect - margin, -effect + margin
            details.record("failure time", arm, fit, plain("switched"))
            details.record("failure time", arm, fit, self.confounders, first=1)
            if (count := patients.switched[chosen].sum()) < FEWEST:
                details.notes.append(
                    f"Psi rests on only {count} {ARMS[arm]} patients who switched."
                )
            waits = (patients.switch - patients.progression)[chosen]
            deaths = np.where(patients.event[chosen], after, np.inf)
            details.flaws += [*few_stayers(patients, [arm]), *_late(ARMS[arm], waits, deaths)]
        return -effect


def _late(arm: str, waits: Array, events: Array) -> Iterator[str]:
    """Both are times from progression."""
    switched = ~np.isnan(waits)
    ended = np.sort(events[~switched]).searchsorted(waits[switched]).mean() / (~switched).sum()
    if ended > _MOST_HEAD_START:
        yield (
            f"Switches in the {arm} arm come too long after progression for the simple two-stage "
            f"method: by the time of a switch, {ended:.0%} of those who did not switch had had "
            "their event. It would credit the wait to the switch. Use g_estimation."
        )
