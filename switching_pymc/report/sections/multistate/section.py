"""The multi-state model's fit in a report, and the numbers that its finding rests on."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ....checks.predictive import PredictiveChecks
from ....effects.rounding import percent
from ....errors import InputError, check_choice, check_names, option
from ....model.analysis import Analysis
from ....model.fitted import Fitted
from ....sampling.randomised import contradictions, tie_doubts
from ....trial.arms import ARMS
from ....trial.wording import duration
from ...alerts import usual_alerts
from ...answers import Key, answers_table, estimates_in
from ...finding import Estimate, Finding, Placebo, gains_in
from ...results import FitKey, Results
from ...runs.options import Plan
from ...section import Drawings, Section, Tables
from ...tables import flat
from .examining import Examined, examine
from .rule import Evidence, conclude

NAME, WORKBOOK = "multistate", "lifetime.xlsx"


class MultistateSection(Section):
    fits = (NAME,)
    own_tables = (
        *("answers", "heterogeneity_check", "tipping_points"),
        *("subgroups", "lifetime", "adjusted_medians"),
    )
    own_files = (WORKBOOK,)
    links_before: ClassVar = {"checks": "How far it holds", "effects": "Each group"}
    joins_adjustments = True
    sums_up_others = True

    @classmethod
    def check_plan(cls, plan: Plan) -> None:
        check_choice("question", plan.question or "never", ("never", "unswitched"))
        if plan.question == "unswitched" and plan.switch_to == "other_therapy":
            raise InputError(
                f"With {option('switch_to', 'other_therapy')}, randomisation does not say what "
                "that therapy did, so the model cannot say what would have happened had nobody "
                f"switched. Give {option('question', 'never')}. The adjustments that can answer it "
                "are still in the report."
            )

    def check_analysis(self) -> None:
        analysis = self.analysis
        check_names("column in subgroups:", self.subgroups, analysis.data.columns)
        for by in self.subgroups:
            if not analysis.model.tells_apart(by):
                raise InputError(
                    f"The model cannot say how the effect depends on {by!r}, since each arm's "
                    f"event times do not depend on it. Add that column to {option('covariates')}."
                )

    @property
    def subgroups(self) -> list[str]:
        given = self.plan.subgroups or []
        return list(dict.fromkeys(given if isinstance(given, list) else [given]))

    @property
    def switching(self) -> bool:
        return self.plan.question != "unswitched"

    @property
    def sweeps(self) -> dict[tuple[str, str], dict[Any, Analysis]]:
        return {}

    def key(self, analysis: Analysis) -> FitKey:
        return FitKey.of(NAME, analysis.model.noun, analysis)

    def examine(self, results: Results, progress: bool) -> Examined:
        return examine(self, results, self.subgroups, progress)

    def tables(self, results: Results) -> dict[str, pd.DataFrame]:
        found: Examined = results.further[NAME]
        rows = [(value, *ends) for value, ends in found.heterogeneities.items()]
        swept = pd.DataFrame(rows, columns=["heterogeneity", "estimate", "lower", "upper"])
        own = {
            "heterogeneity_check": swept,
            "tipping_points": None if found.tipping is None else found.tipping.reset_index(),
            "subgroups": _subgroups_table(found),
            "lifetime": found.lifetime and found.lifetime.summary().reset_index(),
        }
        about = {"question": self.plan.question or "never", "converged": results.converged(NAME)}
        tables = {name: table.assign(**about) for name, table in own.items() if table is not None}
        if "lifetime" in tables and self.switching:
            tables["lifetime"]["question"] = "as_randomised"
        if results.comparison.done:
            tables["adjusted_medians"] = results.comparison.medians()
        return {"answers": answers_table(self, results, found.answers), **tables}

    def writers(self, results: Results) -> dict[str, Callable[[Path], None]]:
        lifetime = results.further[NAME].lifetime
        return {WORKBOOK: lifetime.to_excel} if lifetime else {}

    def finding(self, results: Results, tables: Tables) -> Finding:
        answers, placebo = estimates_in(tables["answers"]), results.placebo.get(NAME)
        swept = tables["heterogeneity_check"].to_dict("records")
        evidence = Evidence(
            answers[self.plan.question or "never", "rmst_difference"],
            {row["heterogeneity"]: Estimate.of_interval(row) for row in swept},
            misfits(results.fits[NAME], results.predictive[NAME], results.effects[NAME]),
            Placebo.of(placebo) if placebo else None,
            self.analysis.extrapolation_note if results.run.extrapolated else "",
            answers.get(("as_randomised", "rmst_difference")),
            self._unsound(results),
        )
        alerts = usual_alerts(results, NAME, answers)
        if departures := self.analysis.statement.departures:
            alerts["checks"] = departures
        if replaced := self.analysis.statement.own_priors:
            alerts["record"] = replaced
        return replace(
            conclude(evidence, self.words["whose"], self.analysis.words.switchers),
            alerts=tuple(alerts.values()),
            alert_topics=tuple(alerts),
            sentences=self._sentences(results, answers),
            comparison=self._comparison(tables, evidence.main),
        )

    def _unsound(self, results: Results) -> str:
        if tie_doubts(results.fits[NAME]):
            return "The two arms could not be put on one scale, which this estimate needs."
        gain = results.effects[NAME].loc[(self.analysis.model.lead, "rmst_difference"), "median"]
        is_empty = np.isnan(gain) and self.switching and not results.unmixed(NAME)
        return "The trial may have next to none of these patients." if is_empty else ""

    def _sentences(self, results: Results, answers: Mapping[Key, Estimate]) -> tuple[str, ...]:
        """One for each answer, the headline's first."""
        run, lead = results.run, self.analysis.model.lead
        share = percent(results.effects[NAME].loc[(lead, "share"), "median"])
        who = f"An estimated {share} of the trial's patients {self._would_not}."
        openings = {
            "never": f"{who} For them, treatment changes",
            "unswitched": f"{self.had_nobody_switched}, treatment would have changed",
            "as_randomised": "For all patients as randomised, treatment changes",
        }
        time = f"the average time to {run.plan.endpoint or 'the event'}"
        within = duration(run.horizon, run.unit) + " (extrapolated)" * run.extrapolated
        sentences = {
            question: f"{opening} {time}, within the first {within}, by "
            f"{'+' * (gain.median > 0)}{gain.told(run.unit, '95% interval ')}."
            for question, opening in openings.items()
            if (gain := answers.get((question, "rmst_difference")))
        }
        return sentences.pop(self.plan.question or "never"), *sentences.values()

    def _comparison(self, tables: Tables, main: Estimate) -> str:
        fits = tables["effects"].query("stratum == 'never' and converged and analysis != @NAME")
        theirs = {Estimate.of(row).direction for row in gains_in(fits)}
        if self.switching and main.converged and theirs - {main.direction}:
            return "Not every other model that was fitted agrees."
        return ""

    def figures(self, results: Results, tables: Tables, fits: Mapping[str, Fitted]) -> Drawings:
        from .drawings import drawings  # Matplotlib is slow to import

        return drawings(self, results, fits)

    @property
    def _would_not(self) -> str:
        words = self.analysis.words
        if self.analysis.switch_arm == "both":
            return "would not switch during follow-up, whichever arm they were assigned to"
        would_not = f"they would not {words.verb} during follow-up if assigned to {words.assigned}"
        return f"are {words.never}: {would_not}"

    @property
    def _meaning_of_a_switch(self) -> str:
        data, event = self.analysis.data, self.analysis.words.event
        arms = [ARMS[code] for code in sorted(set(data["arm"][data["switch_time"].notna()]))]
        means = {"control": "starting the trial's drug", "treated": "coming off the trial's drug"}
        if not self.analysis.options.undoes:
            return f"A {event} is taken to mean starting a therapy that neither arm was assigned."
        return " ".join(
            f"In the {arm} arm, a {event} is taken to mean {means[arm]}." for arm in arms
        )

    @property
    def words(self) -> dict[str, Any]:
        analysis, words = self.analysis, super().words
        words["population"] = (
            f"the trial's patients who, if assigned to {analysis.words.assigned}, would not "
            f"{analysis.words.verb} before the event or the end of that arm's follow-up"
        )
        words["heading"] = f"Treatment effect for patients who would not {analysis.words.verb}"
        words["strata"] = analysis.statement.notes[0]
        words["a_switch"] = self._meaning_of_a_switch
        words["beside"] = "Beside it stands the ratio of the arms' average hazards over that time."
        if analysis.switch_arm == "both":
            words["population"] = (
                "in neither arm would they switch before the event or the end of follow-up"
            )
            words["placebo_arm"] = "the arm of this trial that switched more"
        if not self.switching:
            nobody = self.had_nobody_switched.lower()
            words |= {
                "heading": f"Treatment effect {nobody}",
                "whose": f"patients overall ({nobody})",
            }
        return words


def misfits(fitted: Fitted, checks: PredictiveChecks, effects: pd.DataFrame) -> list[str]:
    gaps = checks.summary().query("measure == 'kaplan_meier_gap' and extreme")
    found = [f"the {arm} arm's Kaplan-Meier curve" for _, arm in gaps.index if arm in ARMS]
    gain: Any = effects.loc[("all", "rmst_difference"), "median"]
    if not np.isnan(gain) and contradictions(
        fitted, {effects.attrs["horizon"]: {True: gain}}, unswitched=False
    ):
        found.append("the gap between the arms' curves")
    return found


def _subgroups_table(found: Examined) -> pd.DataFrame | None:
    parts = []
    for by, table in found.subgroups.items():
        table.index.name = table.errors.index.name = "level"
        differences = [at >= table.attrs["levels"] for at in range(len(table))]
        labels = [row.label for row in table.rows]
        parts.append(
            flat(table, by=by, label=labels, difference=differences).astype({"level": str})
        )
    return pd.concat(parts, ignore_index=True) if parts else None
