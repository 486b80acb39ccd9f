"""One call from a trial to its report."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ..parallel.executors import Workers
from .finding.from_results import evidence_of
from .finding.sentences import conclude
from .page.gallery import draw_figures
from .page.render import render_page
from .results import analyse, tables_of
from .runs.folder import PAGE
from .runs.plan import make_plan
from .runs.run import Run, prepare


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

    It fits the paper's and the sceptical priors at each kappa, and intention to treat, then runs
    the placebo check under both sets of priors, the predictive checks and the usual adjustments.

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
        Any key of a plan, in place of the plan's value: the arguments of `read_trial` and
        `build_model`; ``seed``, ``draws``, ``chains``, ``tune``, ``target_accept`` and ``cores``;
        and ``horizon``, ``kappas``, ``placebo_replicates``, ``title``, ``endpoint`` and
        ``simulated``.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> sp.write_report(sp.load_example(), "results", seed=1)  # doctest: +SKIP
    """
    frame = data if isinstance(data, pd.DataFrame) else None
    chosen = make_plan(plan, {**options, "file": data if frame is None else None, "out": out})
    run = prepare("report", chosen, force=force, frame=frame, executor=executor, plan_file=plan)
    run_report(run, progress)
    return Path(out).expanduser() / PAGE


def run_report(run: Run, progress: bool = True) -> dict[str, Any]:
    """Analyse, draw and save. Returns what is saved as JSON."""
    results = analyse(run, progress)
    tables = tables_of(results)
    document = run.document(
        title=run.plan.title,
        converged=all(found.converged for found in results.diagnostics.values()),
        finding=asdict(conclude(evidence_of(results, tables))),
        notes={name: effects.notes for name, effects in results.effects.items()},
        tables=tables,
    )
    page = render_page(document, results, draw_figures(results, progress))
    run.save(document, {f"fits/{name}.nc": idata for name, idata in results.fits.items()}, page)
    return document
