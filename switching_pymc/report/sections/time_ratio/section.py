"""The time-ratio model's fits in a report, and the numbers that its finding rests on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from ....checks.placebo import PlaceboCheck
from ....effects.estimands import hazard_ratio, rmst_difference
from ....effects.rounding import printed_interval
from ....effects.summary import interval
from ....model.analysis import Analysis
from ....model.durations.time_ratio import NO_WORST_CASE, prior_factor
from ....model.fitted import Fitted
from ....numerics.families import FAMILIES
from ....trial.wording import duration, listed
from ...finding import HARM_TO_ALL, Estimate, Finding, Placebo, gains_in
from ...results import FitKey, Results
from ...section import Drawings, Section, Tables
from ..paper.section import paper_evidence
from .rule import RatioEvidence
from .sentences import Context, conclude

RATIO = "time_ratio"
_ENDS = ["estimate", "lower", "upper"]


class TimeRatioSection(Section):
    fits = (RATIO,)
    own_tables = ("answers", "heterogeneity_sweep", "family_sweep")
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
        return FitKey.of(
            RATIO, f"the time-ratio model ({family}, heterogeneity {value:g})", analysis
        )

    def tables(self, results: Results) -> dict[str, pd.DataFrame]:
        return {"answers": _answers(results)}

    def finding(self, results: Results, tables: Tables) -> Finding:
        run, main = results.run, self.analysis.options.heterogeneity
        extrapolation = run.analysis.extrapolation_note if run.extrapolated else ""
        evidence = ratio_evidence(tables, main, results.placebo.get(RATIO), extrapolation)
        paper = paper_evidence(results, tables) if "paper" in run.sections else None
        return conclude(evidence, replace(_context(results, tables), paper=paper))

    def figures(self, results: Results, tables: Tables, fits: Mapping[str, Fitted]) -> Drawings:
        from .drawings import drawings  # Matplotlib is slow to import

        return drawings(results.run, tables, fits[RATIO])

    @property
    def words(self) -> dict[str, Any]:
        own = {"prior_factor": prior_factor, "no_worst_case": NO_WORST_CASE, "families": FAMILIES}
        return super().words | own


def _answers(results: Results) -> pd.DataFrame:
    """Each of the report's three questions, as a time gained and as a ratio."""
    fitted, horizon, table = results.fits[RATIO], results.run.horizon, results.comparison.table
    draws = {
        ("never", "rmst_difference"): rmst_difference(fitted, horizon, "never"),
        ("never", "time_ratio"): fitted.lead_ratio,
        ("unswitched", "rmst_difference"): rmst_difference(fitted, horizon, "all", switching=False),
        ("unswitched", "hazard_ratio"): hazard_ratio(fitted, horizon, "all", switching=False),
    }
    rows = [
        ("as_randomised", estimand, method, *table.loc[method, _ENDS], True)
        for estimand, method in (("rmst_difference", "itt_rmst"), ("hazard_ratio", "itt_cox"))
    ]
    rows += [(*k, RATIO, *interval(v).ravel(), results.converged(RATIO)) for k, v in draws.items()]
    answers = pd.DataFrame(rows, columns=["question", "estimand", "method", *_ENDS, "converged"])
    labels = {
        "as_randomised": "All patients, as randomised",
        "never": fitted.analysis.words.never.capitalize(),
        "unswitched": results.run.had_nobody_switched,
    }
    answers.insert(1, "label", answers["question"].map(labels))
    if truth := results.run.truth:
        answers["truth"] = [truth.get(row[:2], float("nan")) for row in rows]
    return answers.assign(horizon=horizon, time_unit=fitted.analysis.time_unit)


def ratio_evidence(
    tables: Tables, heterogeneity: float, placebo: PlaceboCheck | None, extrapolation: str = ""
) -> RatioEvidence:
    spread, families = (gains_in(tables[f"{over}_sweep"]) for over in ("heterogeneity", "family"))
    swept = {row["heterogeneity"]: Estimate.of(row) for row in spread}
    good = {FAMILIES[row["family"]].title: Estimate.of(row) for row in families if row["fits_well"]}
    refits = Placebo.of(placebo) if placebo else None
    return RatioEvidence(swept[heterogeneity], swept, good, refits, extrapolation)


def _context(results: Results, tables: Tables) -> Context:
    run, analysis = results.run, results.fits[RATIO].analysis
    answers = {
        (row["question"], row["estimand"]): Estimate(
            row["estimate"], row["lower"], row["upper"], printed_interval(row), row["converged"]
        )
        for row in tables["answers"].dropna(subset="estimate").to_dict("records")
    }
    seen = answers.get(("as_randomised", "rmst_difference"))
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
        as_randomised=seen,
        unswitched=answers["unswitched", "rmst_difference"],
        nobody=run.had_nobody_switched,
        tipping_point=conclusion.tipping_point,
        alerts=_alerts(results, tables),
        own_departures=prior_factor(analysis.model, 1) is not None,
    )


def _alerts(results: Results, tables: Tables) -> dict[str, str]:
    analysis, alerts = results.fits[RATIO].analysis, {}
    if doubts := results.effects[RATIO].attrs["doubts"]:
        alerts["effects"] = " ".join(doubts)
    if misfit := _misfit(results, tables):
        alerts["model-checks"] = misfit
    seen = results.comparison.table["finding"]
    if "harm" in (seen["itt_logrank"], seen["itt_rmst"]):
        alerts["methods"] = HARM_TO_ALL
    elif _methods_conflict(results, tables):
        alerts["methods"] = (
            f"On what would have happened had nobody {analysis.words.past}, the model and the "
            "standard adjustments point opposite ways."
        )
    main = results.diagnostics[results.keys[RATIO]]
    if count := sum(not found.converged for found in results.diagnostics.values()):
        aside = ", but the main one did" * main.converged
        alerts["convergence"] = (
            f"{count} of the {len(results.diagnostics)} fits did not converge{aside}."
        )
    if main.modes:
        alerts["cautions"] = (
            f"The data allow {len(main.modes)} different readings, and the estimates average them."
        )
    elif main.cautions:
        alerts["cautions"] = "The data say little about part of the model, so its priors decide it."
    seen_arm, words = analysis.data[analysis.in_switch_arm], analysis.words
    if not seen_arm["event"][seen_arm["switch_time"].isna()].any():
        alerts["estimand"] = (
            f"Nobody in the {words.arm} arm had the event without a {words.event} before it, so "
            f"the trial may have no {words.never}."
        )
    if count := analysis.ignored_switches:
        alerts["data"] = (
            f"In the {analysis.words.other_arm} arm, {count} switched too. The model counts that "
            "as part of their treatment, and the standard adjustments allow for it."
        )
    if {each.sampled for each in analysis.model.hidden} & set(analysis.options.prior_overrides):
        alerts["record"] = "A prior on the time ratios was replaced, so it may favour an effect."
    return alerts


def _methods_conflict(results: Results, tables: Tables) -> bool:
    """Whether most adjustments show an effect, and the model's estimate is on the other side."""
    ours = tables["answers"].set_index(["question", "estimand"])["estimate"]
    opposite = "benefit" if ours["unswitched", "hazard_ratio"] > 1 else "harm"
    theirs = results.comparison.table["finding"][list(results.comparison.adjustments)]
    return bool((theirs == opposite).mean() > 0.5)


def _misfit(results: Results, tables: Tables) -> str:
    families = tables["family_sweep"].drop_duplicates("family").set_index("family")
    checks = results.predictive[RATIO].summary()
    faults, extreme = [], checks[checks["extreme"]]
    if len(extreme):
        count = f"{len(extreme)} of the {checks['p_value'].count()}"
        faults.append(f"it fails to reproduce {count} features that were checked")
    if is_beaten := not families["fits_well"][results.fits[RATIO].analysis.options.family]:
        faults.append(f"{FAMILIES[families['elpd_loo'].idxmax()].title} curves fit clearly better")
    # One of a dozen features can be extreme by chance.
    is_plain = is_beaten or len(extreme) > 1 or "kaplan_meier_gap" in extreme.index
    verb = "fits" if is_plain else "may fit"
    return f"The model {verb} these data badly: {listed(faults)}." if faults else ""
