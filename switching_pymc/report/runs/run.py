"""A run from start to end: every check that can come before sampling, and the saving after it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd

from ... import __version__
from ...errors import InputError, check_count, check_time, warn
from ...model.analysis import Analysis, bind
from ...model.fitted import Fitted
from ...model.spec import MODEL, Spec, check_kappa
from ...parallel.executors import Workers, check_executor, run_replicates
from ...parallel.journal import open_journal
from ...sampling.fit import check_sampler, plain_seed
from ...trial.datasets import load_example
from . import saving
from .folder import NUMBERS, PAGE, PLAN, RESULT_FILES, Folder
from .inputs import Trial, as_csv, load_trial
from .options import SAMPLER, Plan
from .plan import plan_text

_DEMO_DATA = "simulated_trial.csv"
_LIBRARIES = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")


@dataclass(frozen=True, eq=False)
class Run:
    """`command` is "fit" or "report". The plan has its seed and checksums filled in."""

    command: str
    plan: Plan
    trial: Trial
    analysis: Analysis
    itt: Analysis | None
    folder: Folder | None
    executor: Workers = None
    # Further files to save, by name.
    texts: Mapping[str, str] = field(default_factory=dict)

    @property
    def horizon(self) -> float:
        return self.plan.horizon or self.analysis.horizon

    @property
    def extrapolated(self) -> bool:
        return self.analysis.extrapolates(self.horizon)

    @property
    def sampler(self) -> dict[str, Any]:
        return self.plan.group(SAMPLER)

    def document(self, **content: Any) -> dict[str, Any]:
        """What goes into the JSON: `content`, then how it was made."""
        analysis, plan = self.analysis, self.plan
        model = {k: v for k, v in plan.group(MODEL).items() if k not in analysis.outcome.refuses}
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
        return plan_text(self.plan, folder.path, self.command, self.analysis.outcome.refuses)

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
    trial = load_trial(plan, frame)
    analysis = bind(plan.spec(), trial.data)
    analysis.check_overrides()
    if command == "report" and not analysis.outcome.reports_means:
        raise InputError(
            "A report compares the paper's priors with the sceptical ones, which exist only for "
            "the paper's model in the Weibull family. For another family, or the time-ratio "
            "model, use the fit command."
        )
    if command == "report" and plan.horizon and analysis.extrapolates(plan.horizon):
        warn(
            f"{analysis.extrapolation_note} With horizon={plan.horizon:g} the report will draw no "
            "conclusion."
        )
    as_randomised = Spec(model="itt", time_scale=plan.time_scale)
    itt = bind(as_randomised, trial.data) if command == "report" else None
    if plan.version not in (None, __version__):
        warn(
            f"The plan was written by switching-pymc {plan.version}, and this is {__version__}. "
            "The draws may differ."
        )
    check_executor(executor)
    if isinstance(executor, str):
        # An empty task finds a wrong address now, and not after all the fits.
        run_replicates({("probe",): dict}, open_journal("probe", {}, 0, None), executor, "", False)
    filled_in = {name: getattr(analysis, name) for name in analysis.outcome.defaults}
    settled = replace(trial.plan, **filled_in, seed=plain_seed(plan.seed), version=__version__)
    run = Run(command, settled, trial, analysis, itt, folder, executor or plan.cores)
    if folder and plan_file is not None:
        source = Path(plan_file).expanduser()
        # A run may be repeated in its own folder, as its plan then comes back byte for byte.
        if source.is_file() and source.read_bytes() != run.plan_text(folder).encode(
            errors="replace"
        ):
            folder.check([source])
    return run


def prepare_demo(plan: Plan, force: bool) -> Run:
    """A report on the bundled trial, which is saved with it so that its plan can be run again."""
    frame = load_example()
    run = prepare(
        "report", replace(plan, time_unit=frame.attrs["time_unit"]), force=force, frame=frame
    )
    folder = Folder(Path(plan.out or ""), force, (*RESULT_FILES, _DEMO_DATA))
    folder.check()
    plan = replace(run.plan, file=folder.path / _DEMO_DATA)
    trial = replace(run.trial, plan=plan)
    return replace(run, plan=plan, trial=trial, folder=folder, texts={_DEMO_DATA: as_csv(frame)})


def _check_numbers(plan: Plan) -> None:
    check_sampler(**{name: value for name, value in plan.group(SAMPLER).items() if name != "seed"})
    check_count("placebo_replicates", plan.placebo_replicates, least=0)
    if plan.horizon is not None:
        check_time("horizon", plan.horizon)
    for kappa in plan.kappas:
        check_kappa(kappa)
    plain_seed(plan.seed)
