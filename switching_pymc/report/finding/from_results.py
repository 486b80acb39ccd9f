"""From the results to the few numbers that each finding rests on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ...checks.placebo import PlaceboCheck, fitted_rows, shows
from ...effects.estimands import rmst_difference
from ...effects.rounding import printed, printed_interval
from ...model.outcomes.time_ratio import prior_factor
from ...numerics.families import FAMILIES
from ...sampling.diagnostics import NEARLY_MIXED
from ...sampling.randomised import told_once
from ...trial.wording import duration, listed
from ..fits import PRIORS, RATIO
from ..results import Results
from . import paper_sentences, ratio_sentences
from .paper_rule import Evidence
from .parts import HARM_TO_ALL, Estimate, Finding, Placebo
from .ratio_rule import RatioEvidence

Tables = Mapping[str, pd.DataFrame]


def findings_of(results: Results, tables: Tables) -> dict[str, Finding]:
    """The verdict, as ``finding``. With both models, the paper's own is ``paper_finding``."""
    paper = _paper_evidence(results, tables) if "paper" in results.fits else None
    found = {"paper_finding": paper_sentences.conclude(paper)} if paper else {}
    if RATIO not in results.fits:
        return {"finding": found["paper_finding"]}
    run = results.run
    extrapolation = run.analysis.extrapolation_note if run.extrapolated else ""
    main = run.analyses[RATIO].heterogeneity
    evidence = ratio_evidence(tables, main, results.placebo.get(RATIO), extrapolation)
    context = replace(_context(results, tables), paper=paper)
    return {"finding": ratio_sentences.conclude(evidence, context), **found}


def ratio_evidence(
    tables: Tables, heterogeneity: float, placebo: PlaceboCheck | None, extrapolation: str = ""
) -> RatioEvidence:
    spread, families = (_effects(tables[f"{over}_sweep"]) for over in ("heterogeneity", "family"))
    swept = {row["heterogeneity"]: _estimate(row) for row in spread}
    good = {FAMILIES[row["family"]].title: _estimate(row) for row in families if row["fits_well"]}
    refits = _placebo(placebo) if placebo else None
    return RatioEvidence(swept[heterogeneity], swept, good, refits, extrapolation)


def _context(results: Results, tables: Tables) -> ratio_sentences.Context:
    run, analysis = results.run, results.run.analyses[RATIO]
    answers = {
        (row["question"], row["estimand"]): Estimate(
            row["estimate"], row["lower"], row["upper"], printed_interval(row), row["converged"]
        )
        for row in tables["answers"].dropna(subset="estimate").to_dict("records")
    }
    seen = answers.get(("as_randomised", "rmst_difference"))
    conclusion = results.sweeps["heterogeneity"].conclusion(
        rmst_difference, run.horizon, "never", reference=analysis.heterogeneity
    )
    return ratio_sentences.Context(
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
        own_departures=prior_factor(analysis, 1) is not None,
    )


def _alerts(results: Results, tables: Tables) -> dict[str, str]:
    analysis, alerts = results.run.analyses[RATIO], {}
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
    if {each.sampled for each in analysis.outcome.hidden} & set(analysis.prior_overrides):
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
    if is_beaten := not families["fits_well"][results.run.analyses[RATIO].family]:
        faults.append(f"{FAMILIES[families['elpd_loo'].idxmax()].title} curves fit clearly better")
    # One of a dozen features can be extreme by chance.
    is_plain = is_beaten or len(extreme) > 1 or "kaplan_meier_gap" in extreme.index
    verb = "fits" if is_plain else "may fit"
    return f"The model {verb} these data badly: {listed(faults)}." if faults else ""


def _paper_evidence(results: Results, tables: Tables) -> Evidence:
    run, analysis = results.run, results.run.analyses["paper"]
    effects = {
        (r["analysis"], r["stratum"], r["estimand"]): r for _, r in tables["effects"].iterrows()
    }
    by_kappa: dict[str, dict[float, Estimate]] = {priors: {} for priors in PRIORS}
    for row in _effects(tables["kappa_sweep"]):
        by_kappa[row["analysis"]][row["kappa"]] = _estimate(row)
    unchanged = replace(analysis, priors="sceptical", prior_overrides=None).outcome.priors
    sceptical = {each.sampled for each, prior in unchanged.items() if isinstance(prior, str)}
    failing = [key for key, found in results.diagnostics.items() if not found.converged]
    names = {priors: f"Under {name}" for priors, name in PRIORS.items()}
    names["itt"] = "With one Weibull curve for each arm"
    return Evidence(
        words=analysis.words,
        kappa=analysis.kappa,
        horizon=duration(run.horizon, run.unit),
        unit=run.unit,
        share=_estimate(effects["sceptical", "never", "share"]),
        effects=by_kappa,
        intention_to_treat=_estimate(effects["itt", "all", "rmst_difference"]),
        placebo={name: _placebo(each) for name, each in results.placebo.items() if name in PRIORS},
        unconverged=[key.name for key in failing if key.analysis != RATIO],
        overridden=bool(sceptical & set(analysis.prior_overrides)),
        extrapolation=analysis.extrapolation_note if run.extrapolated else "",
        kaplan_meier=_kaplan_meier(results),
        contradictions=told_once(
            {names[name]: results.effects[name].attrs["doubts"] for name in names}
        ),
    )


def _kaplan_meier(results: Results) -> Estimate | None:
    row = results.comparison.table.loc["itt_rmst"]
    if pd.isna(row["estimate"]):
        return None
    return Estimate(row["estimate"], row["lower"], row["upper"], printed_interval(row))


def _effects(sweep: pd.DataFrame) -> list[dict[Any, Any]]:
    return sweep.query("estimand == 'rmst_difference'").to_dict("records")


def _estimate(row: Any) -> Estimate:
    return Estimate(row["median"], row["lower"], row["upper"], printed(row), bool(row["converged"]))


def _placebo(check: PlaceboCheck) -> Placebo:
    fitted = fitted_rows(check)
    return Placebo(
        medians=fitted["median"].tolist(),
        shown={way: int(shows(check, way).sum()) for way in ("benefit", "harm")},
        not_converged=int((~fitted["converged"]).sum()),
        unmixed=int((~(fitted["max_r_hat"] < NEARLY_MIXED)).sum()),
        failed=len(check.estimates) - len(fitted),
    )
