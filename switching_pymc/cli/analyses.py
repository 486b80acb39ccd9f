"""The commands that read a trial: demo, check, fit and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..model.options import MODEL
from ..report.runs.folder import FIT, PAGE, PLAN
from ..report.runs.options import ADJUST, LIFETIME, READING, REPORT, RESULTS, SAMPLER, Plan
from ..report.runs.plan import read_plan
from .flags import File, Force, Json, PlanFile, Quiet, Scheduler, plan_from, with_options
from .terminal import exit_unless, fail, say, users_input, wrapped
from .text import SIMULATED, show_doubts, show_finding, show_reading

if TYPE_CHECKING:
    from ..report.runs.run import Run

_DEMO = {
    "out": Path("demo-results"),
    "title": "Demonstration on a simulated trial",
    "seed": 1,
    "chains": 2,
    "bootstrap": 100,
    "placebo_replicates": 19,
}


@with_options(
    "out", "model", SAMPLER, "bootstrap", "kappas", "placebo_replicates", "paper_placebo_replicates"
)
def demo(json: Json = False, force: Force = False, quiet: Quiet = False, **options: Any) -> None:
    """Write a report on the bundled simulated trial, offline, in ./demo-results.

    It prints the known truth beside the estimates. It is the default report, but to be quick it has
    two chains, 100 resamples and 19 placebo trials. It replaces its own earlier results.
    """
    if not quiet:
        say(f"{SIMULATED} Analysing an oncology trial with crossover.", error=True)
    from ..report.runs.demo import prepare_demo

    with users_input():
        given = {name: value for name, value in options.items() if value is not None}
        plan = plan_from(None, None, _DEMO | given)
        run = prepare_demo(plan, force or _holds_demo(plan))
    _report(run, json, quiet)


def _holds_demo(plan: Plan) -> bool:
    try:
        earlier = read_plan(Path(plan.out or "", PLAN))
    except ValueError:
        return False
    return earlier.simulated and earlier.title == plan.title


@with_options(READING, MODEL, "simulated")
def check(file: File = None, plan: PlanFile = None, json: Json = False, **options: Any) -> None:
    """Validate a data file, and show how it was read."""
    from ..report.runs.inputs import load_trial
    from ..report.runs.saving import document, json_text
    from ..trial.table import ROLES

    with users_input():
        trial = load_trial(chosen := plan_from(file, plan, options))
        if chosen.group(MODEL) != Plan().group(MODEL):
            from ..report.runs.models import analyses_of

            analyses_of(chosen, trial.data)
    facts = trial.facts()
    others = [str(name) for name in trial.data if name not in (*ROLES, "id")]
    advice, doubts = _advice(facts, chosen), trial.warnings
    if json:
        found = document("check", data=facts, other_columns=others, advice=advice, warnings=doubts)
        say(json_text(found).rstrip())
        return
    show_reading(facts)
    if others:
        say(wrapped(f"Other columns: {', '.join(others)}", "  "))
    show_doubts(doubts)
    for line in advice:
        say(wrapped(line))


def _advice(facts: dict[str, Any], plan: Plan) -> list[str]:
    """What `fit` will still need of a table that is valid."""
    from ..trial.switching import both_arms_choices

    switching = [arm["arm"] for arm in facts["arms"] if arm["switches"]]
    advice = {
        "Nobody switched, so the model's only stratum is all patients.": not switching,
        "There are no events, so there is nothing for the model to fit.": not any(
            arm["events"] for arm in facts["arms"]
        ),
        "Only treated patients switched. If that is discontinuation, fit with --switch-arm "
        "treated; if the arms are swapped, name the treated one with --treated.": (
            switching == ["treated"] and plan.switch_arm == "control"
        ),
        f"Both arms have switches. {both_arms_choices(plan.switch_arm)}": (
            len(switching) == 2
            and plan.other_arm_switches == "error"
            and plan.switch_arm != "both"
            and not isinstance(plan.switch_to, dict)
        ),
        "Label the times with --time-unit.": not facts["time_unit"],
    }
    return [text for text, applies in advice.items() if applies]


@with_options(READING, MODEL, "switchers_effect", SAMPLER, RESULTS)
def fit(
    file: File = None,
    plan: PlanFile = None,
    json: Json = False,
    force: Force = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Fit one model, by default the multi-state one, and print its effects and convergence.

    With --out it also saves the fit, which contains patient data, its tables and its plan.
    """
    with users_input():
        chosen = plan_from(file, plan, options)
        from ..models import check_model, options_for
        from ..report.runs.preparing import prepare

        check_model(options["model"] or "multistate")
        run = prepare("fit", chosen, force=force, plan_file=plan)
        # In a plan it may be meant for the adjustments.
        if options["switchers_effect"] is not None:
            options_for(run.analysis.options.model, switchers_effect=options["switchers_effect"])
    from ..report.runs.saving import json_text
    from ..report.single_fit import run_fit

    document, effects, diagnostics = run_fit(run, progress=not quiet)
    if json:
        say(json_text(document).rstrip())
    else:
        _show_fit(run, document, effects, diagnostics)
    exit_unless(diagnostics.converged)


def _show_fit(run: "Run", document: dict[str, Any], effects: Any, diagnostics: Any) -> None:
    from ..sampling.mixing import SEE_DIAGNOSE

    show_reading(document["data"])
    # The diagnosis follows the table here, so what repeats it or points to it is dropped.
    notes = (note for note in effects.notes if note not in effects.attrs["doubts"])
    effects.notes = [note.replace(SEE_DIAGNOSE, "") for note in notes]
    say(f"{effects!r}\n")
    for line in str(diagnostics).splitlines():
        say(wrapped(line))
    say(f"Seed: {run.plan.seed}")
    if run.folder:
        say(f"Saved in {run.folder.path.resolve()} ({FIT} contains patient data)")


@with_options(READING, MODEL, SAMPLER, RESULTS, ADJUST, LIFETIME, REPORT)
def report(
    file: File = None,
    plan: PlanFile = None,
    scheduler: Scheduler = None,
    json: Json = False,
    force: Force = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Run the whole analysis, and write a page that a clinician can read to the --out folder."""
    with users_input():
        chosen = plan_from(file, plan, options)
        from ..report.runs.preparing import prepare

        run = prepare("report", chosen, force=force, executor=scheduler, plan_file=plan)
    _report(run, json, quiet)


def _report(run: "Run", json: bool, quiet: bool) -> None:
    from ..parallel.executors import WorkersLostError
    from ..report.runs.saving import json_text
    from ..report.writer import run_report

    if not json:
        show_reading(run.trial.facts())
    try:
        document = run_report(run, not quiet, users_input, None if json else say)
    except WorkersLostError:
        fail("The workers stopped; they may have run out of memory. Try --cores 1.", 1)
    page = Path(run.plan.out or "", PAGE).resolve()
    if json:
        say(json_text({**document, "page": str(page)}).rstrip())
    else:
        _show_report(run, document, page)
    exit_unless(document["finding"]["status"] != "not_converged")


def _show_report(run: "Run", document: dict[str, Any], page: Path) -> None:
    show_finding(document, run.lead.words["effects"])
    for name, section in run.sections.items():
        if section not in run.shown:
            noun, verdict = section.analysis.model.noun, document[f"{name}_finding"]["headline"]
            say(wrapped(f"By {noun} alone: {verdict}") + "\n")
    say(f"Report: {page}")
    if run.plan.simulated:
        say(SIMULATED)
    else:
        say("The page holds no patient-level rows. The files in fits/ contain patient data.")
