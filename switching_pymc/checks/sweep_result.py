"""What a sweep found: any estimand across its fits, and where a conclusion holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..effects.caveats import arguments_of, qualified, warn_user
from ..effects.estimands import ace, rmst_difference
from ..effects.rounding import format_probability
from ..effects.summary import (
    BELOW_ONE,
    COLUMNS,
    FIGURES,
    TAILS_NOTE,
    chance_below_one,
    is_ratio,
    monte_carlo_errors,
    summarize_quietly,
    tails_decide,
    warn_if_undefined,
)
from ..effects.summary_table import NOT_MIXED, Row, SummaryTable
from ..errors import InputError, check_names
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..numerics.intervals import finding
from ..sampling.diagnostics import Diagnostics, unmixed
from ..sampling.mode_summary import modes_note
from ..sampling.randomised import told_once
from ..storage.fits import read_analysis, read_fit
from .crossing import CLOSE_CALL
from .loo import LOO_COLUMNS, loo_notes
from .sweep_wording import (
    EFFECTS,
    MEANS,
    conclusion_text,
    estimand_title,
    is_extrapolated,
    own_name,
    tipping_point,
)

Estimand: TypeAlias = Callable[..., xr.DataArray]


class SweepTable(SummaryTable):
    """The columns of `summarize` for each fit of a sweep, then ``converged`` and ``finding``."""

    @property
    def _columns(self) -> tuple[str, ...]:
        scores = LOO_COLUMNS if self.index.names[0] == "family" else ()
        return (*COLUMNS, "converged", "finding", *scores, *self.columns.intersection([BELOW_ONE]))

    def readable(self) -> pd.DataFrame:
        text = super().readable().drop(columns=["R-hat", "ESS"])
        if not any(row.is_effect for row in self.rows):
            text = text.drop(columns="P(> 0)")
        if BELOW_ONE in self:
            text["P(< 1)"] = ["" if np.isnan(p) else format_probability(p) for p in self[BELOW_ONE]]
        if (self["finding"] != "").any():
            text["Finding"] = self["finding"].replace("not converged", "NOT CONVERGED").to_numpy()
        if "elpd_loo" in self:
            text["LOO"] = [f"{score:.1f}" for score in self["elpd_loo"]]
            behind = zip(self["elpd_diff"], self["se_diff"], strict=True)
            text["Behind (SE)"] = [f"{d:.1f} ({se:.1f})" if d else "best" for d, se in behind]
            text.loc[self["elpd_loo"].isna().to_numpy(), ["LOO", "Behind (SE)"]] = ""
        return text


@dataclass(frozen=True, repr=False)
class Conclusion:
    """Where in a sweep one fit's finding holds. ``str()`` says so in words.

    Attributes
    ----------
    finding
        That of the reference fit.
    holds
        The kappas or names with that finding. A fit that did not converge is never among them,
        and nor is one at ``kappa = 1``. Values between two kappas were not tried.
    findings
        Each fit's finding, as in `Sweep.summary`.
    tipping_point
        In a heterogeneity sweep, where the interval first reaches zero, by interpolation. It is
        None if there is no effect to lose, if no converged fit loses it, or if that is within Monte
        Carlo error of being so.
    """

    finding: str
    holds: tuple[Any, ...]
    findings: dict[Any, str]
    text: str
    tipping_point: float | None = None

    @property
    def robust(self) -> bool:
        """Whether it holds in every fit that does not assume its result."""
        return bool(self.holds) and set(self.findings.values()) <= {self.finding, "assumed"}

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The result of any sweep. It prints its `summary`.

    Attributes
    ----------
    over
        ``"kappa"``, ``"heterogeneity"``, ``"priors"`` or ``"family"``.
    fits, diagnostics
        Each fit, and the result of `diagnose` for it, by kappa or by name.
    seed
        The seed of every fit that the sweep sampled.
    loo
        For `family_sweep`, by family: the leave-one-out score ``elpd_loo``, ``elpd_diff`` behind
        the best, its standard error ``se_diff``, and how many patients' scores are ``unreliable``.
    """

    over: str
    fits: dict[Any, InferenceData]
    diagnostics: dict[Any, Diagnostics]
    seed: int
    loo: pd.DataFrame | None = None

    def label(self, key: Any) -> str:
        """A fit's name in tables and figures, such as "kappa = 0.5"."""
        return fit_label(self.over, key)

    def summary(
        self, estimand: Estimand | None = None, /, *args: Any, prob: float = 0.95, **kwargs: Any
    ) -> SweepTable:
        """Summarise ``estimand(fit, *args, **kwargs)``.

        By default it is the never-switchers' ACE for the paper's Weibull model, and otherwise their
        RMST difference to the end of the shorter arm's follow-up.

        Returns
        -------
        pandas.DataFrame
            The columns of `summarize`, indexed by fit and then by the estimand's own dimensions.
            ``converged`` is the fit's verdict from `diagnose`. For `ace`, `rmst_difference`,
            `dce` and `cdce`, ``finding`` is ``"benefit"`` or ``"harm"`` if the interval lies above
            or below zero, and otherwise ``"inconclusive"``; at ``kappa = 1`` it is ``"assumed"``.
            Whatever the estimand, it is ``"not converged"`` for a fit that has not. If its
            chains have not even mixed, its median, interval and scores are NaN. A ratio also
            has ``p_below_1``.

        Examples
        --------
        >>> sweep.summary(dce, [1, 2, 3], "switchers")
        """
        if not (estimand is None or callable(estimand)):
            raise InputError(
                f"The estimand must be a function of a fit, not {estimand!r}. Use, for example, "
                "summary(sp.ace, 'switchers') or summary(sp.rmst_difference, 3, 'never')."
            )
        decoded = {key: read_fit(idata) for key, idata in self.fits.items()}
        analyses = [fitted.analysis for fitted in decoded.values()]
        if estimand is None:
            horizon = next(
                filter(None, (each.model.checks.usual_horizon for each in analyses)), None
            )
            estimand, args = (ace, args) if horizon is None else (rmst_difference, (horizon, *args))
        name, parts, errors, hidden = own_name(estimand), {}, [], []
        given = arguments_of(estimand, args, kwargs) if name not in (None, "stratum_share") else {}
        doubts, seen, below_one, refusals = {}, [], [], self._refusals(decoded)
        # A user's function gets the inference data itself.
        fits, is_effect = decoded if name else self.fits, name in EFFECTS
        for (key, idata), analysis in zip(fits.items(), analyses, strict=True):
            draws, converged = estimand(idata, *args, **kwargs), self.diagnostics[key].converged
            if given and key not in refusals:
                draws, doubts[self.label(key)] = qualified(idata, draws, given)
            part, found = summarize_quietly(draws, prob), "" if converged else "not converged"
            below_one += list(chance_below_one(draws)) if is_ratio(draws) else []
            if converged and is_effect:
                assumed = analysis.statement.assumes
                found = "assumed" if assumed else finding(part["lower"], part["upper"])
            parts[key] = part.assign(converged=converged, finding=found)
            seen += list((draws.attrs if name else {}).get("kaplan_meier", [np.nan] * len(part)))
            errors.append(monte_carlo_errors(draws, prob))
            hidden += list(tails_decide(draws, analysis.follow_up, prob) & (name in MEANS))
            warn_if_undefined(draws)
        table = pd.concat(parts, names=[self.over])
        title, dims = estimand_title(estimand, args, kwargs, draws, analyses[0]), table.index.names
        places = [
            (f"{title}; {self.label(key)}", _position(dims[1:], at))
            if draws.ndim > 2
            else (title, self.label(key))
            for key, *at in table.index
        ]
        withheld = table.index.get_level_values(0).isin(refusals)
        rows = [
            Row(*place, is_effect, bool(is_hidden and not out), value, NOT_MIXED * bool(out))
            for place, is_hidden, value, out in zip(places, hidden, seen, withheld, strict=True)
        ]
        table = table if draws.ndim > 2 else table.droplevel(1)
        if self.loo is not None:
            scores = self.loo.loc[table.index.get_level_values(0), list(LOO_COLUMNS)]
            table = table.assign(**{column: v.to_numpy() for column, v in scores.items()})
        table = table.assign(**{BELOW_ONE: below_one}) if below_one else table
        table.loc[withheld, table.columns.intersection([*FIGURES, *LOO_COLUMNS, BELOW_ONE])] = (
            np.nan
        )
        result = SweepTable(table)
        result.errors = pd.concat(errors).set_axis(table.index)
        result.rows, result.prob = tuple(rows), prob
        late = is_extrapolated(given, analyses[0])
        result.attrs.update(title=title, is_effect=is_effect, extrapolated=late)
        verdict = self._conclude(result, None).text if is_effect and draws.ndim == 2 else None
        if given.get("patients") is None:
            told = told_once(doubts)
        else:
            told = list(dict.fromkeys(doubt for each in doubts.values() for doubt in each))
        warn_user(self.fits[key], told)
        usable = {k: v for k, v in self.diagnostics.items() if k not in refusals}
        told = told or told_once({self.label(k): v.contradictions for k, v in usable.items()})
        told = [*(f"{self.label(key)}: {why}" for key, why in refusals.items()), *told]
        result.notes = (*self._notes(verdict, analyses), *told, *[TAILS_NOTE] * any(hidden))
        return result

    def conclusion(
        self,
        estimand: Estimand | None = None,
        /,
        *args: Any,
        reference: Any = None,
        prob: float = 0.95,
        **kwargs: Any,
    ) -> Conclusion:
        """The fits in which the finding of the fit `reference`, by default the first, holds.

        The other arguments are those of `summary`, and must give one effect for each fit.

        Examples
        --------
        >>> sweep.conclusion(rmst_difference, 3, "never").holds  # doctest: +SKIP
        (0.0, 0.25)
        """
        check_names("reference", [] if reference is None else [reference], self.fits)
        table = self.summary(estimand, *args, prob=prob, **kwargs)
        if len(table) != len(self.fits) or not table.attrs["is_effect"]:
            raise InputError(
                f"A conclusion is about one effect. Pass one of {', '.join(EFFECTS)} with one "
                "stratum and one time, as conclusion(sp.dce, 2, 'never'); or else use summary."
            )
        return self._conclude(table, reference)

    def _refusals(self, fits: Mapping[Any, Fitted]) -> dict[Any, str]:
        """For each fit whose chains have not mixed, what stands in place of its numbers."""
        doubted = (key for key, found in self.diagnostics.items() if not found.converged)
        return {key: why for key in doubted if key in fits and (why := unmixed(fits[key]))}

    def _conclude(self, table: SweepTable, reference: Any) -> Conclusion:
        findings = dict(zip(self.fits, map(str, table["finding"]), strict=True))
        finding = findings[next(iter(findings)) if reference is None else reference]
        counts = finding not in ("assumed", "not converged")
        holds = tuple(key for key in findings if counts and findings[key] == finding)
        ends = ["lower", "upper"]
        errors = table.errors[ends].replace(np.inf, np.nan)
        near = (table[ends].abs() < CLOSE_CALL * errors).any(axis=1)
        close = [key for key, is_near in zip(findings, near, strict=True) if is_near]
        analyses = [read_analysis(idata) for idata in self.fits.values()]
        analysis, assumes = analyses[0], max(each.statement.assumes for each in analyses)
        text = conclusion_text(self.over, findings, close, table.prob, assumes)
        if table.attrs["extrapolated"]:
            text += f" {analysis.extrapolation_note} Draw no conclusion from it."
        swept = analysis.model.sensitivity(self.over)
        if not (swept and swept.meaning):
            return Conclusion(finding, holds, findings, text)
        meaning = partial(swept.meaning, analysis.model)
        point, told = tipping_point(table, errors, finding, meaning)
        return Conclusion(finding, holds, findings, f"{text} {told}".strip(), point)

    def _notes(self, verdict: str | None, analyses: list[Analysis]) -> list[str]:
        (first, last), notes = (analyses[at].statement for at in (0, -1)), [verdict]
        if not all(found.converged for found in self.diagnostics.values()):
            notes.append("Do not report a fit that has not converged; .diagnostics says why.")
        for key, analysis in zip(self.fits, analyses, strict=True):
            modes = modes_note(self.diagnostics[key].modes, analysis)
            notes += [f"{self.label(key)}: {note}" for note in modes]
        notes += [] if self.loo is None else loo_notes(self.loo)
        if self.over not in analyses[0].model.assumed:
            notes.append(first.tie)
        elif verdict is None and last.assumes:
            notes.append(last.tie)
        if self.over != "priors":
            notes.append(first.priors)
        unswept = analyses[0]
        if self.over in unswept.model.assumed:
            unswept = unswept.under(**{self.over: getattr(type(unswept.options), self.over)})
        return [note for note in (*notes, *unswept.standing_notes) if note]

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> Any:
        return self.summary()._repr_html_()


def fit_label(over: str, key: Any) -> str:
    return key if isinstance(key, str) else f"{over} = {key:g}"


def _position(dims: Sequence[str], labels: Sequence[Any]) -> str:
    pairs = zip(dims, labels, strict=True)
    return ", ".join(f"{dim} {at:g}" if isinstance(at, float) else str(at) for dim, at in pairs)
