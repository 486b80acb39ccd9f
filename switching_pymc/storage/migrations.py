"""From what earlier releases saved to today's formats. This imports nothing slow.

Fits and plans have formats 1 (release 0.1.0), 2 (0.2.0), 3 (0.3.0) and 4 (0.4.0). Journals of
replicates have formats 1 (up to 0.3.0) and 2.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..errors import warn
from ..model.options import PAPER_DEFAULTS, ModelFlags

if TYPE_CHECKING:
    from ..parallel.journal import Journal

WITHDRAWN = "time_ratio"
# The name under which a study's results folder holds its file.
SAVED_STUDY = "study-plan.toml"
# Those that only reports with the time-ratio model wrote. New results must not lie beside them.
OLD_RESULTS = ("fits/time_ratio.nc", "tables/heterogeneity_sweep.csv", "tables/family_sweep.csv")

# What a journal means by leaving a setting out.
UNSTATED: dict[str, Any] = {
    **vars(ModelFlags()),
    **PAPER_DEFAULTS,
    "model": "paper",
    "prior_overrides": {},
    "family": "weibull",
    "intention_to_treat": False,
    "max_cost": None,
    "switching": True,
    "progression": False,
}

# The methods whose intervals or timing were corrected after format 1, by how their names start.
_CORRECTED = ("rpsftm_hazard_ratio", "ipe", "two_stage", "g_estimation", "ipcw", "msm")
# What stands in for each choice of models that had the time-ratio model.
_WITHOUT_TIME_RATIO = {WITHDRAWN: "multistate", "both": "paper", "all": "all"}
_OF_TIME_RATIO = ("_time_ratio", "_departure", "_tail")


def migrated_fit(stored: Mapping[str, Any], version: int, groups: Any) -> dict[str, Any]:
    """Its settings. `groups` are the fit's own, by name."""
    settings = {"fitted_with": {}, **stored}
    if version == 1:
        settings["model"] = "itt" if settings["intention_to_treat"] else "paper"
    if version == 3:
        # A multi-state fit, whose knots were stored only as labels.
        posterior = groups.get("posterior", {})
        hazards = [name.removesuffix("_level") for name in posterior if name.endswith("_level")]
        later = {name: posterior.coords.get(f"{name}_knot", ()) for name in hazards}
        knots = {name: [0.0, *map(float, values)] for name, values in later.items()}
        settings |= {"progression": False, "fitted_with": {"knots": knots} if knots else {}}
    return settings


def migrated_plan(stored: Mapping[str, Any], version: int) -> tuple[dict[str, Any], str | None]:
    """Its options, and the model that it means for a single fit if it names no one model."""
    plan = dict(stored)
    if version == 1:
        plan.setdefault("model", "paper")
    if version == 2 and "kappas" in plan:
        plan.setdefault("model", "both")
    if version == 3 and "kappas" in plan:
        plan.setdefault("progression", False)
    model = plan.get("model")
    if model == "multistate+paper":
        plan["model"] = "all"
    elif model in (WITHDRAWN, "both") or (model == "all" and version < 4):
        plan = _without_time_ratio(plan)
    if version in (2, 3):
        plan.setdefault("model", "paper" if version == 2 else "all")
    return plan, "paper" if version < 4 else None


def _without_time_ratio(plan: dict[str, Any]) -> dict[str, Any]:
    was, priors = plan["model"], plan.get("prior_overrides", {})
    new = plan | {"model": _WITHOUT_TIME_RATIO[was]}
    lost = [name for name in ("family", *["heterogeneity"] * (was == "both")) if name in new]
    for name in lost:
        del new[name]
    if isinstance(priors, dict) and priors:
        gone = [name for name in priors if was == WITHDRAWN or name.endswith(_OF_TIME_RATIO)]
        new["prior_overrides"] = {name: priors[name] for name in priors if name not in gone}
        lost += [f"the prior of {name}" for name in gone]
    told = "The multi-state model is fitted in its place." if was == WITHDRAWN else ""
    if told and isinstance(by_block := plan.get("covariates"), dict):
        new["covariates"] = _all_terms(by_block)
        told += " Each of its hazards takes all the covariates."
    told += f" These were for that model, and are not used: {', '.join(lost)}." if lost else ""
    warn(
        f"This plan runs without the time-ratio model, which was withdrawn. {told.strip()}".strip()
    )
    return new


def _all_terms(by_block: Mapping[str, Any]) -> str:
    """Each is a list of columns, a column or a formula."""
    terms = (
        [given] if isinstance(given, str) else [f"`{name}`" for name in given]
        for given in by_block.values()
    )
    return " + ".join(dict.fromkeys(term for some in terms for term in some))


def migrated_analysis(spec: Any, saved: Any) -> Any:
    """An analysis keeps the model and the states that it was `saved` with, unless it names any."""
    if not (isinstance(spec, Mapping) and isinstance(saved, Mapping)):
        return spec
    named = {"model": saved.get("model", "paper"), **spec}
    if named["model"] == "multistate":
        named.setdefault("progression", saved.get("progression", False))
    return named


def migrate_journal(journal: "Journal") -> None:
    """Set aside the results of methods that have been corrected, so that none are pooled."""
    if journal.format > 1:
        return

    def was_corrected(key: tuple[Any, ...]) -> bool:
        spec = journal.settings["analyses"][key[1]] if journal.kind == "study" else journal.settings
        if isinstance(spec, str):
            return spec.startswith(_CORRECTED)
        return spec.get("model") == "multistate"

    journal.supersede(keys := list(filter(was_corrected, journal.results)))
    if keys:
        warn(
            f"{len(keys)} results in {journal.path} came from methods that have since been "
            "corrected. They stay in the file, and are run again."
        )
