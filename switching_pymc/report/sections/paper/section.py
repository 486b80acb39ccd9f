"""The fits of the paper's model that a report makes, and the numbers that its rule reads."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from ....errors import InputError
from ....model.analysis import Analysis
from ....model.fitted import Fitted
from ....models import bind, options_for
from ....sampling.randomised import told_once
from ....trial.wording import duration
from ...finding import Estimate, Finding, Placebo, gains_in
from ...results import FitKey, Results
from ...section import Drawings, Section, Tables, swept
from .rule import PRIORS, Evidence
from .sentences import conclude


class PaperSection(Section):
    fits = (*PRIORS, "itt")
    own_tables = ("kappa_sweep",)
    links_after: ClassVar = {"paper": "The paper's analysis"}

    def check_analysis(self) -> None:
        if self.analysis.options.family != "weibull":
            raise InputError(
                "A report compares the paper's priors with the sceptical ones, which exist only in "
                "the Weibull family. Leave family out, or use the fit command."
            )

    @cached_property
    def main(self) -> dict[str, Analysis]:
        itt = bind(options_for("itt", time_scale=self.plan.time_scale), self.table)
        return {priors: self.analysis.under(priors=priors) for priors in PRIORS} | {"itt": itt}

    @property
    def sweeps(self) -> dict[tuple[str, str], dict[Any, Analysis]]:
        return {(p, "kappa"): swept(self.main[p], "kappa", self.plan.kappas) for p in PRIORS}

    def every(self) -> list[Analysis]:
        return [*(a for each in self.sweeps.values() for a in each.values()), self.main["itt"]]

    def key(self, analysis: Analysis) -> FitKey:
        if (options := analysis.options).model == "itt":
            return FitKey.of("itt", "intention to treat", analysis)
        name = f"{PRIORS[options.priors]} at kappa {options.kappa:g}"
        return FitKey.of(options.priors, name, analysis)

    @property
    def checked(self) -> str:
        return self.analysis.options.priors

    @property
    def placebo_counts(self) -> dict[str, int]:
        own = self.plan.paper_placebo_replicates
        return dict.fromkeys(PRIORS, self.placebos if own is None else own)

    @property
    def horizon(self) -> float:
        return self.analysis.horizon

    def finding(self, results: Results, tables: Tables) -> Finding:
        return conclude(paper_evidence(results, tables))

    def figures(self, results: Results, tables: Tables, fits: Mapping[str, Fitted]) -> Drawings:
        from .drawings import drawings  # Matplotlib is slow to import

        return drawings(results, tables, fits)

    @property
    def words(self) -> dict[str, Any]:
        never = self.analysis.words.never.capitalize()
        return super().words | {
            "fitted": f"model, under {PRIORS[self.checked]},",
            "priors": {"sceptical": "Sceptical priors", "paper": "The paper's priors"},
            "under": PRIORS,
            "marks": {
                "paper": "Paper's model and priors",
                "sceptical": "Paper's model, sceptical priors",
            },
            "in_brief": "At kappa 0 it takes a patient's two outcomes to be nearly independent. "
            "Its priors decide much of its answer: the paper's own can find an effect where there "
            "is none, and the sceptical ones can miss a real one.",
            "effects": {
                ("sceptical", "never"): f"{never}, sceptical priors",
                ("paper", "never"): f"{never}, the paper's priors",
                ("itt", "all"): "All patients, intention to treat",
            },
        }


def paper_evidence(results: Results, tables: Tables) -> Evidence:
    run, analysis = results.run, results.fits["paper"].analysis
    effects = {
        (r["analysis"], r["stratum"], r["estimand"]): r for _, r in tables["effects"].iterrows()
    }
    by_kappa: dict[str, dict[float, Estimate]] = {priors: {} for priors in PRIORS}
    for row in gains_in(tables["kappa_sweep"]):
        by_kappa[row["analysis"]][row["kappa"]] = Estimate.of(row)
    unchanged = analysis.under(priors="sceptical", prior_overrides=None).model.priors
    sceptical = {each.sampled for each, prior in unchanged.items() if isinstance(prior, str)}
    failing = [key for key, found in results.diagnostics.items() if not found.converged]
    names = {priors: f"Under {name}" for priors, name in PRIORS.items()}
    names["itt"] = "With one Weibull curve for each arm"
    doubts = {told: results.effects[name].attrs["doubts"] for name, told in names.items()}
    seen = results.comparison.table.loc["itt_rmst"]
    return Evidence(
        words=analysis.words,
        kappa=analysis.options.kappa,
        horizon=duration(run.horizon, run.unit),
        unit=run.unit,
        share=Estimate.of(effects["sceptical", "never", "share"]),
        effects=by_kappa,
        intention_to_treat=Estimate.of(effects["itt", "all", "rmst_difference"]),
        placebo={p: Placebo.of(results.placebo[p]) for p in PRIORS if p in results.placebo},
        unconverged=[key.name for key in failing if key.analysis in names],
        overridden=bool(sceptical & set(analysis.options.prior_overrides)),
        extrapolation=analysis.extrapolation_note if run.extrapolated else "",
        kaplan_meier=None if pd.isna(seen["estimate"]) else Estimate.of_interval(seen),
        contradictions=told_once(doubts),
    )
