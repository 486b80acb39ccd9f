"""What `extrapolate` returns."""

import os
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..effects.summary import with_notes
from ..errors import InputError, NotEstimableError, check_choice, check_flag, check_time
from ..lifespans import MOST_ALIVE, OLDEST_AGE, year_in, years_left
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.describe import in_reading_order
from ..trial.layout import html_with_notes, text_with_notes
from ..trial.wording import duration
from .curves import MANY_FAILED, REMEDIES, TOO_LONG, Curve, advice, remedy
from .limits import Limits
from .proportional_hazards import proportional_hazards
from .sources import Source
from .workbook import write_workbook

# The default horizon, in follow-ups, where the unit of time is not known.
_FOLLOW_UPS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation:
    """The result of `extrapolate`. It prints its summary and its notes.

    Attributes
    ----------
    draws, seed
        The number of draws, with any that failed, and the seed that repeats them.
    """

    draws: int
    seed: int | None
    _source: Source
    _curves: list[Curve]
    _limits: Limits
    _age: float | None
    _own_horizon: float | None

    @property
    def horizon(self) -> float:
        """Where the summary, the figures and the workbook end."""
        return self._own_horizon or self._lifetime

    @property
    def subject(self) -> str:
        """Whose survival this is, such as "all patients, had no control patient switched"."""
        return self._source.subject

    @property
    def families(self) -> list[str]:
        return list(dict.fromkeys(curve.form.name for curve in self._curves))

    @property
    def follow_up(self) -> float:
        """Where the shorter arm's rows end, after any recensoring."""
        return self._source.follow_up

    @cached_property
    def fits(self) -> pd.DataFrame:
        """By family and arm: ``log_likelihood``, ``aic``, ``bic``, ``median`` and ``cautions``.

        A joint fit has the same first three in both rows. The median is the fitted curve's,
        without background mortality or waning. For a Bayesian fit the first three are NaN, and
        ``gap`` is the largest distance from its mean survival curve.
        """
        rows, means = {}, self._source.curves
        for (family, arm), cautions in self._cautions.items():
            curve, code = self._curve(family, ARMS.index(arm)), ARMS.index(arm)
            value = np.nan if means else curve.fit.log_likelihood
            size = len(curve.form.parameters)
            patients = sum((self._source.arms[each].start == 0).sum() for each in curve.form.arms)
            rows[family, arm] = {
                "log_likelihood": value,
                "aic": 2 * size - 2 * value,
                "bic": np.log(patients) * size - 2 * value,
                **({"gap": curve.gap(code, means[code])} if means else {}),
                "median": curve.median(code, self.follow_up),
                "cautions": "; ".join(f"{k}: {v}" if v else k for k, v in cautions.items()),
            }
        return in_reading_order(rows, ["family", "arm"])

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By family, arm and parameter: the ``estimate``, and the ``se`` of its draws.

        Where ``log_scale`` is true, ``se`` is that of the parameter's log. A joint fit's arm is
        ``"both"``, and its parameter ``arm`` is the treatment's effect.
        """
        rows = {}
        for curve in self._curves:
            form, errors = curve.form, pd.DataFrame(curve.points).std()
            values = (form.parameters, form.natural(curve.fit.point), errors, form.is_log)
            for name, value, se, is_log in zip(*values, strict=True):
                row = {"estimate": value, "se": se, "log_scale": is_log}
                rows[form.name, form.arm_name, name] = row
        return in_reading_order(rows, ["family", "arm", "parameter"])

    @property
    def knots(self) -> dict[tuple[str, str], tuple[float, ...]]:
        """Each spline's, as log times, by family and arm. The draws are in terms of them."""
        forms = (curve.form for curve in self._curves)
        return {(form.name, form.arm_name): form.knots for form in forms if form.knots}

    @property
    def proportional_hazards(self) -> pd.Series:
        """The ``chi_squared`` and ``p_value`` of R's ``cox.zph``, for the arm alone."""
        if self._source.curves:
            raise NotEstimableError("A Bayesian fit gives curves, and this test needs patients.")
        return proportional_hazards(self._source.arms)

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons for caution: those of the source, and then those of the fits."""
        when = f"after {duration(self._lifetime, self._limits.time_unit)}"
        if year_in(self._limits.time_unit):
            when = f"after {years_left():g} years" if self._age is None else f"at age {OLDEST_AGE}"
        return (*self._source.doubts, *advice(self._cautions, self._curves, when))

    @property
    def remedies(self) -> dict[str, str]:
        """By family: what stands in place of any figures that `summary` withholds."""
        return {
            family: f"No {'interval' if kind == MANY_FAILED else 'life-years'}: {kind}. "
            + remedy(kind)
            for family, kind in self._withheld.items()
        }

    def covariance(self, family: str) -> pd.DataFrame:
        """That of a family's draws, over both arms, with the positive parameters as logs."""
        check_choice("family", family, self.families)
        columns = {
            (curve.form.arm_name, f"log({name})" if is_log else name): values
            for curve in self._curves
            if curve.form.name == family and not curve.fit.failure
            for name, is_log, values in zip(
                curve.form.parameters, curve.form.is_log, curve.points.T, strict=True
            )
        }
        if len(draws := pd.DataFrame(columns).dropna()) < 2:
            raise NotEstimableError(
                f"A covariance needs draws, and {family} has {len(draws)}. Give draws=500, or see "
                "its cautions in .fits."
            )
        return draws.rename_axis(columns=["arm", "parameter"]).cov()

    def survival(self, times: ArrayLike, draws: bool = False) -> xr.DataArray:
        """Along ``family``, ``arm``, ``time`` and, if asked, ``draw``. What failed is NaN.

        It has any background mortality and waning.
        """
        # These are slow to import, and no worker needs them.
        from ..effects.over_draws import check_size
        from ..effects.strata import checked_times

        grid = checked_times(times)
        check_size(self.draws * len(self.families) if draws else 1, len(grid))
        values = [self._survival(family, grid, draws) for family in self.families]
        return self._labelled("survival", np.swapaxes(values, 2, 3), draws, time=grid)

    def life_years(self, horizon: float, discount: float = 0, draws: bool = False) -> xr.DataArray:
        """The area under `survival` up to `horizon`, in the data's unit of time.

        With the yearly rate `discount`, time lived after ``t`` years counts ``(1 + discount)**-t``.
        """
        times, weights = check_time("horizon", horizon) * _quadrature()
        weights = weights * self._limits.discounted(times, discount)
        values = [self._survival(family, times, draws) @ weights for family in self.families]
        return self._labelled("life_years", np.array(values), draws)

    def summary(self, discount: float = 0) -> pd.DataFrame:
        """By family: each arm's life-years to the `horizon`, and the treated arm's ``gain``.

        ``lower`` and ``upper`` hold 95% of the gain's draws. ``beyond_follow_up`` is the share of
        the gain that comes after `follow_up`. It can lie outside 0 to 1 if the curves cross.
        What a family cannot support is NaN. The table prints its `subject`, and any `remedies`.
        """
        years = self.life_years(self.horizon, discount).to_numpy()
        seen = self.life_years(min(self.horizon, self.follow_up), discount).to_numpy()
        table = pd.DataFrame(years, pd.Index(self.families, name="family"), list(ARMS))
        table = table.assign(gain=np.diff(years), lower=np.nan, upper=np.nan)
        if self.draws:
            gains = np.diff(self.life_years(self.horizon, discount, True), axis=1)[:, 0]
            table[["lower", "upper"]] = pd.DataFrame(gains).quantile([0.025, 0.975], 1).to_numpy().T
        table = table.assign(beyond_follow_up=1 - np.diff(seen).ravel() / table["gain"])
        for family, kind in self._withheld.items():
            table.loc[family, ["lower", "upper"] if kind == MANY_FAILED else table.columns] = np.nan
        told = (f"{family}: {text}" for family, text in self.remedies.items())
        return with_notes(table, {"stratum": self.subject, "extrapolation": " ".join(told)})

    def to_excel(
        self,
        path: str | os.PathLike[str],
        *,
        cycle: float | None = None,
        discount: float = 0,
        overwrite: bool = False,
    ) -> None:
        """Write the workbook for an economic model, whose curves are formulas of the parameters.

        `cycle` is the model's step in the data's unit: by default a month, or a 200th of the
        horizon if the unit is not known. `discount` applies to the sheet of life-years. Without
        `overwrite`, the only file that it replaces is a workbook that is still as it wrote it.
        """
        write_workbook(self, path, cycle, discount, check_flag("overwrite", overwrite))

    @property
    def _lifetime(self) -> float:
        year = year_in(self._limits.time_unit)
        return years_left(self._age) * year if year else _FOLLOW_UPS * self.follow_up

    def _curve(self, family: str, arm: int) -> Curve:
        return next(c for c in self._curves if c.form.name == family and arm in c.form.arms)

    def _cumulative_hazards(self, family: str, times: Array, draws: bool = False) -> Array:
        return np.array([self._curve(family, a).cumulative_hazard(a, times, draws) for a in (0, 1)])

    def _survival(self, family: str, times: Array, draws: bool = False) -> Array:
        """By arm, draw and time."""
        if check_flag("draws", draws) and not self.draws:
            raise InputError("This result has the estimates alone. Extrapolate with draws=500.")
        return self._limits.survival(partial(self._cumulative_hazards, family, draws=draws), times)

    def _labelled(self, name: str, values: Array, draws: bool, **more: Array) -> xr.DataArray:
        coords = {"family": self.families, "arm": list(ARMS), **more}
        coords["draw"] = np.arange(values.shape[-1])
        attrs = {"time_unit": unit} if (unit := self._limits.time_unit) else {}
        labelled = xr.DataArray(values, coords, list(coords), name, attrs)
        return labelled if draws else labelled.squeeze("draw", drop=True)

    @cached_property
    def _cautions(self) -> dict[tuple[str, str], dict[str, str]]:
        found, is_judged = {}, self.horizon >= self._lifetime
        for family in self.families:
            for code, alive in enumerate(self._survival(family, np.array([self._lifetime])).flat):
                too_long = {TOO_LONG: ""} if is_judged and alive > MOST_ALIVE else {}
                found[family, ARMS[code]] = self._curve(family, code).cautions | too_long
        return found

    @cached_property
    def _withheld(self) -> dict[str, str]:
        """By family, the first caution for which the summary withholds figures."""
        kinds = [kind for kind in REMEDIES if not (kind == TOO_LONG and self._own_horizon)]
        found = {}
        for family in self.families:
            cautions = self._cautions[family, ARMS[0]] | self._cautions[family, ARMS[1]]
            if reasons := [kind for kind in kinds if kind in cautions]:
                found[family] = reasons[0]
        return found

    def _told(self, discount: float = 0) -> list[str]:
        source, unit = self._source, self._limits.time_unit
        end, seen = duration(self.horizon, unit), duration(self.follow_up, unit)
        rate = f"discounted at {100 * discount:g}% a year" if discount else "not discounted"
        told = [f"This is survival of {source.subject}.", *source.told, *self._limits.described()]
        told.append(
            f"Life-years are in {unit or 'the unit of the data'}, run to {end}, and are {rate}. "
            f"beyond_follow_up is the share of the gain that comes after {seen}."
        )
        if self.draws:
            told.append(
                f"The gain's interval holds 95% of {self.draws} draws, from seed {self.seed}."
            )
        return told

    def _tested(self) -> list[str]:
        try:
            p_value = self.proportional_hazards["p_value"]
        except NotEstimableError:
            return []
        return [f"The test of proportional hazards gives p = {p_value:.2g}."]

    def _readable(self, discount: float = 0) -> pd.DataFrame:
        text = (
            self.summary(discount).dropna(axis=1, how="all").map("{:.4g}".format).replace("nan", "")
        )
        return (
            text.assign(withheld=pd.Series(self._withheld)).fillna("") if self._withheld else text
        )

    def __repr__(self) -> str:
        lines = self._readable().to_string().splitlines()
        return text_with_notes(lines, [*self._told(), *self.notes])

    def _repr_html_(self) -> str:
        return html_with_notes(self._readable(), [*self._told(), *self.notes])


@cache
def _quadrature() -> Array:
    """Gauss-Legendre times and weights from 0 to 1, crowded towards 0, where curves are steep."""
    nodes, weights = np.polynomial.legendre.leggauss(160)
    roots = (nodes + 1) / 2
    return np.array([roots**3, 1.5 * roots**2 * weights])
