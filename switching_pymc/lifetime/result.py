"""What `extrapolate` returns."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..effects.summary import with_notes
from ..errors import (
    InputError,
    NotEstimableError,
    advice,
    check_choice,
    check_flag,
    check_time,
    is_number,
    option,
)
from ..lifespans import MOST_ALIVE, year_in, years_left
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.describe import in_reading_order
from ..trial.layout import html_with_notes, text_with_notes
from ..trial.wording import duration
from . import wording
from .cautions import MANY_FAILED, REMEDIES, TOO_LONG, Cautions, remedy, sentences
from .curves import ENDPOINTS, OS, PFS, Curves
from .evidence import Evidence
from .parametric import Parametric
from .proportional_hazards import proportional_hazards
from .sources import Source
from .workbook import write_workbook

# The default horizon, in follow-ups, where the unit of time is not known.
_FOLLOW_UPS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation:
    """The result of `extrapolate`. It prints its summary and its notes.

    Its tables are of overall survival. With times of progression, ``progression_free=True`` gives
    progression-free survival, which is never above it.

    Attributes
    ----------
    draws, seed
        The number of draws, with any that failed, and the seed that repeats them.
    """

    draws: int
    seed: int | None
    _source: Source
    _curves: dict[str, Curves]
    _age: float | None
    _own_horizon: float | None
    _evidence: Evidence | None
    _horizon_option: str = "horizon"

    @property
    def horizon(self) -> float:
        """Where the summary, the curves and the workbook end."""
        return self._own_horizon or self._lifetime

    @property
    def subject(self) -> str:
        """Whose survival this is, such as "all patients, had no control patient switched"."""
        return self._source.subject

    @property
    def families(self) -> list[str]:
        return list(self._curves)

    @property
    def follow_up(self) -> float:
        """Where the shorter arm's rows end, after any recensoring."""
        return self._source.follow_up

    @property
    def has_progression(self) -> bool:
        return PFS in self._source.endpoints

    @cached_property
    def fits(self) -> pd.DataFrame:
        """By family and arm: ``log_likelihood``, ``aic``, ``bic``, ``median`` and ``cautions``.

        A joint fit has the same first three in both rows, and the hybrid curve has none. The
        median is that without waning. For a Bayesian fit the first three are NaN, and ``gap`` is
        the largest distance from its mean survival curve.
        """
        return self._fits(OS)

    @cached_property
    def progression_free_fits(self) -> pd.DataFrame:
        """As `fits`. ``capped_from`` is when a family's curve first had to be held down to OS."""
        return self._fits(self._endpoint(True))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By family, arm and parameter: the ``estimate``, and the ``se`` of its draws.

        Where ``log_scale`` is true, ``se`` is that of the parameter's log. A joint fit's arm is
        ``"both"``, and its parameter ``arm`` is the treatment's effect.
        """
        return self._parameters(OS)

    @cached_property
    def progression_free_parameters(self) -> pd.DataFrame:
        """As `parameters`. The hybrid curve has one set for both endpoints."""
        return self._parameters(self._endpoint(True))

    @property
    def knots(self) -> dict[tuple[str, str], tuple[float, ...]]:
        """Each spline's, as log times, by family and arm. The draws are in terms of them."""
        forms = (each.form for curves in self._parametric for each in curves.fitted[OS])
        return {(form.name, form.arm_name): form.knots for form in forms if form.knots}

    @property
    def proportional_hazards(self) -> pd.Series:
        """The ``chi_squared`` and ``p_value`` of R's ``cox.zph``, for the arm alone."""
        if self._source.sample.curves:
            raise NotEstimableError("A Bayesian fit gives curves, and this test needs patients.")
        return proportional_hazards(self._source.sample.rows[OS])

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons for caution: those of the source, and then those of the fits."""
        when = f"after {duration(self._lifetime, self._source.time_unit)}"
        if year_in(self._source.time_unit):
            when = f"after {years_left(self._age):.3g} years"
        placed = {
            (family, ARMS[arm] + " PFS" * endpoint): own
            for (endpoint, family, arm), own in self._cautions.items()
            if endpoint == OS or isinstance(self._curves[family], Parametric)
        }
        first = next((why for curves in self._curves.values() for why in curves.failures), "")
        return (*self._source.doubts, *sentences(placed, first, when, self._horizon_option))

    @property
    def remedies(self) -> dict[str, str]:
        """By family: what stands in place of any figures that `summary` withholds."""
        return self._remedies(OS)

    def covariance(self, family: str, progression_free: bool = False) -> pd.DataFrame:
        """That of a family's draws, over both arms, with the positive parameters as logs.

        A cured share is a logit. The hybrid curve's says nothing of the part up to its join.
        """
        check_choice("family", family, self.families)
        own = self._curves[family].parameters(self._endpoint(progression_free))
        columns = {(p.arm, p.label): p.values[1:] for p in own if not np.isnan(p.values[0])}
        if len(draws := pd.DataFrame(columns).dropna()) < 2:
            raise NotEstimableError(
                f"A covariance needs draws, and {family} has {len(draws)}. Give draws=500, or see "
                "its cautions in .fits."
            )
        return draws.rename_axis(columns=["arm", "parameter"]).cov()

    def survival(
        self, times: ArrayLike, draws: bool = False, *, progression_free: bool = False
    ) -> xr.DataArray:
        """Along ``family``, ``arm``, ``time`` and, if asked, ``draw``. What failed is NaN.

        It has any background mortality and waning.
        """
        # These are slow to import, and no worker needs them.
        from ..effects.over_draws import check_size
        from ..effects.strata import checked_times

        grid, asked = checked_times(times), (self._endpoint(progression_free), self._drawn(draws))
        check_size(self.draws * len(self.families) if draws else 1, len(grid))
        values = [curves.survival(grid, *asked) for curves in self._curves.values()]
        return self._labelled("survival", np.swapaxes(values, 2, 3), draws, time=grid)

    def life_years(
        self,
        horizon: float,
        discount: float = 0,
        draws: bool = False,
        *,
        progression_free: bool = False,
    ) -> xr.DataArray:
        """The area under `survival` up to `horizon`, in the data's unit of time.

        With the yearly rate `discount`, time lived after ``t`` years counts ``(1 + discount)**-t``.
        """
        if not (is_number(discount) and 0 <= discount < 1):
            raise InputError(f"discount must be a yearly rate, such as 0.035, not {discount!r}.")
        rate = discount and np.log1p(discount) / self._source.year("Discounting")
        asked = check_time("horizon", horizon), rate, self._endpoint(progression_free)
        values = [curves.area(*asked, self._drawn(draws)) for curves in self._curves.values()]
        return self._labelled("life_years", np.array(values), draws)

    def summary(self, discount: float = 0, *, progression_free: bool = False) -> pd.DataFrame:
        """By family: each arm's `life_years` to the `horizon`, and the treated arm's ``gain``.

        ``lower`` and ``upper`` hold 95% of the gain's draws. ``beyond_follow_up`` is the share of
        the gain that comes after `follow_up`. It can lie outside 0 to 1 if the curves cross.
        What a family cannot support is NaN. The table prints its `subject`, and any `remedies`.
        """

        def area(end: float, draws: bool = False) -> Array:
            return self.life_years(end, discount, draws, progression_free=progression_free).values

        years, seen = area(self.horizon), area(min(self.horizon, self.follow_up))
        table = pd.DataFrame(years, pd.Index(self.families, name="family"), list(ARMS))
        table = table.assign(gain=np.diff(years), lower=np.nan, upper=np.nan)
        if self.draws:
            gains = np.diff(area(self.horizon, True), axis=1)[:, 0]
            table[["lower", "upper"]] = pd.DataFrame(gains).quantile([0.025, 0.975], 1).to_numpy().T
        table = table.assign(beyond_follow_up=1 - np.diff(seen).ravel() / table["gain"])
        endpoint = self._endpoint(progression_free)
        for family, kind in self._withheld(endpoint).items():
            table.loc[family, ["lower", "upper"] if kind == MANY_FAILED else table.columns] = np.nan
        told = [f"{family}: {text}" for family, text in self._remedies(endpoint).items()]
        if progression_free:
            told = ["This is time without progression.", *wording.of_progression(self), *told]
        return with_notes(table, {"stratum": self.subject, "extrapolation": " ".join(told)})

    def to_excel(
        self,
        path: str | os.PathLike[str],
        *,
        cycle: float | None = None,
        discount: float = 0,
        overwrite: bool = False,
    ) -> None:
        """Write the workbook for an economic model, whose first sheet's inputs drive its curves.

        `cycle` is the model's step in the data's unit: by default a month, or a 200th of the
        horizon if the unit is not known. `discount` is a yearly rate. Without `overwrite`, the
        only file that it replaces is a workbook that is still as it wrote it.
        """
        write_workbook(self, path, cycle, discount, check_flag("overwrite", overwrite))

    @property
    def _lifetime(self) -> float:
        year = year_in(self._source.time_unit)
        return years_left(self._age) * year if year else _FOLLOW_UPS * self.follow_up

    @property
    def _parametric(self) -> list[Parametric]:
        return [curves for curves in self._curves.values() if isinstance(curves, Parametric)]

    def _endpoint(self, progression_free: bool) -> int:
        if check_flag("progression_free", progression_free) and not self.has_progression:
            raise InputError(
                "Progression-free survival needs times of progression. Name them "
                f"{advice('in read_trial ', '')}with {option('progression_time')}. A Bayesian fit "
                "must have progression as a state, and gives it only for all patients."
            )
        return PFS if progression_free else OS

    def _drawn(self, draws: bool) -> bool:
        if check_flag("draws", draws) and not self.draws:
            raise InputError("This result has the estimates alone. Extrapolate with draws=500.")
        return bool(draws)

    def _fits(self, endpoint: int) -> pd.DataFrame:
        rows, sample = {}, self._source.sample
        for (family, given), (code, arm) in product(self._curves.items(), enumerate(ARMS)):
            curves, row = replace(given, waning=None), dict[str, Any]()
            value, size, patients = np.nan, 0, 1
            if isinstance(curves, Parametric) and not sample.curves:
                fitted = curves.of(endpoint, code)
                value, size = fitted.fit.log_likelihood, len(fitted.form.parameters)
                patients = sum(
                    (sample.rows[OS][each].start == 0).sum() for each in fitted.form.arms
                )
            row |= {"log_likelihood": value, "aic": 2 * size - 2 * value}
            row["bic"] = np.log(patients) * size - 2 * value
            if sample.curves:
                times, mean = sample.curve(endpoint, code)
                row["gap"] = abs(curves.survival(times, endpoint)[code] - mean).max()
            row["median"] = curves.median(endpoint, code, self.follow_up)
            if endpoint == PFS:
                row["capped_from"] = given.capped_from(self.horizon)[code]
            cautions = self._cautions[endpoint, family, code].items()
            row["cautions"] = "; ".join(f"{kind}: {n}" if n else kind for kind, n in cautions)
            rows[family, arm] = row
        return in_reading_order(rows, ["family", "arm"])

    def _parameters(self, endpoint: int) -> pd.DataFrame:
        rows = {
            (family, own.arm, own.name): {
                "estimate": own.natural[0],
                "se": own.error,
                "log_scale": own.link == "log",
            }
            for family, curves in self._curves.items()
            for own in curves.parameters(endpoint)
        }
        return in_reading_order(rows, ["family", "arm", "parameter"])

    def _labelled(self, name: str, values: Array, draws: bool, **more: Array) -> xr.DataArray:
        coords = {"family": self.families, "arm": list(ARMS), **more}
        coords["draw"] = np.arange(values.shape[-1])
        attrs = {"time_unit": unit} if (unit := self._source.time_unit) else {}
        labelled = xr.DataArray(values, coords, list(coords), name, attrs)
        return labelled if draws else labelled.squeeze("draw", drop=True)

    @cached_property
    def _cautions(self) -> dict[tuple[int, str, int], Cautions]:
        """By endpoint, family and arm."""
        found, is_judged = {}, self.horizon >= self._lifetime
        for endpoint, (family, curves) in product(self._source.endpoints, self._curves.items()):
            for arm, alive in enumerate(curves.survival(np.array([self._lifetime]), endpoint).flat):
                too_long = {TOO_LONG: ""} if is_judged and alive > MOST_ALIVE else {}
                found[endpoint, family, arm] = curves.cautions(endpoint, arm) | too_long
        return found

    def _withheld(self, endpoint: int) -> dict[str, str]:
        """By family, the first caution for which the summary withholds figures."""
        kinds = [kind for kind in REMEDIES if not (kind == TOO_LONG and self._own_horizon)]
        found = {}
        for family, curves in self._curves.items():
            # PFS is capped at OS, and so is no sounder than that fit.
            own = [
                self._cautions[endpoint, family, arm] | curves.cautions(OS, arm) for arm in (0, 1)
            ]
            if reasons := [kind for kind in kinds if kind in own[0] | own[1]]:
                found[family] = reasons[0]
        return found

    def _remedies(self, endpoint: int) -> dict[str, str]:
        return {
            family: f"No {'interval' if kind == MANY_FAILED else 'life-years'}: {kind}. "
            + remedy(kind, self._horizon_option)
            for family, kind in self._withheld(endpoint).items()
        }

    def _readable(self, discount: float = 0) -> pd.DataFrame:
        tables = {
            ENDPOINTS[each]: self.summary(discount, progression_free=each == PFS).assign(
                withheld=pd.Series(self._withheld(each), dtype=object)
            )
            for each in self._source.endpoints
        }
        table = pd.concat(tables) if self.has_progression else tables[ENDPOINTS[OS]]
        shown = table.dropna(axis=1, how="all")
        return shown.map(lambda c: c if isinstance(c, str) else f"{c:.4g}").replace("nan", "")

    def __repr__(self) -> str:
        lines = self._readable().to_string().splitlines()
        return text_with_notes(lines, [*wording.told(self), *self.notes])

    def _repr_html_(self) -> str:
        return html_with_notes(self._readable(), [*wording.told(self), *self.notes])
