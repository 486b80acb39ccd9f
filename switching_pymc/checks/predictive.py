"""Posterior predictive checks: does the trial look like trials drawn from its own fit?"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product, repeat

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..effects.over_draws import check_size
from ..effects.rounding import format_probability
from ..effects.strata import checked_times
from ..effects.summary import quantiles
from ..effects.tables import convergence_notes
from ..errors import MOST, check_count
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.parameters import count_draws, in_chunks
from ..model.replicates import ends_before_cutoff
from ..numerics.arrays import Array
from ..parallel.executors import MOST_THREADS, core_count
from ..sampling.fit import plain_seed
from ..storage.fits import read_fit
from ..trial.arms import ARMS
from ..trial.layout import html_with_notes, text_with_notes
from ..trial.table import censored_early_note, validate_trial

# A p-value this near 0 or 1 is called extreme.
TAIL = 0.025
_FEWEST_AT_RISK = 20
_GAP = "kaplan_meier_gap"
_NEED_CLOSED_FORM = (("bic", "all"), ("deviance", "survival"))
_MEASURES = {
    "bic": "BIC",
    "deviance": "Deviance",
    "signal": "Signal",
    "noise": "Noise",
    "ratio": "Signal to noise",
    "events": "Events",
    "switches": "Switches",
    _GAP: "Largest Kaplan-Meier gap",
}


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveChecks:
    """The result of `predictive_checks`. It prints its p-values, `verdict` and `notes`.

    Attributes
    ----------
    curves
        Kaplan-Meier curves, indexed by ``curve`` and ``time``: the event times of the ``control``
        and ``treated`` arms and of the strata ``never`` and ``switchers``, and the switchers'
        ``switch_time``. The columns are the ``observed`` curve (its median over the imputed
        strata), the median ``replicated`` one, the ``lower`` and ``upper`` ends of the replicates'
        central 95%, and the ``p_value``.
    notes
        What a reader should know about these checks.
    idata
        The fit that was checked.
    seed
        Pass it to `predictive_checks` to get the same result again.
    """

    _table: pd.DataFrame
    curves: pd.DataFrame
    notes: tuple[str, ...]
    idata: InferenceData
    seed: int

    def summary(self) -> pd.DataFrame:
        """The p-values, indexed by ``measure`` and ``group``.

        The columns are the ``p_value`` (NaN if it is not defined), its binomial ``mc_error``,
        whether it is ``extreme`` (below 0.025 or above 0.975; for a Kaplan-Meier gap, only below),
        and a ``label`` in words.
        """
        return self._table.copy()

    @property
    def verdict(self) -> str:
        """Which p-values of `summary` are extreme, in a sentence or two."""
        extreme = self._table.loc[self._table["extreme"], "label"]
        count = self._table["p_value"].count()
        if extreme.empty:
            return (
                f"None of the {count} p-values is extreme. That does not confirm the priors, how a "
                "patient's two outcomes are tied, or the tails beyond follow-up."
            )
        return (
            f"{len(extreme)} of the {count} p-values {'is' if len(extreme) == 1 else 'are'} "
            f"extreme: {'; '.join(extreme)}. The model does not reproduce the trial there, so "
            "treat its effects with caution."
        )

    def readable(self) -> pd.DataFrame:
        """The p-values as text, by label."""
        table = self._table.set_index("label").rename_axis(None)
        text = list(map(format_probability, table["p_value"]))
        flags = np.where(table["extreme"], "extreme", "")
        return pd.DataFrame({"p-value": text, "": flags}, table.index)

    def __repr__(self) -> str:
        lines = map(str.rstrip, self.readable().to_string().split("\n"))
        return text_with_notes(lines, [self.verdict, *self.notes])

    def _repr_html_(self) -> str:
        return html_with_notes(self.readable(), [self.verdict, *self.notes])


def predictive_checks(
    idata: InferenceData,
    *,
    draws: int = 1000,
    times: ArrayLike | None = None,
    seed: int | np.random.Generator | None = None,
) -> PredictiveChecks:
    """Compare the trial with replicates from its fit, by the paper's discrepancy measures.

    At each posterior draw, the trial is completed with imputed strata and switch times, and a
    replicate is drawn with the same arms, covariates and follow-up. A p-value is
    ``P(replicate's measure > trial's measure)``, with ties counted as half.

    The measures are the complete data's BIC; the deviances of the event and switch times; signal
    (the gap between the arms' mean event times in a stratum, or the mean switch time), noise (its
    standard error) and their ratio; and Kaplan-Meier curves over time. Each arm's largest gap from
    the replicates' mean Kaplan-Meier curve is added, because it needs no imputation. The paper's
    model has no BIC or deviance of event times above ``kappa = 0``.

    Parameters
    ----------
    idata
        A fit with principal strata. A multi-state fit is checked on what was seen alone: each
        arm's counts and gap, and its curves of the event, the switch and the event after a switch.
        With progression, each arm's progression-free survival has its curve and its gap too.
    draws
        The number of replicates. They are spread evenly over the posterior draws.
    times
        Where the curves are compared. By default, at 300 even steps through follow-up.
    seed
        The same seed gives the same result.

    Examples
    --------
    >>> predictive_checks(idata, seed=1).summary()
    """
    fitted, seed = read_fit(idata), plain_seed(seed)
    analysis = fitted.analysis
    analysis.model.require("predictive_checks")
    if analysis.data["arm"].nunique() < 2:  # at_parameters allows it
        validate_trial(analysis.data)
    check_count("draws", draws, 100, MOST["resamples"])
    steps = np.linspace(0, analysis.follow_up, 301)[1:]
    grid = steps if times is None else np.unique(checked_times(times))
    check_size(draws, len(grid))
    rng, posterior = np.random.default_rng(seed), fitted.draws
    chosen = np.arange(draws) * count_draws(posterior) // draws
    chunks = [*in_chunks({name: v[chosen] for name, v in posterior.items()}, len(analysis.data))]
    # Any compiling happens here, where Ctrl-C works, and not in the threads.
    analysis.model.log_likelihood({name: v[:1] for name, v in posterior.items()})
    with ThreadPoolExecutor(min(core_count(), MOST_THREADS)) as pool:
        parts = [
            *pool.map(analysis.model.checks.compared, chunks, repeat(grid), rng.spawn(len(chunks)))
        ]
    pairs = {key: np.concatenate([part[key] for part in parts], axis=1) for key in parts[0]}

    by_curve = {name: pair for name, pair in pairs.items() if pair.ndim == 3}
    by_measure = {key: pair for key, pair in pairs.items() if pair.ndim == 2}
    outcomes = {"": analysis.data}
    if analysis.model.can(analysis.options, "progression"):
        outcomes["_progression_free"] = analysis.progression_free.data
    for (ending, data), (code, arm) in product(outcomes.items(), enumerate(ARMS)):
        followed = data.loc[data["arm"] == code, "time"].to_numpy()
        by_measure[_GAP, arm + ending] = largest_gaps(by_curve[arm + ending], grid, followed)
    table = _p_value_table(by_measure, analysis)
    over_time = {name: _curve_table(pair, grid) for name, pair in by_curve.items()}
    notes = (*convergence_notes(fitted), *_notes(analysis, table, draws))
    return PredictiveChecks(table, pd.concat(over_time, names=["curve"]), notes, idata, seed)


def _group_labels(analysis: Analysis) -> dict[str, str]:
    return {
        "all": "all patients",
        "survival": "event times",
        "switch_time": f"{analysis.words.event} times",
        **analysis.model.strata,
        "control": "control arm",
        "treated": "treated arm",
        **{f"{arm}_progression_free": f"{arm} arm's progression-free survival" for arm in ARMS},
    }


def largest_gaps(pair: Array, times: Array, followed: Array) -> Array:
    """How far each curve strays from the replicates' mean, in their standard deviations.

    `pair` holds an arm's observed and replicated curves at `times`, and `followed` its patients'
    times. Chance alone makes big gaps at both ends of a curve. So the scale is the arcsine, and
    times with few patients at risk are left out.
    """
    last = np.sort(followed)[-min(_FEWEST_AT_RISK, len(followed))]
    scaled = np.arcsin(np.sqrt(pair[..., times <= max(last, times[0])]))
    centre, spread = scaled[1].mean(axis=0), scaled[1].std(axis=0)
    return (abs(scaled - centre) / spread.clip(0.5 / np.sqrt(len(followed)))).max(axis=-1)


def _p_value(pair: Array) -> tuple[Array, Array]:
    """The p-value and the number of draws behind it. NaN if most leave the measure undefined."""
    observed, replicated = pair
    count = (~np.isnan(pair).any(axis=0)).sum(axis=0)
    tied = np.isclose(replicated, observed, rtol=1e-10, atol=0)
    score = np.where(tied, 0.5, replicated > observed).sum(axis=0)
    return score / np.where(2 * count > len(observed), count, np.nan), count


def _p_value_table(pairs: dict[tuple[str, str], Array], analysis: Analysis) -> pd.DataFrame:
    rows, groups = [], _group_labels(analysis)
    for (measure, group), pair in pairs.items():
        p, count = map(float, _p_value(pair))
        error = np.sqrt(p * (1 - p) / max(count, 1))
        extreme = p < TAIL or (p > 1 - TAIL and measure != _GAP)
        rows.append((p, error, extreme, f"{_MEASURES[measure]}, {groups[group]}"))
    index = pd.MultiIndex.from_tuples(list(pairs), names=["measure", "group"])
    return pd.DataFrame(rows, index, ["p_value", "mc_error", "extreme", "label"])


def _curve_table(pair: Array, times: Array) -> pd.DataFrame:
    values = [*quantiles(pair[0].T, [0.5]), *quantiles(pair[1].T, [0.5, TAIL, 1 - TAIL])]
    columns = ["observed", "replicated", "lower", "upper", "p_value"]
    index = pd.Index(times, name="time")
    return pd.DataFrame(np.column_stack([*values, _p_value(pair)[0]]), index, columns)


def _notes(analysis: Analysis, table: pd.DataFrame, draws: int) -> list[str]:
    data = analysis.data
    notes = [
        f"Each p-value is the share of {draws} replicated trials whose measure exceeds the real "
        "trial's. Values near 0 or 1 show misfit; for a Kaplan-Meier gap, only those near 0."
    ]
    undefined = table["p_value"].isna()
    if reason := analysis.statement.no_closed_form:
        undefined &= ~table.index.isin(_NEED_CLOSED_FORM)
        notes.append(f"The BIC and the deviance of event times are not defined {reason}.")
    if undefined.any():
        notes.append(f"There are too few events for: {'; '.join(table['label'][undefined])}.")
    unknown = (data["event"] == 1) & data.reindex(columns=["censor_time"])["censor_time"].isna()
    if ends_before_cutoff(data):
        notes.append(
            "Censored patients left before their censor_time, so for patients with an event the "
            "end of follow-up was drawn from the reverse Kaplan-Meier estimate."
        )
    elif unknown.any():
        notes.append(
            f"censor_time is unknown for {unknown.sum()} of the patients with an event, so the "
            "ends of their follow-up were drawn from the reverse Kaplan-Meier estimate."
        )
    if analysis.model.can(analysis.options, "progression"):
        notes += filter(None, [censored_early_note(data.attrs)])
    return [*notes, *analysis.standing_notes]
