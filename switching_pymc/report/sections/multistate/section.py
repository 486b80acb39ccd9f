"""The multi-state model's fit in a report, and the numbers that its finding rests on."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ....checks.predictive import PredictiveChecks
from ....errors import InputError, check_choice, check_names, option
from ....model.analysis import Analysis
from ....model.fitted import Fitted
from ....numerics.intervals import finding
from ....sampling.randomised import contradictions, tie_doubts
from ....trial.arms import ARMS
from ....trial.wording import duration
from ...alerts import usual_alerts
from ...answers import answers_table, answers_text, estimates_in
from ...finding import Estimate, Finding, Placebo, gains_in
from ...results import FitKey, Results
from ...runs.options import Plan
from ...section import Drawings, Section, Tables
from ...tables import flat
from . import lifetime
from .answering import Answered, answer
from .examining import Examined, examine
from .rule import Evidence, conclude
from .sentences import answer_sentences, meaning_of_a_switch, unusual_assumptions

NAME, WORKBOOK = "multistate", "lifetime.xlsx"


class MultistateSection(Section):
    fits = (NAME,)
    own_tables = (
        *("answers", "heterogeneity_check", "tipping_points"),
        *("subgroups", *lifetime.TABLES, "adjusted_medians"),
    )
    own_files = (WORKBOOK,)
    links_before: ClassVar = {"checks": "The checks"}
    joins_adjustments = True
    sums_up_others = True
    mixes_like_its_placebos = True

    @classmethod
    def check_plan(cls, plan: Plan) -> None:
        check_choice("question", plan.question or "never", ("never", "unswitched"))

    def check_analysis(self) -> None:
        analysis = self.analysis
        if not (self.switching or analysis.options.undoes):
            raise InputError(
                f"With {option('switch_to', 'other_therapy')}, randomisation does not say what "
                "that therapy did, so the model cannot say what would have happened had nobody "
                f"switched. Give {option('question', 'never')}. The adjustments that can answer it "
                "are still in the report."
            )
        lifetime.check_options(self.plan, self.table)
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
    def question(self) -> str:
        return (self.plan.question or "never") if self.analysis.model.strata else "all"

    @property
    def switching(self) -> bool:
        return self.question != "unswitched"

    @property
    def sweeps(self) -> dict[tuple[str, str], dict[Any, Analysis]]:
        return {}

    def key(self, analysis: Analysis) -> FitKey:
        return FitKey.of(NAME, analysis.model.noun, analysis)

    def answer(self, results: Results) -> Answered:
        return answer(self, results, self.question)

    def main_table(self, results: Results) -> str:
        table = answers_table(self, results, results.answers[NAME].answers)
        return answers_text(table, results.run)

    def needs_placebo(self, results: Results) -> bool:
        is_clear = finding(*results.answers[NAME].main[1:]) != "inconclusive"
        return is_clear and results.converged(NAME) and self.question != "all"

    def examine(self, results: Results, progress: bool) -> Examined:
        return examine(self, results, self.subgroups, progress)

    def tables(self, results: Results) -> dict[str, pd.DataFrame]:
        found, answered = results.further[NAME], results.answers[NAME]
        rows = [(value, *ends) for value, ends in answered.heterogeneities.items()]
        swept = pd.DataFrame(rows, columns=["heterogeneity", "estimate", "lower", "upper"])
        own = {
            "heterogeneity_check": swept,
            "tipping_points": None if found.tipping is None else found.tipping.reset_index(),
            "subgroups": _subgroups_table(found),
            **(lifetime.tables_of(found.lifetime, self.plan) if found.lifetime else {}),
        }
        about = {"question": self.question, "converged": results.converged(NAME)}
        tables = {name: table.assign(**about) for name, table in own.items() if table is not None}
        for name in tables.keys() & set(lifetime.TABLES) if self.switching else ():
            tables[name]["question"] = "as_randomised"
        if results.comparison.done:
            tables["adjusted_medians"] = results.comparison.medians()
        return {"answers": answers_table(self, results, answered.answers), **tables}

    def writers(self, results: Results) -> dict[str, Callable[[Path], None]]:
        curves, plan = results.further[NAME].lifetime, self.plan
        options = {"cycle": plan.cycle, "discount": plan.discount or 0}
        return {WORKBOOK: partial(curves.to_excel, **options)} if curves else {}

    def finding(self, results: Results, tables: Tables) -> Finding:
        answers, placebo = estimates_in(tables["answers"]), results.placebo.get(NAME)
        swept = tables["heterogeneity_check"].to_dict("records")
        evidence = Evidence(
            answers[self.question, "rmst_difference"],
            {row["heterogeneity"]: Estimate.of_interval(row) for row in swept},
            misfits(results.fits[NAME], results.predictive[NAME], results.effects[NAME]),
            Placebo.of(placebo) if placebo else None,
            self.analysis.extrapolation_note if results.run.extrapolated else "",
            results.comparison.table["finding"]["itt_cox"],
            self._unsound(results),
            self.question != "all",
        )
        alerts, points = usual_alerts(results, NAME, answers), results.further[NAME].tipping
        if departures := unusual_assumptions(self.analysis):
            alerts["checks"] = departures
        if self.analysis.statement.own_priors:
            alerts["record"] = "Some of the model's usual priors were replaced."
        return replace(
            conclude(evidence, self.words["whose"], self.analysis.words.verb),
            alerts=tuple(alerts.values()),
            alert_topics=tuple(alerts),
            sentences=answer_sentences(self, results, answers, self.question),
            comparison=self._comparison(tables, evidence.main),
            tipping=() if points is None else tuple(points.sentences()),
        )

    def _unsound(self, results: Results) -> str:
        if tie_doubts(results.fits[NAME]):
            return "The two arms could not be put on one scale, which this estimate needs."
        gain = results.effects[NAME].loc[(self.analysis.model.lead, "rmst_difference"), "median"]
        is_empty = np.isnan(gain) and self.switching and not results.unmixed(NAME)
        return "The trial may have next to none of these patients." if is_empty else ""

    def _comparison(self, tables: Tables, main: Estimate) -> str:
        fits = tables["effects"].query("stratum == 'never' and converged and analysis != @NAME")
        theirs = {Estimate.of(row).direction for row in gains_in(fits)}
        if self.switching and main.converged and theirs - {main.direction}:
            return "The paper's model, as a second opinion, does not fully agree."
        return ""

    def figures(self, results: Results, tables: Tables, fits: Mapping[str, Fitted]) -> Drawings:
        from .drawings import drawings  # Matplotlib is slow to import

        return drawings(self, results, fits)

    @property
    def words(self) -> dict[str, Any]:
        analysis, trial = self.analysis, self.analysis.words
        never, end = f"patients who would not {trial.verb}", "the end of that arm's follow-up"
        population = (
            f"the trial's patients who, if assigned to {trial.assigned}, would not {trial.verb} "
            f"before the event or {end}"
        )
        words = super().words
        if analysis.switch_arm == "both":
            never = "patients who would switch in neither arm"
            population = "in neither arm would they switch before the event or the end of follow-up"
            words["placebo_arm"] = "the arm of this trial that switched more"
        within = duration(self.plan.horizon or self.horizon, analysis.time_unit or "time units")
        whose, question = {
            "never": (never, f"A narrower question: the {never}"),
            "unswitched": (
                f"all patients, {analysis.undone}",
                f"A further question: what would have happened {analysis.undone}?",
            ),
            "all": (f"all patients over the first {within}", "The time gained"),
        }[self.question]
        return words | {
            "never": never,
            "whose": whose,
            "question": question,
            "population": population,
            "strata": analysis.statement.notes[0],
            "a_switch": meaning_of_a_switch(analysis),
            "beside": "Beside it stands the ratio of the arms' average hazards over that time.",
        }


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
