"""The command that writes lifetime curves for an economic model."""

from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, check_choice, warn
from ..report.runs.folder import Folder
from ..report.runs.options import ADJUST, ADJUST_SHARES, LIFETIME, OPTIONS, READING, Plan
from ..report.runs.plan import checksum
from ..trial.wording import listed
from .flags import File, Force, PlanFile, Quiet, Scheduler, flag_of, plan_from, with_options
from .terminal import exit_unless, say, users_input, wrapped
from .text import show_reading

_METHODS = ("itt", "rpsftm", "ipe", "two_stage", "g_estimation", "ipcw", "msm", "fit")
_WORKBOOK = "curves.xlsx"
_FIGURES = ("extrapolation_fits", "extrapolated_survival", "log_cumulative_hazard")
_PFS_FIGURES = {f"{name}_progression_free": name for name in _FIGURES[:2]}
_ADJUSTING = [n for n, o in OPTIONS.items() if o.metadata["group"] == ADJUST and n != "bootstrap"]


def _flag(text: str, panel: str = LIFETIME) -> Any:
    return typer.Option(help=text, rich_help_panel=panel)


@with_options(READING, "simulated", *_ADJUSTING, *ADJUST_SHARES, LIFETIME)
def extrapolate(
    method: Annotated[str, _flag(f"{', '.join(_METHODS)}. With fit, FILE is a saved fit.nc.")],
    file: File = None,
    out: Annotated[Path, _flag("The folder for the results.")] = Path("extrapolation-results"),
    draws: Annotated[int, _flag("Repeats of the whole analysis; 0 for none.")] = 500,
    horizon: Annotated[float | None, _flag("Where the curves end; by default, a lifetime.")] = None,
    stratum: Annotated[str | None, _flag("For a fit: all (the default), never or so on.")] = None,
    switching: Annotated[bool | None, _flag("A fit needs one: as randomised, or undone.")] = None,
    recensor: Annotated[bool | None, _flag("Recensor, as is the default.", ADJUST)] = None,
    switching_model: Annotated[str | None, _flag("For ipcw: cox or logistic.", ADJUST)] = None,
    time_on_treatment: Annotated[str | None, _flag("Column of time on the drug.", ADJUST)] = None,
    plan: PlanFile = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Adjust for switching, fit lifetime curves, and write their workbook and figures.

    Times are in the data's unit. The results hold no patient's row. If a saved fit did not
    converge, the exit code is 3.
    """
    from ..lifetime import procedure, wording, workbook
    from ..report.runs.lifetime import lifetime_options

    with users_input():
        check_choice("method", method, _METHODS)
        procedure.check_draws(draws)
        if method == "fit" and switching is None:
            raise InputError(
                "Say which survival to extrapolate: --no-switching for that with the switches "
                "undone, which an economic model usually needs, or --switching for that as "
                "randomised."
            )
        chosen = plan_from(file, plan, options)
        figures = (f"{name}.png" for name in (*_FIGURES, *_PFS_FIGURES))
        folder = Folder(out.expanduser(), force, (_WORKBOOK, *figures))
        folder.check(
            [chosen.file, chosen.subjects, chosen.visits, chosen.background, chosen.external]
        )
        cycle, discount = chosen.cycle, chosen.discount or 0
        own = dict(
            recensor=recensor, switching_model=switching_model, time_on_treatment=time_on_treatment
        )
        source, patients, origin = _source(method, chosen, own)
        run = partial(
            procedure.extrapolate,
            source,
            **lifetime_options(chosen, patients),
            horizon=horizon,
            stratum=stratum,
            switching=switching,
            seed=chosen.seed,
            executor=scheduler or chosen.cores,
            progress=not quiet,
        )
        # The estimates take a moment, and show any mistake before the draws are spent.
        result = run(draws=0)
        result.summary(discount), workbook.cycle_times(result, cycle)
        result = run(draws=draws)
        result._source.settings.append(origin)
        with folder.filling() as place:
            result.to_excel(place / _WORKBOOK, cycle=cycle, discount=discount)
            _draw(result, place)
    fits = result.fits.drop(columns="cautions").dropna(axis=1, how="all")
    for table in (fits, result._readable(discount)):
        say(table.to_string(float_format="{:.5g}".format) + "\n")
    for note in [*wording.told(result, discount), *wording.of_test(result)]:
        say(wrapped(note))
    say(f"Saved in {folder.path.resolve()}")
    if method == "fit":
        from ..sampling.diagnostics import convergence

        exit_unless(convergence(source).converged)


def _source(method: str, plan: Plan, own: dict[str, Any]) -> tuple[Any, Any, str]:
    """What to extrapolate, the table of its patients, and a sentence on its file."""
    from .. import adjust
    from ..adjustments.comparison import options_for
    from ..report.runs.adjusting import adjust_options
    from ..report.runs.inputs import load_trial, load_visits

    given = adjust_options(replace(plan, seed=None, bootstrap=None)) | own | {"visits": plan.visits}
    given = {name: value for name, value in given.items() if value is not None}
    function = getattr(adjust, method, None)
    taken = options_for(function, given) if function else {}
    if unused := [flag_of(name) for name in given if name not in taken]:
        warn(f"The method {method} makes no use of {listed(unused)}.")
    if method == "fit":
        source = _saved_fit(plan.file)
        patients = _patients_of(source, plan.subjects)
    else:
        trial = load_trial(plan)
        show_reading(trial.facts())
        source = patients = trial.data
    if function:
        if "visits" in signature(function).parameters:
            taken["visits"] = load_visits(trial)
        arms = {"switch_arm": plan.switch_arm, "other_arm_switches": plan.other_arm_switches}
        # The draws repeat the adjustment, so a bootstrap of its own would be paid for twice.
        source = function(source, **arms, **taken | {"bootstrap": 0})
    file = Path(plan.file or "")
    return source, patients, f"The data are from {file.name!r}, whose SHA-256 is {checksum(file)}."


def _saved_fit(file: Path | None) -> Any:
    import xarray as xr

    try:
        with xr.open_datatree(file or "", engine="h5netcdf") as tree:
            return tree.load()
    except (OSError, ValueError):
        raise InputError(
            f"Cannot read {file} as a fit. Name a fit.nc that the command fit saved with --out."
        ) from None


def _patients_of(fit: Any, subjects: Path | None) -> Any:
    """A fit holds no columns but its covariates."""
    from ..storage.fits import read_fit
    from ..trial.reading.formats import load
    from ..trial.reading.source import Request

    return (
        load(subjects, Request(("age", "sex"))).frame if subjects else read_fit(fit).analysis.data
    )


def _draw(result: Any, place: Path) -> None:
    import numpy as np
    from matplotlib import pyplot

    from .. import plots

    pyplot.switch_backend("agg")
    drawings = {name: getattr(plots, name) for name in _FIGURES}
    for name, same in _PFS_FIGURES.items() if result.has_progression else ():
        drawings[name] = partial(drawings[same], progression_free=True)
    for name, drawing in drawings.items():
        figure = np.ravel(drawing(result))[0].figure
        figure.savefig(place / f"{name}.png", dpi=150)
        pyplot.close(figure)
