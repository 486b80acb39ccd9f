"""Every check of a run that can come before sampling."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ... import __version__
from ...errors import MOST, InputError, TrialDataError, check_count, check_time, option, warn
from ...model.options import MODEL, check_kappa
from ...model.overrides import with_checked_priors
from ...parallel.executors import Workers, check_executor, run_replicates
from ...parallel.journal import open_journal
from ...sampling.budget import check_sampler
from ...sampling.fit import plain_seed
from ...trial.table import REQUIRED, validate_trial
from ..section import Section
from ..sections import SECTIONS, result_files
from .folder import Folder
from .inputs import Trial, load_trial, load_visits, with_table
from .models import analyses_of, analysis_of
from .options import ALL, FEWEST_PLACEBOS, OPTIONS, PLACEBOS, SAMPLER, Plan
from .run import Run

_FLAG = "has a switch time"


def prepare(
    command: str,
    plan: Plan,
    *,
    force: bool = False,
    frame: pd.DataFrame | None = None,
    visits: pd.DataFrame | None = None,
    executor: Workers = None,
    plan_file: str | os.PathLike[str] | None = None,
) -> Run:
    """Read the data and check the options and the folder. A mistake raises ValueError."""
    if command == "report" and plan.out is None:
        raise InputError(f"A report needs a folder for its results. Name one with {option('out')}.")
    folder = None if plan.out is None else Folder(plan.out, force, result_files())
    if folder:
        folder.check([plan.file, plan.subjects, plan.visits])
    _check_numbers(plan)
    trial = _load(plan if visits is None else with_table(plan, "visits", visits), frame)
    if command == "report":
        sections = _sections(plan, trial.data)
        every = [each for section in sections.values() for each in section.main.values()]
        analysis, visits = next(iter(sections.values())).analysis, load_visits(trial, visits)
    else:
        sections, every = {}, [analysis := analysis_of(plan, trial.data)]
    for each in every:
        with_checked_priors(each)
    if command == "report" and plan.horizon and analysis.extrapolates(plan.horizon):
        warn(
            f"{analysis.extrapolation_note} With {option('horizon', plan.horizon)} the report will "
            "draw no conclusion."
        )
    if plan.version not in (None, __version__):
        warn(
            f"The plan was written by switching-pymc {plan.version}, and this is {__version__}. "
            "The draws may differ."
        )
    check_executor(executor)
    if isinstance(executor, str):
        # An empty task finds a wrong address now, and not after all the fits.
        run_replicates({("probe",): dict}, open_journal("probe", {}, 0, None), executor, "", False)
    own = {"model": analysis.options.model, **analysis.options.own()}
    own = {name: value for name, value in own.items() if OPTIONS[name].metadata["group"] == MODEL}
    # A plan of several models leaves each its own defaults.
    filled_in = {"model": ALL} if len(sections) > 1 else own
    if plan.placebo_replicates is None and len(sections) < 2:
        filled_in["placebo_replicates"] = PLACEBOS
    settled = replace(trial.plan, **filled_in, seed=plain_seed(plan.seed), version=__version__)
    run = Run(command, settled, trial, analysis, sections, folder, executor or plan.cores, visits)
    if folder and plan_file is not None:
        source = Path(plan_file).expanduser()
        # A run may be repeated in its own folder, as its plan then comes back byte for byte.
        saved = run.plan_text(folder).encode(errors="replace")
        if source.is_file() and source.read_bytes() != saved:
            folder.check([source])
    return run


def _sections(plan: Plan, data: pd.DataFrame) -> dict[str, Section]:
    analyses, sections = analyses_of(plan, data), {}
    lead = SECTIONS[[*analyses][-1]]
    lead.check_plan(plan)
    for name, analysis in analyses.items():
        is_summed_up = lead.sums_up_others and SECTIONS[name] is not lead
        usual = FEWEST_PLACEBOS if is_summed_up else PLACEBOS
        count = usual if plan.placebo_replicates is None else plan.placebo_replicates
        sections[name] = SECTIONS[name](analysis, plan, data, count)
        sections[name].check_analysis()
    return sections


def _load(plan: Plan, frame: pd.DataFrame | None) -> Trial:
    """A trial table has shed the flag that showed its switch times to be no filler."""
    try:
        return load_trial(plan, frame)
    except TrialDataError as refusal:
        renamed = any(getattr(plan, role) not in (None, role) for role in REQUIRED)
        if frame is None or plan.switched or renamed:
            raise
        try:
            switched = validate_trial(frame)["switch_time"].notna().to_numpy()
        except TrialDataError:
            raise refusal from None
    flagged = replace(plan, switched=_FLAG, sha256=None), frame.assign(**{_FLAG: switched})
    trial = load_trial(*flagged)
    unflagged = replace(trial.plan, switched=None, sha256=None)
    return replace(trial, plan=with_table(unflagged, "file", frame))


def _check_numbers(plan: Plan) -> None:
    check_sampler(**{name: value for name, value in plan.group(SAMPLER).items() if name != "seed"})
    for name in ("placebo_replicates", "paper_placebo_replicates"):
        check_count(name, getattr(plan, name) or 0, 0, MOST["replicates"])
    if plan.bootstrap:
        check_count("bootstrap", plan.bootstrap, 2, MOST["resamples"])
    if plan.horizon is not None:
        check_time("horizon", plan.horizon)
    for kappa in plan.kappas:
        check_kappa(kappa)
    plain_seed(plan.seed)
