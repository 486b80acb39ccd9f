"""`sample_size`: the patients and events that give an analysis a power, found by simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr, ndtri

from ..adjustments.comparison import BASIC
from ..checks.short_fits import CHAINS, DRAWS, Sampler
from ..errors import InputError, NotEstimableError, check_count, check_result, is_number, warn
from ..numerics.arrays import Array, Numbers
from ..numerics.risk_sets import log_rank_z
from ..parallel.executors import Task, Workers, check_executor, replicate_seeds, run_replicates
from ..parallel.journal import Key, Record, open_journal
from .scenarios import Scenario, true_hazard_ratio
from .study import (
    Choice,
    checked_analyses,
    checked_estimands,
    ends_with_follow_up,
    replicator,
    targets,
    true_values,
)

_CRITICAL = float(ndtri(0.975))
# Each round's size, as a multiple of the best so far, and its tenths of all the trials.
_ROUNDS = ((1, 1), (1, 1), (0.6, 1), (1.5, 1), (1, 2), (1, 4))
# A round has at most 4 times the patients of the last, and 20 times those of the first.
_STEP, _REACH = 4, 20
_FEWEST, _MOST, _COHORT = 20, 100_000, 200_000
# In probits, how far an analysis's power with no information may lie from a test's 2.5%.
_LEEWAY = 0.5
_TESTS_A_TASK = 50


@dataclass(frozen=True, eq=False)
class SampleSize:
    """The result of `sample_size`.

    Attributes
    ----------
    n, events
        The patients in both arms together, and the events expected of them by the closing date.
    n_se, events_se
        Their Monte Carlo standard errors.
    switched
        The share of the switching arm that is expected to switch by the closing date.
    tried
        By each size ``n`` that was tried: the ``replicates``, how many ``failed``, the ``power``
        and ``power_se``.
    no_crossover
        The same result had nobody switched; None if the scenario does not say what would happen.
    analysis, power, seed
        What was asked for.
    """

    analysis: str
    power: float
    n: int
    n_se: float
    events: int
    events_se: float
    switched: float
    tried: pd.DataFrame
    seed: int
    no_crossover: "SampleSize | None" = None
    _start: float = -_CRITICAL

    def power_at(self, n: Numbers) -> Numbers:
        """The fitted curve. Trust it only within the sizes that were tried."""
        return ndtr(_probit(np.divide(n, self.n), self._start, self.power))

    def __repr__(self) -> str:
        sizes = [each for each in (self, self.no_crossover) if each is not None]
        lines = [
            f"{case}, {size.analysis} needs {size.n:,} patients (Monte Carlo standard error "
            f"{size.n_se:,.0f}) and {size.events:,} events ({size.events_se:,.0f})."
            for case, size in zip(
                (f"For {100 * self.power:g}% power", "With no crossover"), sizes, strict=False
            )
        ]
        lines.insert(1, f"By the closing date, {self.switched:.0%} of the switching arm switch.")
        return "\n".join(lines)


def sample_size(
    scenario: Scenario,
    analysis: Choice = "itt_logrank",
    *,
    power: float = 0.8,
    replicates: int | None = None,
    seed: int | None = None,
    estimand: str = "never_rmst",
    draws: int = DRAWS,
    chains: int = CHAINS,
    tune: int | None = None,
    max_cost: float | None = None,
    executor: Workers = None,
    progress: bool = True,
) -> SampleSize:
    """Find by simulation the patients and events that an analysis needs to show a benefit.

    A trial shows one if its 95% interval, or its two-sided test at 5%, does. One whose analysis
    fails does not. With no crossover there is nothing to adjust for, so that size is the log-rank
    test's, unless the analysis is another by intention to treat.

    Parameters
    ----------
    scenario
        A `Scenario` with a benefit. Its `n` is ignored.
    analysis
        As in `operating_characteristics`: the name of a row of `compare_methods`, or a dict of a
        model's options.
    power
        From 0.5 to 0.99.
    replicates
        The trials in the whole search. By default 1,000, and 200 for a model or for the hazard
        ratio of an adjustment. At 80% power, they give the size to about 3% and 7%.
    estimand
        For a model, the one that must show the benefit.
    seed, draws, chains, tune, max_cost, executor, progress
        As in `operating_characteristics`.

    Examples
    --------
    >>> design = {"median_progression": 6, "median_survival": 14, "follow_up": (18, 36)}
    >>> trial = sp.Scenario(world="progression", time_ratio=1.5, switch_share=0.6, **design)
    >>> sp.sample_size(trial, seed=1).n  # doctest: +SKIP
    """
    check_result(scenario, Scenario, "Scenario")
    if not (is_number(power) and 0.5 <= power <= 0.99):
        raise InputError(f"power must be from 0.5 to 0.99, such as 0.8, not {power!r}.")
    if not isinstance(analysis, str | dict):
        raise InputError(
            "analysis must be the name of one row of compare_methods, such as 'itt_logrank', or "
            "a dict of a model's options."
        )
    if replicates is not None:
        check_count("replicates", replicates, 20, _MOST)
    median = scenario.median_survival or scenario.median_progression or 0
    if scenario.follow_up is Scenario.follow_up and median > scenario.follow_up[1]:
        raise InputError("Give the scenario its follow_up, in the unit of its medians.")
    check_executor(executor)
    sampler, estimands = Sampler(draws, chains, tune, max_cost), checked_estimands([estimand])
    name = analysis if isinstance(analysis, str) else f"the model's {estimand}"
    trial_run = {"to size": replace(scenario, n=Scenario.n)}
    spec = checked_analyses({name: analysis}, trial_run, estimands, {})[name]
    ratio = _ratio_to_detect(scenario, spec, estimands)
    seed = open_journal("study", {}, seed, None).seed
    search = _Search(scenario, float(power), estimands, sampler, seed, executor, progress)
    is_quick = isinstance(spec, str) and spec in BASIC
    found = search.run(name, spec, True, ratio, replicates or (1000 if is_quick else 200))
    if not found.switched and not scenario.stop_probability:
        return replace(found, no_crossover=found)
    plain = name if name.startswith("itt_") else "itt_logrank"
    try:
        ratio = true_hazard_ratio(scenario, False)
        count = replicates if replicates and is_quick else 1000
        return replace(found, no_crossover=search.run(plain, plain, False, ratio, count))
    except NotEstimableError as error:
        warn(f"There is no size with no crossover. {error}")
    except InputError:  # the paper's model does not say
        pass
    return found


def _ratio_to_detect(scenario: Scenario, spec: Choice, estimands: list[str]) -> float:
    """The hazard ratio from which the search starts, if the analysis has a benefit to find."""
    ratio, (target,) = true_hazard_ratio(scenario, True), targets(scenario, spec, estimands)
    gain = 1 - ratio
    if target not in ("test", "hazard_ratio"):
        truth = true_values(scenario, ends_with_follow_up(spec))[target]
        own = {"time_ratio": truth - 1, "unswitched_hazard_ratio": 1 - truth}.get(target, truth)
        gain = gain if np.isnan(own) else own
    if np.isnan(ratio):
        raise NotEstimableError("Next to nobody has an event. Check the unit of follow_up.")
    if gain <= 1e-9:
        does = "does harm" if gain < -1e-9 else "has no effect"
        raise NotEstimableError(
            f"In what this analysis estimates, the treatment {does}, so no size gives the power "
            "to show a benefit. A drug that helps has a time_ratio above 1, unlike its hazard "
            "ratio. For the rate of false positives, use operating_characteristics."
        )
    return ratio


@dataclass(frozen=True)
class _Search:
    scenario: Scenario
    power: float
    estimands: list[str]
    sampler: Sampler
    seed: int
    executor: Workers
    progress: bool

    def run(
        self, name: str, spec: Choice, switching: bool, ratio: float, replicates: int
    ) -> SampleSize:
        cohort = replace(self.scenario, n=_COHORT).simulate(0, switching=switching)
        dying, share = cohort["event"].mean(), self.scenario.allocation
        # Schoenfeld's formula, for the log-rank test.
        information = share * (1 - share) * dying * np.log(ratio) ** 2
        best = (_CRITICAL + ndtri(self.power)) ** 2 / max(information, 1e-300)
        if best > _MOST:
            raise NotEstimableError(
                f"The hazard ratio is {ratio:.3f} and {dying:.1%} of patients have an event, so "
                f"the log-rank test would need over {_MOST:,} patients, and the search goes no "
                "further. Check time_ratio and follow_up."
            )
        fewest = max(_FEWEST, 2 / min(share, 1 - share))
        most, n = min(_MOST, _REACH * max(best, fewest)), best
        ends = replicates * np.cumsum([0, *(tenths for _, tenths in _ROUNDS)]) // 10
        trials = pd.DataFrame()
        for (multiple, _), first, last in zip(_ROUNDS, ends, ends[1:], strict=False):
            n = round(np.clip(np.clip(multiple * best, n / _STEP, n * _STEP), fewest, most))
            label = f"Trials of {n:,} patients{'' if switching else ' with no crossover'}"
            latest = self._trials(n, spec, switching, range(first, last), label)
            trials = pd.concat([trials, latest])
            if (errors := trials["error"][trials["error"] != ""]).size == len(trials) >= 10:
                raise NotEstimableError(f"Every analysis failed. The first: {errors.iloc[0]}")
            tried = _by_size(trials)
            best, error, start = _fitted(tried, self.power, fewest / _STEP, _STEP * most)
            if best > most and (n == round(most) or last == replicates):
                raise NotEstimableError(
                    f"With {n:,} patients, {name} showed a benefit in only "
                    f"{latest['benefit'].mean():.0%} of {len(latest):,} trials, and the search "
                    "goes no further. It may never reach the power. See its bias and its failures "
                    "in operating_characteristics."
                )
        if best < fewest:
            raise NotEstimableError(
                f"The effect is so large that fewer than {fewest:.0f} patients would do, and the "
                "search goes no lower. Check time_ratio."
            )
        if len(errors):
            warn(f"{len(errors)} analyses failed, and count against the power: {errors.iloc[0]}")
        n, arm = int(np.ceil(best)), cohort["arm"] == (self.scenario.switch_arm == "treated")
        sizes = n, n * error, round(n * dying), n * error * dying
        switched = float(cohort["switch_time"][arm].notna().mean())
        return SampleSize(name, self.power, *sizes, switched, tried, self.seed, None, start)

    def _trials(
        self, n: int, spec: Choice, switching: bool, numbers: range, label: str
    ) -> pd.DataFrame:
        """No two rounds share a trial's number, so their results are independent."""
        scenario, each = replace(self.scenario, n=n), 1
        analyse: Callable[[int], Record]
        if spec == "itt_logrank":
            analyse, each = partial(_log_rank, scenario, self.seed, switching), _TESTS_A_TASK
        else:
            unknown = dict.fromkeys(targets(scenario, spec, self.estimands), np.nan)
            run = self.sampler, self.seed, switching
            analyse = replicator(scenario, spec, self.estimands, unknown, *run)
        tasks: dict[Key, Task] = {
            (at,): partial(_several, analyse, numbers[at : at + each])
            for at in range(0, len(numbers), each)
        }
        journal = open_journal("study", {}, self.seed, None)
        done = run_replicates(tasks, journal, self.executor, label, self.progress and each == 1)
        rows = [row for task in done.values() for row in task["rows"]]
        return pd.DataFrame(
            [(n, row.get("finding") == "benefit", row.get("error", "")) for row in rows],
            columns=["n", "benefit", "error"],
        )


def _several(analyse: Callable[[int], Record], numbers: range) -> Record:
    return {"rows": [row for number in numbers for row in analyse(number).values()]}


def _log_rank(scenario: Scenario, seed: int, switching: bool, number: int) -> Record:
    """A study's finding, without its checks of the table, which cost many times the test."""
    trial = scenario.simulate(replicate_seeds(seed, number)[0], switching=switching)
    z = -log_rank_z(*(trial[name].to_numpy() for name in ("time", "event", "arm")))
    return {"test": {"finding": "benefit" if z > _CRITICAL else "no benefit"}}


def _by_size(trials: pd.DataFrame) -> pd.DataFrame:
    sizes = trials.assign(failed=trials["error"] != "").groupby("n")
    table = sizes.agg(replicates=("n", "size"), failed=("failed", "sum"), power=("benefit", "mean"))
    return table.assign(power_se=np.sqrt(table.eval("power * (1 - power) / replicates")))


def _probit(relative_size: Numbers, start: Numbers, power: float) -> Array:
    """It grows with the root of the size, from `start` to that of the `power` at 1."""
    return start + (ndtri(power) - start) * np.sqrt(relative_size)


def _fitted(
    tried: pd.DataFrame, power: float, fewest: float, most: float
) -> tuple[float, float, float]:
    """The size that gives the power, the standard error of its log, and the curve's start.

    Averaging over a grid, unlike a maximum, gives a size when every trial has had one result.
    """
    logs = np.linspace(np.log(fewest), np.log(most), 2000)[:, np.newaxis]
    offsets = np.linspace(-3, 3, 13)
    starts, log_weight = _LEEWAY * offsets - _CRITICAL, -(offsets**2) / 2
    for n, count, rate in tried[["replicates", "power"]].itertuples():
        z = _probit(n / np.exp(logs), starts, power)
        log_weight = log_weight + count * (rate * log_ndtr(z) + (1 - rate) * log_ndtr(-z))
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    mean = np.sum(weight * logs)
    error = np.sqrt(np.sum(weight * (logs - mean) ** 2))
    return float(np.exp(mean)), float(error), float(np.sum(weight * starts))
