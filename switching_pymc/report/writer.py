"""One call from a trial to its report."""

import os
import sys
import textwrap
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..parallel.executors import Workers
from ..trial.layout import printable
from .analysing import check_section, fit_section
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
from .trial_result import trial_result

_OPTIONAL_COLUMNS = ("switch_time", "censor_time", "progression_time")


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

    It begins with the trial's own result. The verdict rests on the multi-state model, with its
    tipping points and its placebo check, and the standard adjustments stand beside it.
    ``model="all"`` adds the paper's model as a second opinion, and is much slower.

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
        Whether to show progress, and the main table as soon as it is known, on standard error.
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
    # As for `read_trial`, None says that there is no such column.
    options |= {name: "" for name in _OPTIONAL_COLUMNS if options.get(name, "") is None}
    chosen = make_plan(plan, {**options, "file": data if frame is None else None, "out": out})
    run = prepare(
        "report", chosen, force=force, frame=frame, visits=visits, executor=executor, plan_file=plan
    )
    run_report(run, progress)
    return Path(out).expanduser() / PAGE


def _on_standard_error(text: str) -> None:
    print(printable(text, keep="\n"), file=sys.stderr, flush=True)


def run_report(
    run: Run,
    progress: bool = True,
    checking: Callable[[], AbstractContextManager] = nullcontext,
    show: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Analyse, draw and save. Returns what is saved as JSON.

    The adjustments are tried first, inside `checking`, since only running them checks their
    options. Then the main table goes to `show`, before anything slow. By default, it is progress.
    """
    with compiling(progress):
        with checking(), warnings.catch_warnings(action="ignore"):
            results = Results(run, compare(run, progress=False, resampling=False))
        fit_section(run.lead, results, progress)
        seen = trial_result(run, results.comparison)
        if show := show or (_on_standard_error if progress else None):
            opening = (textwrap.fill(t, 80) for t in (seen.headline, " ".join(seen.sentences)))
            show("\n".join([*opening, "", run.lead.main_table(results), ""]))
        results = replace(results, comparison=compare(run, progress))
        for section in reversed(run.sections.values()):
            if section is not run.lead:
                fit_section(section, results, progress)
            check_section(section, results, progress)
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
        as_randomised=asdict(seen),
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
