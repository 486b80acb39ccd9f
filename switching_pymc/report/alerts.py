"""What the first screen says beside a verdict, without changing it."""

import math
from collections.abc import Mapping

from ..trial.arms import ARMS
from ..trial.wording import listed
from .answers import Key
from .finding import Estimate
from .results import Results


def usual_alerts(
    results: Results, name: str, answers: Mapping[Key, Estimate], own_fault: str = ""
) -> dict[str, str]:
    """Those about the main fit `name`, by the section of the page that has the details.

    `own_fault` is a clause with any further sign that the model fits badly.
    """
    analysis, alerts = results.fits[name].analysis, {}
    if doubts := results.effects[name].attrs["doubts"]:
        alerts["effects"] = " ".join(doubts)
    if misfit := _misfit(results, name, own_fault):
        alerts["model-checks"] = misfit
    seen, words = results.comparison.table["finding"], analysis.words
    # The page begins with the finding of Cox's model.
    if seen["itt_cox"] != "harm" and "harm" in (seen["itt_logrank"], seen["itt_rmst"]):
        alerts["methods"] = (
            "By another test of all patients as randomised, the treated arm did worse."
        )
    elif _methods_conflict(results, answers.get(("unswitched", "hazard_ratio"))):
        alerts["methods"] = (
            f"On what would have happened {analysis.undone}, the model and the standard "
            "adjustments point opposite ways."
        )
    main = results.diagnostics[results.keys[name]]
    count = sum(not found.converged for found in results.diagnostics.values())
    if count and len(results.diagnostics) > 1:
        aside = ", but the main one did" * main.converged
        alerts["convergence"] = (
            f"{count} of the {len(results.diagnostics)} fits did not converge{aside}."
        )
    if main.modes:
        alerts["cautions"] = (
            f"The data allow {len(main.modes)} different readings, and the estimates average them."
        )
    elif set(main.cautions) - set(doubts):
        alerts["cautions"] = "The data say little about part of the model, so its priors decide it."
    never = "patients who switch in neither arm" if analysis.switch_arm == "both" else words.never
    for arm, patients in analysis.data[analysis.in_switch_arm].groupby("arm"):
        if analysis.model.strata and not patients["event"][patients["switch_time"].isna()].any():
            alerts["estimand"] = (
                f"Nobody in the {ARMS[arm]} arm had the event without a {words.event} before it, "
                f"so the trial may have no {never}."
            )
    if count := analysis.ignored_switches:
        alerts["data"] = (
            f"In the {words.other_arm} arm, {count} switched too. Every analysis here counts that "
            "as part of their treatment."
        )
    return alerts


def _methods_conflict(results: Results, ratio: Estimate | None) -> bool:
    """Whether most adjustments show an effect, and the model's `ratio` is on the other side."""
    if ratio is None or math.isnan(ratio.median):
        return False
    theirs = results.comparison.table["finding"][list(results.comparison.adjustments)]
    return bool((theirs == ("benefit" if ratio.median > 1 else "harm")).mean() > 0.5)


def _misfit(results: Results, name: str, own_fault: str) -> str:
    checks = results.predictive[name].summary()
    extreme = checks[checks["extreme"]]
    count = f"{len(extreme)} of the {checks['p_value'].count()}"
    faults = [f"it fails to reproduce {count} features that were checked"] if len(extreme) else []
    faults += [own_fault] if own_fault else []
    # One of a dozen features can be extreme by chance.
    is_plain = own_fault or len(extreme) > 1 or "kaplan_meier_gap" in extreme.index
    verb = "fits" if is_plain else "may fit"
    return f"The model {verb} these data badly: {listed(faults)}." if faults else ""
