"""A run from start to end: every check that can come before sampling, and the saving after it."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd

from ... import __version__
from ...errors import InputError, TrialDataError, check_count, check_time, warn
from ...model.analysis import Analysis, bind
from ...model.fitted import Fitted
from ...model.spec import MODEL, MODELS, Spec, check_kappa
from ...parallel.executors import Workers, check_executor, run_replicates
from ...parallel.journal import open_journal
from ...sampling.fit import check_sampler, plain_seed
from ...trial.table import REQUIRED, validate_trial
from . import saving
from .folder import NUMBERS, PAGE, PLAN, Folder
from .inputs import Trial, load_trial, load_visits, with_table
from .models import analyses_of
from .options import BOTH, SAMPLER, Plan
from .plan import plan_text

_LIBRARIES = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")
_FLAG = "has a switch time"


@dataclass(frozen=True, eq=False)
class Run:
    """`command` is "fit" or "report". The plan has its seed and checksums filled in."""

    command: str
    plan: Plan
    trial: Trial
    # By model, the paper's first.
    analyses: dict[str, Analysis]
    folder: Folder | None
    executor: Workers = None
    visits: pd.DataFrame | None = None
    # Further files to save, by name.
    texts: Mapping[str, str] = field(default_factory=dict)
    # What a simulated trial should show, by question and estimand.
    truth: Mapping[Any, float] = field(default_factory=dict)

    @property
    def analysis(self) -> Analysis:
        return next(iter(self.analyses.values()))

    @property
    def horizon(self) -> float:
        is_round = self.command == "report" and "time_ratio" in self.analyses
        return self.plan.horizon or (
            self.analysis.round_horizon if is_round else self.analysis.horizon
        )

    @property
    def unit(self) -> str:
        return self.analysis.time_unit or "time units"

    @property
    def had_nobody_switched(self) -> str:
        words = self.analysis.words
        where = f" in the {words.arm} arm" * bool(self.analysis.ignored_switches)
        return f"Had nobody{where} {words.past}"

    @property
    def _unused(self) -> Collection[str]:
        return self.analysis.outcome.refuses if self.plan.model else ()

    @property
    def extrapolated(self) -> bool:
        return self.analysis.extrapolates(self.horizon)

    @property
    def sampler(self) -> dict[str, Any]:
        return self.plan.group(SAMPLER)

    def document(self, **content: Any) -> dict[str, Any]:
        """What goes into the JSON: `content`, then how it was made."""
        analysis, plan = self.analysis, self.plan
        model = {k: v for k, v in plan.group(MODEL).items() if k not in self._unused}
        if ratio := self.analyses.get("time_ratio"):
            model |= {name: getattr(ratio, name) for name in ratio.outcome.defaults}
        model |= {"model": plan.model or BOTH, "switch_arm": analysis.switch_arm}
        model |= {"time_scale": analysis.time_scale}
        return saving.document(
            self.command,
            simulated=plan.simulated,
            horizon=self.horizon,
            extrapolated=self.extrapolated,
            **content,
            data=self.trial.facts(),
            model=model | {"ignored_switches": analysis.ignored_switches},
            sampler={name: value for name, value in self.sampler.items() if name != "cores"},
            versions={"python": python_version(), **{name: version(name) for name in _LIBRARIES}},
        )

    def plan_text(self, folder: Folder) -> str:
        return plan_text(self.plan, folder.path, self.command, self._unused)

    def save(
        self, document: Mapping[str, Any], fits: Mapping[str, Fitted], page: str | None = None
    ) -> None:
        """Write the results, with `fits` by file name, if the run has a folder."""
        if self.folder is None:
            return
        with self.folder.filling() as place:
            for name, fitted in fits.items():
                saving.write_fit(fitted.groups, place / name)
            for name, table in document["tables"].items():
                labels = {"simulated": self.plan.simulated}
                saving.write_csv(table, place / "tables" / f"{name}.csv", **labels)
            for name, text in self.texts.items():
                saving.write_text(text, place / name)
            saving.write_text(saving.json_text(document), place / NUMBERS)
            saving.write_text(self.plan_text(self.folder), place / PLAN)
            if page is not None:
                saving.write_text(page, place / PAGE)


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
        raise InputError("A report needs a folder for its results. Name one with out=.")
    folder = None if plan.out is None else Folder(plan.out, force)
    if folder:
        folder.check([plan.file, plan.subjects, plan.visits])
    _check_numbers(plan)
    trial = _load(plan if visits is None else with_table(plan, "visits", visits), frame)
    if command == "report":
        analyses, visits = _report_analyses(plan, trial.data), load_visits(trial, visits)
    else:
        analyses = {plan.model or "paper": bind(plan.spec(), trial.data)}
    analysis = next(iter(analyses.values()))
    for each in analyses.values():
        each.check_overrides()
    if command == "report" and plan.horizon and analysis.extrapolates(plan.horizon):
        warn(
            f"{analysis.extrapolation_note} With horizon={plan.horizon:g} the report will draw no "
            "conclusion."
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
    # A plan of both models leaves each its own defaults, and so serves the fit command too.
    own = {name: getattr(analysis, name) for name in ("model", *analysis.outcome.defaults)}
    filled_in = {"model": None} if analyses.keys() >= set(MODELS) else own
    settled = replace(trial.plan, **filled_in, seed=plain_seed(plan.seed), version=__version__)
    run = Run(command, settled, trial, analyses, folder, executor or plan.cores, visits)
    if folder and plan_file is not None:
        source = Path(plan_file).expanduser()
        # A run may be repeated in its own folder, as its plan then comes back byte for byte.
        if source.is_file() and source.read_bytes() != run.plan_text(folder).encode(
            errors="replace"
        ):
            folder.check([source])
    return run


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


def _report_analyses(plan: Plan, data: pd.DataFrame) -> dict[str, Analysis]:
    analyses = analyses_of(plan, data)
    if "paper" not in analyses:
        return analyses
    if not analyses["paper"].outcome.reports_means:
        raise InputError(
            "A report compares the paper's priors with the sceptical ones, which exist only in "
            "the Weibull family. Leave model out, so that family applies to the time-ratio model, "
            "or use the fit command."
        )
    itt = bind(Spec(model="itt", time_scale=plan.time_scale), data)
    return {"paper": analyses["paper"], "itt": itt, **analyses}


def _check_numbers(plan: Plan) -> None:
    check_sampler(**{name: value for name, value in plan.group(SAMPLER).items() if name != "seed"})
    check_count("placebo_replicates", plan.placebo_replicates, least=0)
    check_count("paper_placebo_replicates", plan.paper_placebo_replicates or 0, least=0)
    if plan.horizon is not None:
        check_time("horizon", plan.horizon)
    for kappa in plan.kappas:
        check_kappa(kappa)
    plain_seed(plan.seed)
