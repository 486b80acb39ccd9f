"""One call from a trial to its report."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..parallel.executors import Workers
from .analysing import analyse
from .comparison import compare
from .compiling import compiling
from .finding import UNMIXED, Finding
from .page.gallery import draw_figures, draw_placebos
from .page.render import render_page
from .placebos import run_placebos
from .result_tables import placebo_tables, tables_of
from .results import Results
from .runs.folder import PAGE
from .runs.plan import make_plan
from .runs.preparing import prepare
from .runs.run import Run
from .section import Section, Tables


def write_report(
    data: pd.DataFrame | str | os.PathLike[str] | None,
    out: str | os.PathLike[str],
    *,
    plan: str | os.PathLike[str] | None = None,
    force: bool = False,
    executor: Workers = None,
    progress: bool = True,
    **options: Any,
) -> Path:
    """Run the whole analysis, and write it up as one HTML page with its tables, fits and plan.

    The verdict rests on the multi-state model, with its tipping points and its placebo check. The
    standard adjustments and the paper's model stand beside it. ``model="multistate"`` leaves
    the paper's out, and is much quicker.

    Parameters
    ----------
    data
        A trial table or a data file. None takes the file that `plan` names.
    out
        The folder for the results. The page holds no patient-level rows, but the fits do.
    plan
        A TOML file of options, such as the ``plan.toml`` of an earlier run.
    force
        Whether to replace earlier results in `out`.
    executor
        Where the placebo check runs, as in `placebo_check`.
    progress
        Whether to show progress on standard error.
    **options
        Any key of a plan, in place of the plan's value: the arguments of `read_trial`, of the
        models' builders and of `fit`; ``confounders``, ``strata``, ``bootstrap`` and the other
        options of the adjustments; and ``question``, ``subgroups``, ``lifetime``, ``horizon``,
        ``kappas``, ``placebo_replicates``, ``title``, ``endpoint`` and ``simulated``. ``visits`` is
        a table from `read_visits`, or a file with ``visit_time`` to name its column of times.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> sp.write_report(sp.load_example(), "results", seed=1)  # doctest: +SKIP
    """
    frame = data if isinstance(data, pd.DataFrame) else None
    visits = options.pop("visits") if isinstance(options.get("visits"), pd.DataFrame) else None
    chosen = make_plan(plan, {**options, "file": data if frame is None else None, "out": out})
    run = prepare(
        "report", chosen, force=force, frame=frame, visits=visits, executor=executor, plan_file=plan
    )
    run_report(run, progress)
    return Path(out).expanduser() / PAGE


def run_report(
    run: Run,
    progress: bool = True,
    checking: Callable[[], AbstractContextManager] = nullcontext,
) -> dict[str, Any]:
    """Analyse, draw and save. Returns what is saved as JSON.

    The adjustments come first, inside `checking`, since only running them checks their options.
    """
    with compiling(progress):
        with checking():
            comparison = compare(run, progress)
        results = analyse(run, comparison, progress)
        figures = draw_figures(results, tables := tables_of(results), progress)
        results.placebo.update(run_placebos(results, progress))
    tables |= placebo_tables(results)
    findings = {
        "finding" if section is run.lead else f"{name}_finding": _finding(section, results, tables)
        for name, section in reversed(run.sections.items())
    }
    document = run.document(
        title=run.plan.title,
        converged=all(found.converged for found in results.diagnostics.values()),
        **{name: asdict(found) for name, found in findings.items()},
        warnings=run.trial.unnamed_warnings,
        notes={name: effects.notes for name, effects in results.effects.items()},
        tables=tables,
    )
    page = render_page(document, results, figures | draw_placebos(results))
    fits = {f"fits/{name}.nc": idata for name, idata in results.fits.items()}
    run.save(document, fits, page, run.lead.writers(results))
    return document


def _finding(section: Section, results: Results, tables: Tables) -> Finding:
    found = section.finding(results, tables)
    if found.status == "not_converged" and any(map(results.unmixed, section.main)):
        return replace(found, reason=UNMIXED, sentences=("It gives no estimate of the effect.",))
    return found
