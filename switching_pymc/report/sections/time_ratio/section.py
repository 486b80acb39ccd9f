"""The time-ratio model's fits in a report, and the numbers that its finding rests on."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from ....checks.placebo import PlaceboCheck
from ....effects.estimands import hazard_ratio, rmst_difference
from ....effects.summary import interval
from ....model.analysis import Analysis
from ....model.durations.time_ratio import NO_WORST_CASE, prior_factor
from ....model.fitted import Fitted
from ....numerics.families import FAMILIES
from ....trial.wording import duration
from ...alerts import usual_alerts
from ...answers import answers_table, estimates_in
from ...finding import Estimate, Finding, Placebo, gains_in
from ...results import FitKey, Results
from ...section import Drawings, Section, Tables
from ..paper.section import paper_evidence
from .rule import Context, RatioEvidence, conclude

RATIO = "time_ratio"


class TimeRatioSection(Section):
    fits = (RATIO,)
    own_tables = ("answers", "time_ratio_answers", "heterogeneity_sweep", "family_sweep")
    links_before: ClassVar = {"checks": "How far it holds", "effects": "Each group"}
    # Its patients' strata are slow to impute.
    replicates = 400
    joins_adjustments = True

    @property
    def sweeps(self) -> dict[tuple[str, str], dict[Any, Analysis]]:
        families = {name: self.analysis.under(family=name) for name in FAMILIES}
        return super().sweeps | {(RATIO, "family"): families}

    def key(self, analysis: Analysis) -> FitKey:
        family, value = FAMILIES[analysis.options.family].title, analysis.options.heterogeneity
        name = f"the time-ratio model ({family}, heterogeneity {value:g})"
        return FitKey.of(RATIO, name, analysis)

    def tables(self, results: Results) -> dict[str, pd.DataFrame]:
        fitted, horizon = results.fits[RATIO], results.run.horizon
        nobody: dict[str, Any] = {"stratum": "all", "switching": False}
        draws = {
            ("never", "rmst_difference"): rmst_difference(fitted, horizon, "never"),
            ("never", "time_ratio"): fitted.lead_ratio,
            ("unswitched", "rmst_difference"): rmst_difference(fitted, horizon, **nobody),
            ("unswitched", "hazard_ratio"): hazard_ratio(fitted, horizon, **nobody),
        }
        ends = {key: interval(values) for key, values in draws.items()}
        return {self._answers(results): answers_table(self, results, ends)}

    def _answers(self, results: Results) -> str:
        """The name of its table of answers."""
        return "answers" if results.run.lead is self else f"{RATIO}_answers"

    def finding(self, results: Results, tables: Tables) -> Finding:
        run, main = results.run, self.analysis.options.heterogeneity
        extrapolation = run.analysis.extrapolation_note if run.extrapolated else ""
        evidence = ratio_evidence(tables, main, results.placebo.get(RATIO), extrapolation)
        answers = estimates_in(tables[self._answers(results)])
        return conclude(evidence, _context(results, tables, answers))

    def figures(self, results: Results, tables: Tables, fits: Mapping[str, Fitted]) -> Drawings:
        from .drawings import drawings  # Matplotlib is slow to import

        return drawings(results.run, tables, fits[RATIO])

    @property
    def words(self) -> dict[str, Any]:
        own = {"prior_factor": prior_factor, "no_worst_case": NO_WORST_CASE, "families": FAMILIES}
        brief = (
            "It takes treatment to stretch time by a factor, and patients to rank alike in both "
            "arms. It fits one shape of curve to both, and can mistake a misfit for an effect."
        )
        return super().words | own | {"in_brief": brief}


def ratio_evidence(
    tables: Tables, heterogeneity: float, placebo: PlaceboCheck | None, extrapolation: str = ""
) -> RatioEvidence:
    spread, families = (gains_in(tables[f"{over}_sweep"]) for over in ("heterogeneity", "family"))
    swept = {row["heterogeneity"]: Estimate.of(row) for row in spread}
    good = {FAMILIES[row["family"]].title: Estimate.of(row) for row in families if row["fits_well"]}
    refits = Placebo.of(placebo) if placebo else None
    return RatioEvidence(swept[heterogeneity], swept, good, refits, extrapolation)


def _context(results: Results, tables: Tables, answers: Mapping[Any, Estimate]) -> Context:
    run, analysis = results.run, results.fits[RATIO].analysis
    conclusion = results.sweeps[RATIO, "heterogeneity"].conclusion(
        rmst_difference, run.horizon, "never", reference=analysis.options.heterogeneity
    )
    return Context(
        words=analysis.words,
        endpoint=run.plan.endpoint or "the event",
        horizon=duration(run.horizon, run.unit),
        unit=run.unit,
        share=results.effects[RATIO].loc[("never", "share"), "median"],
        ratio=answers["never", "time_ratio"],
        as_randomised=answers.get(("as_randomised", "rmst_difference")),
        unswitched=answers["unswitched", "rmst_difference"],
        nobody=run.sections[RATIO].had_nobody_switched,
        tipping_point=conclusion.tipping_point,
        paper=paper_evidence(results, tables) if "paper" in run.sections else None,
        alerts=_alerts(results, tables, answers),
        own_departures=prior_factor(analysis.model, 1) is not None,
    )


def _alerts(results: Results, tables: Tables, answers: Mapping[Any, Estimate]) -> dict[str, str]:
    analysis, better = results.fits[RATIO].analysis, ""
    families = tables["family_sweep"].drop_duplicates("family").set_index("family")
    if not families["fits_well"][analysis.options.family]:
        better = f"{FAMILIES[families['elpd_loo'].idxmax()].title} curves fit clearly better"
    alerts = usual_alerts(results, RATIO, answers, better)
    if {each.sampled for each in analysis.model.hidden} & set(analysis.options.prior_overrides):
        alerts["record"] = "A prior on the time ratios was replaced, so it may favour an effect."
    return alerts
