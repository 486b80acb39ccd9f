"""The visits' dates, study days or durations as the trial table's times."""

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..messages import Origin, listing, refuse
from ..notes import doubt, warn_of_data
from ..table import ROUNDING, START_DATE
from .cells import kind_of
from .columns import require
from .day_numbers import MODERN, counts_days, day_counts, numbered_dates
from .doubts import Times, doubt_times
from .source import Source, matches
from .times import FIRST_DOSE
from .units import DAYS, first_day, is_study_day, unit_signs


class Clock:
    """`patient` is each row's place in the trial table, `data`."""

    def __init__(
        self,
        source: Source,
        origin: Origin,
        data: pd.DataFrame,
        patient: np.ndarray,
        start: str | None,
    ) -> None:
        self.source, self.origin, self.data, self.patient = source, origin, data, patient
        self.unit, names = data.attrs.get("time_unit"), origin.names
        roles = [role for role in ("time", "stop", "start", "date") if role in names]
        self.cells = {role: source.frame[names[role]] for role in roles}
        kept = data.attrs.get(START_DATE)
        if "start" not in names and (start := start or (kept if kept in data else None)):
            self.cells["start"] = self._of_patients("start", start)
        time = self.cells["time"]
        numbers = _numbers(time)
        is_number = kind_of(time) == "number"
        is_unformatted = is_number and np.nanmin(numbers) > max(MODERN[0], data["time"].max())
        if "start" in self.cells:
            durations = ("time", "stop") if is_number and not is_unformatted else ()
            dates = {role: cells for role, cells in self.cells.items() if role not in durations}
            self.cells |= numbered_dates(dates)
        self.has_dates = kind_of(self.cells["time"]) == "date"
        self.has_study_days = is_study_day(names["time"]) and not self.has_dates
        self.has_study_days &= is_number and first_day(None, numbers) == 1
        self.day = first_day(self.unit, numbers)
        is_known = self.has_study_days or self.unit in DAYS
        self.counts_from_one = self.has_dates or (is_known and not (numbers == 0).any())
        self.reads_dates = self.unit in DAYS and "start" in self.cells
        self.lag = np.zeros(len(patient))
        if self.has_study_days and self.reads_dates:
            self.lag = self._lag()

    def times(self, role: str, undated: np.ndarray) -> np.ndarray:
        """The `undated` rows, which need no time, are at 0 if they have none."""
        times = self._read(role)
        if self.has_dates and (unknown := np.isnan(day_counts(self.cells["start"])[0])).any():
            raise TrialDataError(
                f"The date of randomisation is missing ({self.origin.rows(unknown)}). Fill it in."
            )
        if (lacking := ~np.isfinite(times) & ~undated).any():
            raise TrialDataError(
                f"{self.origin.column(role)} must hold a number or a whole date in every row "
                f"({self.origin.rows(lacking, self.cells[role])}). Correct them."
            )
        return np.where(np.isnan(times), 0, times)

    def doubt_times(self, times: np.ndarray) -> None:
        is_plain = kind_of(self.cells["time"]) == "number" and not self.has_study_days
        signs = unit_signs(self.source, self.origin.names, "time", times) if is_plain else []
        follow_up = self.data["time"].to_numpy()[self.patient]
        later = np.where(((times == 0) | (times == self.day)) & (not self.has_dates), np.nan, times)
        column = Times(self.origin, "time", later, follow_up, self.has_dates, signs)
        doubt_times([column], self.unit, "visit_")

    def check_intervals(self, start: np.ndarray, stop: np.ndarray, series: np.ndarray) -> None:
        """Each row must end as the next of its `series` begins, or on the day before."""
        following = pd.Series(start).sort_values()
        following = following.groupby(series[following.index]).shift(-1).sort_index().to_numpy()
        is_last = np.isnan(following)
        due = np.where(is_last, self.data["time"].to_numpy()[self.patient], following)
        inclusive = np.isclose(stop + self.day, due, rtol=ROUNDING, atol=0)
        inclusive &= self.has_dates or self.has_study_days or 2 * inclusive.sum() > (~is_last).sum()
        # A follow-up of 0 has been moved in the trial table.
        differs = ~np.isclose(stop, due, rtol=ROUNDING, atol=0) & ~(is_last & (stop == 0))
        gap = differs & (stop < due) & ~inclusive
        faults = {
            "leaves a gap before the patient's next row or end of follow-up": gap,
            "overlaps the patient's next row": differs & (stop > following),
        }
        problems = [
            f"{self.origin.column('stop')} {fault} ({self.origin.rows(found, stop, due)}). "
            "Correct the rows."
            for fault, found in faults.items()
            if found.any()
        ]
        refuse(problems)

    def patients_times(self, name: str) -> np.ndarray:
        """A column of the trial table, as a time for each row."""
        cells = self._of_patients("baseline", name)
        if "start" in self.cells:
            cells = numbered_dates({"start": self.cells["start"], "other": cells})["other"]
        return self._converted(cells, repr(name))

    def first_dose(self) -> np.ndarray:
        """NaN unless the trial table has its date, and the visits are on the calendar."""
        if self.reads_dates and (self.has_dates or self.has_study_days):
            for name in matches(self.data, FIRST_DOSE):
                if kind_of(self.data[name]) == "date" or counts_days(self.data[name]):
                    return self.patients_times(name)
        return np.full(len(self.patient), np.nan)

    def _lag(self) -> np.ndarray:
        """The days from randomisation to study day 1, which ADaM allows to be any date."""
        names, lag = self.origin.names, pd.Series(np.nan, range(len(self.patient)))
        if "date" in names and kind_of(self.cells["date"]) == "date":
            gaps = self._converted(self.cells["date"], "") - self._read("time")
            lag = pd.Series(np.round(gaps / self.day)).groupby(self.patient).transform("median")
        if (moved := lag.abs() > 0).any():
            warn_of_data(
                f"{names['time']!r} does not count from randomisation as day 1, as "
                f"{names['date']!r} shows ({self.origin.rows(moved)}). The dates are followed.",
                {"Visits timed by their dates, as their study days have another day 1": moved},
            )
        if (unsure := lag.isna() & (self.first_dose() > self.day)).any():
            doubt(
                "study_days",
                f"{names['time']!r} is read as counting from randomisation, but often counts from "
                f"{FIRST_DOSE!r}, which is later ({self.origin.rows(unsure)}). If it does, name "
                "the visits' dates as the time.",
            )
        return lag.fillna(0).to_numpy()

    def _read(self, role: str) -> np.ndarray:
        times = self._converted(self.cells[role], self.origin.column(role))
        if not self.has_study_days or kind_of(self.cells[role]) != "number":
            return times
        # Study days go from -1 to 1.
        days = times + ((times < 0) & self.counts_from_one) + self.lag
        return days / DAYS.get(self.unit, 1)

    def _of_patients(self, option: str, name: str) -> pd.Series:
        require([(option, name)], list(self.data.columns))
        cells = self.data[matches(self.data.columns, name)[0]]
        return cells.iloc[self.patient].set_axis(self.origin.labels)

    def _converted(self, cells: pd.Series, subject: str) -> np.ndarray:
        kind = kind_of(cells)
        if kind not in ("date", "interval"):
            return _numbers(cells)
        if kind == "date" and "start" not in self.cells:
            raise TrialDataError(
                f"{subject} holds dates. Name those of randomisation with {option('start')}."
            )
        if self.unit not in DAYS:
            raise TrialDataError(
                f"{subject} holds dates or intervals. To convert them, read the trial table with "
                f"{option('time_unit')} as one of {listing(DAYS)}."
            )
        if kind == "interval":
            return (pd.to_timedelta(cells) / pd.Timedelta(days=DAYS[self.unit])).to_numpy(float)
        return (day_counts(cells)[0] - day_counts(self.cells["start"])[0] + 1) / DAYS[self.unit]


def _numbers(cells: pd.Series) -> np.ndarray:
    return pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(float)
