"""What every adjustment returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..errors import NotEstimableError, check_time
from ..trial.layout import aligned, html_with_notes, text_with_notes
from .adjusted_curves import ArmRows, Steps, means_and_medians

_PSI = "psi_"
MATCHED_ROW = "hazard_ratio_itt_matched"
_LABELS = {
    "hazard_ratio": "Hazard ratio, adjusted",
    MATCHED_ROW: "  ITT-matched",
    "itt_hazard_ratio": "As randomised",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Adjustment:
    """The result of any method of `adjust`. It prints its summary and its notes.

    The two-stage methods have a `psi` for each arm with switches. Where that is both, `psi`,
    `interval`, `z` and `roots` are dicts with the keys ``"control"`` and ``"treated"``. Where a
    method has no such thing, they are None.

    Attributes
    ----------
    undone
        Whose switches were undone, as a clause such as "had no control patient switched".
    notes
        Reasons for caution.
    choices
        What was decided from the data, in words. See also `timing`.
    data
        The adjusted rows, to export or model further: ``id``, ``arm``, the interval from
        ``start`` to ``time``, ``event``, ``weight``, and the covariates and strata. The
        ``weight`` of `ipcw` and `msm` is for a model that has those covariates and strata. For a
        whole arm's curve, use their ``marginal_weight``. For the other methods this is a trial
        table, whose ``switch_time`` is empty.
    curves
        Kaplan-Meier curves by ``arm``: ``"observed"``, ``"adjusted"`` and, for `rpsftm` and
        `ipe`, ``"untreated"``, in which the arms should coincide.
        ``at_risk`` counts patients, without weights. With a bootstrap, the adjusted curves have a
        pointwise band from ``lower`` to ``upper``.
    events
        For each arm, the events ``observed``, those left in the ``adjusted`` rows, and those
        ``lost`` to recensoring or to censoring at the switch.
    coefficients
        Those of each ``model`` that was fitted, per unit of each term. One is NaN if its term is
        constant, repeats others, or decides the response outright. Each ``se`` takes `psi` and
        the weights as known. A level that under five patients have is not named.
    weights, weights_over_time
        For `ipcw` and `msm`: the weights of each arm with switches, over all its rows and over
        those at risk at 40 times.
    replicates
        With a bootstrap, each resample's estimates or ``error``. ``attrs`` holds the ``seed``.
    """

    method: str
    undone: str
    prob: float
    notes: tuple[str, ...]
    choices: tuple[str, ...]
    data: pd.DataFrame
    curves: pd.DataFrame
    events: pd.DataFrame
    coefficients: pd.DataFrame
    weights: pd.DataFrame | None = None
    weights_over_time: pd.DataFrame | None = None
    replicates: pd.DataFrame | None
    _estimates: pd.DataFrame
    # The notes for which it would have been refused, had an interval been asked for.
    _flaws: tuple[str, ...]
    _z: dict[str, pd.Series]
    _roots: dict[str, tuple[float, ...]]
    # The `Method` and `Patients` that repeat it; its rows, whole and by arm; resamples' curves.
    _origin: Any = None
    _adjusted: Any = None
    _arms: list[ArmRows] = field(default_factory=list)
    _resampled: list[list[Steps]] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The method, and whose switches it undid."""
        return f"{self.method}, {self.undone}"

    @property
    def hazard_ratio(self) -> float:
        """Treated over control, with the switches `undone`."""
        return float(self._estimates.loc["hazard_ratio", "estimate"])

    @property
    def hazard_ratio_interval(self) -> tuple[float, float]:
        """From the bootstrap. It is NaN without one, as is the `p_value`."""
        return self._ends("hazard_ratio")

    @property
    def itt_matched_interval(self) -> tuple[float, float] | None:
        """For `rpsftm` and `ipe`, the hazard ratio's interval that has the p-value as randomised.

        It needs no bootstrap. It is NaN where that p-value cannot be true of the estimate.
        """
        return self._ends(MATCHED_ROW) if MATCHED_ROW in self._estimates.index else None

    @property
    def timing(self) -> dict[str, str | bool] | None:
        """The options of timing that a model of switching ran with, whether given or chosen."""
        return getattr(getattr(self._origin[0], "timing", None), "options", None)

    @property
    def p_value(self) -> float:
        return float(self._estimates.loc["hazard_ratio", "p_value"])

    @property
    def psi(self) -> Any:
        """Time on treatment, or after a switch, uses up life ``exp(psi)`` times as fast."""
        return _by_arm({k: float(self._estimates["estimate"][_PSI + k]) for k in self._keys})

    @property
    def interval(self) -> Any:
        """That of `psi`. An end that lies outside the search is infinite."""
        return _by_arm({key: self._ends(_PSI + key) for key in self._keys})

    @property
    def z(self) -> Any:
        """The test statistic over the search, indexed by `psi`. It should cross zero once."""
        return _by_arm(self._z)

    @property
    def roots(self) -> Any:
        """Every `psi` that solves the method's equation."""
        return _by_arm(self._roots)

    def summary(self) -> pd.DataFrame:
        """The adjusted hazard ratio, any ITT-matched interval, that as randomised, and any `psi`.

        The columns are ``estimate``, ``lower``, ``upper``, ``p_value``, and how the ``interval``
        was found, or that it is ``"withheld"``.
        """
        alone = {_PSI + key: "psi" for key in self._keys if len(self._keys) == 1}
        table = self._estimates.rename(index=alone)
        table.attrs = {"undone": self.undone}
        return table

    def survival_summary(self, horizon: float | None = None) -> pd.DataFrame:
        """The adjusted curves' restricted means (``rmst``) and medians, and their differences.

        The `horizon` is by default where the shorter adjusted curve ends, and is kept in
        ``attrs``. ``lower`` and ``upper`` are percentiles of the bootstrap, and NaN without one. A
        median that is not reached is NaN, and an end that is not reached is infinite.
        """
        curves, ends = [arm.curve() for arm in self._arms], [arm.time.max() for arm in self._arms]
        horizon = check_time("horizon", min(ends) if horizon is None else horizon)
        for curve, end in zip(curves, ends, strict=True):
            if horizon > end and curve.survival[-1] > 0:
                raise NotEstimableError(
                    f"An adjusted curve ends at {end:.4g}, short of the horizon, {horizon:.4g}. "
                    "Choose an earlier horizon, or use extrapolate."
                )
        table = means_and_medians(curves, self._resampled, horizon, self.prob)
        table.attrs = {**self.curves.attrs, "horizon": horizon}
        return table

    @property
    def _keys(self) -> list[str]:
        return [name.removeprefix(_PSI) for name in self._estimates.index if name.startswith(_PSI)]

    def _ends(self, name: str) -> tuple[float, float]:
        return float(self._estimates["lower"][name]), float(self._estimates["upper"][name])

    def _readable(self) -> pd.DataFrame:
        rows = {
            _LABELS.get(name, name.replace("_", ", ")): (
                f"{row.estimate:.3g}",
                "" if pd.isna(row.lower) else f"{row.lower:.3g} to {row.upper:.3g}",
                row.interval,
            )
            for name, row in self.summary().iterrows()
        }
        columns = ["Estimate", f"{100 * self.prob:g}% interval", "Method"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns)

    def _told(self) -> list[str]:
        lost, seen = self.events["lost"].sum(), self.events["observed"].sum()
        told = f"{self.title}. It loses {lost} of the {seen} events."
        if (resamples := self.replicates) is not None:
            failed = (resamples["error"] != "").sum()
            told += f" It was repeated on {len(resamples):,} resamples, with seed "
            told += f"{resamples.attrs['seed']}{f', and {failed} failed' if failed else ''}."
        return [told, *self.choices, *self.notes]

    def __repr__(self) -> str:
        table = self._readable()
        return text_with_notes(aligned([("", *table), *table.itertuples()]), self._told())

    def _repr_html_(self) -> str:
        return html_with_notes(self._readable(), self._told())


def without_hazard_ratio(notes: Iterable[str]) -> list[str]:
    """The notes that still matter where the hazard ratio is not shown."""
    return [note for note in notes if not note.startswith(("The hazard", "As randomised"))]


def _by_arm(values: dict[str, Any]) -> Any:
    return dict(values) if len(values) > 1 else next(iter(values.values()), None)
