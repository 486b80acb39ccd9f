"""From the trial table, the visits and the names of columns to `Patients`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import (
    InputError,
    NotEstimableError,
    TrialDataError,
    advice,
    check_flag,
    check_names,
    option,
)
from ..numerics.arrays import Array
from ..trial.coding import coded_table, contrasts, refuse_outcomes
from ..trial.formulas import formula_columns, formula_matrix
from ..trial.messages import Origin
from ..trial.reading.units import DAYS
from ..trial.switching import SwitchingTrial
from ..trial.table import ROUNDING, cutoff_copies_time
from ..trial.visits import checked_visits, id_column
from .cautions import certain_switches, one_armed_strata
from .patients import Patients, Rows
from .switching_models import Timing

Terms: TypeAlias = str | Sequence[str] | None
# From this share of the switches on, the rest are taken for progressions that went unrecorded.
_NEARLY_ALL = 0.9
# A level that fewer patients have could identify them, and the names of terms reach shared files.
_FEWEST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Variables:
    """Columns with mean 0 and unit spread, as variables by rows, and their own `spread`."""

    names: list[str]
    spread: Array
    matrix: Array
    sources: list[str] = field(default_factory=list)


@dataclass(eq=False)
class Inputs:
    """What a method may ask of the user's tables.

    `choices` collects what was decided for the user. Its `faults` are reasons for caution that may
    also be why a method fails, and its `flaws` are signs that the estimate would be biased.
    """

    trial: SwitchingTrial
    visits: pd.DataFrame | None
    covariate_terms: list[str]
    strata: list[str]
    choices: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    flaws: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        data = self.trial.data
        named = id_column(data, getattr(self.visits, "attrs", {}).get("id_column"))
        self.ids = data[named] if named else pd.Series(data.index + 1)
        everyone = np.arange(len(data))
        refuse_outcomes([*source_columns(self.covariate_terms, data), *self.strata])
        self.covariates = self._variables(self.covariate_terms, data, everyone)
        check_names("column of strata", self.strata, data.columns)
        self._require_values(data[self.strata], everyone)
        levels = data[self.strata].astype(str)
        time = data["time"].to_numpy(float)
        self.patients = Patients(
            arm=data["arm"].to_numpy(float),
            time=time,
            event=data["event"].to_numpy(bool),
            switch=data["switch_time"].to_numpy(float),
            cutoff=np.maximum(np.asarray(data.get("censor_time", np.inf), float), time),
            covariates=self.covariates.matrix,
            indicators=np.vstack([np.empty((0, len(data))), *map(_indicators, levels.T.values)]),
            stratum=levels.groupby(self.strata).ngroup().to_numpy() if self.strata else None,
            recorded_progression=_numbers(data.get("progression_time")),
        )
        self.faults += one_armed_strata(self.patients, self.strata)

    @cached_property
    def _visits(self) -> tuple[Array, pd.DataFrame]:
        if self.visits is None:
            return np.arange(len(self.ids)), pd.DataFrame({"time": np.zeros(len(self.ids))})
        return checked_visits(self.visits, self.trial.data)

    def require_visits(self) -> None:
        if self.visits is None:
            how = advice("Read them with read_visits, and pass them as", "Name their file with")
            raise _lacking(f"This method needs the covariates over time. {how} {option('visits')}.")

    @property
    def arms(self) -> list[int]:
        """Those in which anybody switched."""
        return np.unique(self.patients.arm[self.patients.switched]).astype(int).tolist()

    def require_switches(self) -> None:
        if not self.arms:
            raise NotEstimableError("Nobody switched, so there is nothing to adjust for.")

    @property
    def recensoring_fault(self) -> str:
        """Why these data cannot be recensored, if they cannot."""
        if "censor_time" not in self.trial.data:
            return f"Recensoring needs each patient's end of follow-up. {_name('censor_time')}"
        return cutoff_copies_time(self.trial.data) * (
            "Most events fall at their own censor_time, so recensoring could turn a benefit into "
            "harm. Give the time at which follow-up would have ended without the event."
        )

    def check_recensoring(self, recensor: bool) -> None:
        if check_flag("recensor", recensor) and (fault := self.recensoring_fault):
            without = option("recensor", False)
            raise _lacking(f"{fault} Or pass {without}, which can bias the estimate.")

    def usual_offset(self) -> float:
        """One step of a clock of whole units or days, since that of progression is lived too."""
        for step in (1.0, 1 / DAYS.get(self.trial.time_unit or "days", 1)):
            steps = self.patients.time / step
            if np.isclose(steps, steps.round(), rtol=0, atol=1e-3).mean() > 0.9:
                return step
        return 0.0

    @cached_property
    def progression(self) -> Array:
        """As it was recorded."""
        data, time = self.trial.data, self.patients.time
        if "progression_time" not in data or data["progression_time"].dtype.kind not in "iuf":
            raise _lacking(
                f"This method needs each patient's time of progression. {_name('progression_time')}"
            )
        given = data["progression_time"].to_numpy(float, na_value=np.nan)
        used = np.isin(self.patients.arm, self.arms)
        if (wrong := used & ((given < 0) | (given > time * (1 + ROUNDING)))).any():
            raise _naming(
                "Column 'progression_time' is negative or later than 'time'",
                Origin(data.index, ids=self.ids).rows(wrong, given, time),
                "Correct it, or leave it empty for patients who did not progress in follow-up.",
            )
        return np.minimum(given, time)

    @property
    def _follows_progression(self) -> Array:
        """For each switch, whether it does."""
        return (self.progression <= self.patients.switch * (1 + ROUNDING))[self.patients.switched]

    def switches_after_progression(self) -> tuple[str, bool]:
        """How many there are, as a clause, and whether that is nearly all."""
        follows = self._follows_progression
        told = f"{follows.sum()} of the {len(follows)} switches follow progression"
        return told, bool(follows.mean() >= _NEARLY_ALL)

    def with_progression(self) -> Patients:
        """A switch with no earlier progression stands for one."""
        if count := (~self._follows_progression).sum():
            self.choices.append(
                f"A switch with no earlier progression counts as a progression ({count} of the "
                f"{len(self._follows_progression)})."
            )
        return replace(self.patients, progression=np.fmin(self.progression, self.patients.switch))

    def with_time_on_treatment(self, name: str) -> Patients:
        data, time = self.trial.data, self.patients.time
        check_names("column of time_on_treatment", [name], data.columns)
        given = pd.to_numeric(data[name].astype(object), errors="coerce").to_numpy(float)
        given = np.where(np.isclose(given, time, ROUNDING, 0), time, given)
        if (wrong := ~((given >= 0) & (given <= time))).any():
            raise _naming(
                f"Column {name!r} must be a number from 0 to 'time', in the same unit",
                Origin(data.index, ids=self.ids).rows(wrong, data[name], time),
                "Give each patient's total time on the drug, which is 0 if they never took it.",
            )
        if untreated := (self.patients.switch < time) @ (1.0 * (given == 0) * (data["arm"] == 0)):
            raise _lacking(
                f"{untreated:.0f} control patients have a switch time, but their {name!r} is 0. "
                "Correct that column if they took the drug, and empty their switch time if not."
            )
        return replace(self.patients, on_treatment=given)

    def at_progression(self, patients: Patients, terms: list[str]) -> tuple[Patients, Variables]:
        """With the confounders as they stood when each patient progressed."""
        used = np.flatnonzero(np.isin(patients.arm, self.arms) & ~np.isnan(patients.progression))
        table = self._baseline(patients).iloc[used]
        if self.visits is not None:
            patient, visits = self._visits
            by_then = visits["time"].to_numpy() <= patients.progression[patient] * (1 + ROUNDING)
            latest = pd.Series(np.flatnonzero(by_then)).groupby(patient[by_then]).last()
            table = _joined(table, visits.iloc[latest.loc[used]])
        found = self._variables(terms, table, used)
        self.flaws += certain_switches(patients, used, table[found.sources])
        matrix = np.zeros((len(found.names), len(patients.arm)))
        matrix[:, used] = found.matrix
        return replace(patients, at_progression=matrix), found

    def over_time(
        self, patients: Patients, terms: list[str], timing: Timing, by_visit: bool = True
    ) -> tuple[Patients, Variables, pd.DataFrame]:
        """With rows of confounders; one a patient in an arm without switches.

        Only the rows on which a switch could come need values. The table has their columns, by
        patient. A model that goes `by_visit` counts each row as one chance to switch.
        """
        patient, visits = self._visits
        needed = np.isin(patients.arm, self.arms)[patient] | (visits["time"].to_numpy() == 0)
        patient, visits = patient[needed], visits[needed]
        switch = patients.switch
        if timing.follows_visit:
            switch = np.minimum(switch * (1 + ROUNDING), patients.time)
        intervals = _intervals(patients, patient, visits["time"].to_numpy())
        visit, later = np.arange(len(patient)), np.zeros(len(patient), int)
        if by_visit and timing.follows_visit:
            intervals, visit, later = intervals.evened(np.isin(patients.arm, self.arms)[patient])
        rows, source = intervals.split_at(switch[intervals.patient])
        used = np.isin(patients.arm, self.arms)[rows.patient]
        used &= ~(rows.start >= switch[rows.patient])
        if timing.after_progression:
            used &= rows.stop >= patients.progression[rows.patient]
        baseline = self._baseline(patients).iloc[rows.patient[used]]
        table = _joined(baseline, visits.iloc[visit[source[used]]])
        if "progression_time" in source_columns(terms, table) and not timing.after_progression:
            raise _lacking(
                "'progression_time' is not known until a patient progresses. No patient is dropped "
                f"for you: pass {option('only_after_progression', True)}, or leave it out of the "
                "confounders."
            )
        found = self._variables(terms, table, rows.patient[used])
        if (between := later[source[used]] > 0).any():
            # Switches may come only at visits, or at any time.
            names, spread = [*found.names, "between visits"], np.append(found.spread, 1)
            found = Variables(names, spread, np.vstack([found.matrix, between]), found.sources)
        values = np.zeros((len(found.names), len(used)))
        values[:, used] = found.matrix
        patients = replace(patients, rows=replace(rows, values=values), row_switch=switch)
        return patients, found, table[found.sources].set_axis(rows.patient[used])

    def _baseline(self, patients: Patients) -> pd.DataFrame:
        if patients.progression is None:
            return self.trial.data
        return self.trial.data.assign(progression_time=patients.progression)

    def _variables(self, terms: list[str], table: pd.DataFrame, patient: Array) -> Variables:
        sources = source_columns(terms, table)
        check_names("column", sources, table.columns)
        self._require_values(table[sources], patient)
        refuse_outcomes(set(sources) - {"progression_time"})
        coded = coded_table(table, sources, constants=True)
        parts = [
            contrasts(term, coded[term]) if term in table else formula_matrix(term, coded, coded)
            for term in terms
        ]
        columns = {name: part[name].to_numpy(float) for part in parts for name in part}
        matrix = np.array(list(columns.values())).reshape(len(columns), len(table))
        finite = pd.DataFrame(columns, range(len(table))).replace([np.inf, -np.inf], np.nan)
        self._require_values(finite, patient)
        varies = np.ptp(matrix, axis=1) > 0
        spread = np.where(varies, matrix.std(axis=1), 1.0)
        centred = (matrix - matrix.mean(axis=1, keepdims=True)) * varies[:, np.newaxis]
        names = _without_rare_levels(list(columns), coded, patient)
        return Variables(names, spread, centred / spread[:, np.newaxis], sources)

    def _require_values(self, table: pd.DataFrame, patient: Array) -> None:
        for name, column in table.items():
            if len(lacking := self.ids.iloc[np.unique(patient[column.isna().to_numpy()])]):
                raise _naming(
                    f"{name!r} is missing, or not a finite number, for {len(lacking)} of the "
                    "patients",
                    f"ids {', '.join(map(str, lacking[:5]))}",
                    "No patient is dropped for you: correct or impute those values, or leave it "
                    "out.",
                )


def _numbers(column: pd.Series | None) -> Array | None:
    is_numeric = column is not None and column.dtype.kind in "iuf"
    return pd.Series(column).to_numpy(float, na_value=np.nan) if is_numeric else None


def _lacking(message: str) -> TrialDataError:
    """A refusal that names no patient."""
    return TrialDataError(message, shareable=message)


def _name(column: str) -> str:
    return f"Name its column{advice(' in read_trial', '')} with {option(column)}."


def _naming(fault: str, patients: str, remedy: str) -> TrialDataError:
    return TrialDataError(f"{fault} ({patients}). {remedy}", shareable=f"{fault}. {remedy}")


def _without_rare_levels(names: list[str], coded: pd.DataFrame, patient: Array) -> list[str]:
    for _, column in coded.select_dtypes("category").items():
        counts = pd.Series(patient).groupby(column, observed=False).nunique()
        for number, level in enumerate(counts.index[counts < _FEWEST_NAMED], start=1):
            for form in ("[T.{}]", "[{}]"):
                hidden = form.format(f"rare level {number}")
                names = [name.replace(form.format(level), hidden) for name in names]
    return names


def listed_terms(option: str, terms: Any) -> list[str]:
    found = [] if terms is None else [terms] if isinstance(terms, str) else terms
    is_list = pd.api.types.is_list_like(found) and not isinstance(found, Mapping | pd.DataFrame)
    if not is_list or not all(isinstance(term, str) for term in found):
        raise InputError(f"{option} must be a list of columns, such as ['age', 'sex'].")
    return list(dict.fromkeys(found))


def source_columns(terms: list[str], table: pd.DataFrame) -> list[str]:
    found = ([term] if term in table else formula_columns(term) for term in terms)
    return list(dict.fromkeys(name for names in found for name in names))


def _indicators(levels: Array) -> Array:
    return 1.0 * (np.unique(levels)[1:, np.newaxis] == levels)


def _joined(baseline: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """Where both have a column, the visit's value is the current one."""
    current = {str(name): v.array for name, v in visits.items() if name not in ("id", "time")}
    return baseline.reset_index(drop=True).assign(**current)


def _intervals(patients: Patients, patient: Array, start: Array) -> Rows:
    """From each visit to the next."""
    marks = (patients.switch, patients.progression)
    for mark in (each[patient] for each in marks if each is not None):
        start = np.where(np.isclose(start, mark, rtol=ROUNDING, atol=0), mark, start)
    is_last = np.append(patient[1:] != patient[:-1], True)
    stop = np.where(is_last, patients.time[patient], np.roll(start, -1))
    return Rows(patient, start, stop, np.empty((0, len(patient))))
