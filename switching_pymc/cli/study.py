"""The command that runs a simulation study."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from .flags import Force, Json, Quiet, Scheduler
from .terminal import fail, say, users_input
from .text import show_table

_SCORES = {
    "bias": "Bias",
    "coverage": "Coverage",
    "width": "Width",
    "benefit_rate": "Benefit",
    "harm_rate": "Harm",
}


def study(
    file: Annotated[Path, typer.Argument(help="The study's TOML file.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results. By default, FILE-results.")
    ] = None,
    replicates: Annotated[int | None, typer.Option(help="In place of the file's.")] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the file's.")] = None,
    cores: Annotated[int | None, typer.Option(min=1, help="Local processes to use.")] = None,
    scheduler: Scheduler = None,
    json: Json = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Measure bias, coverage and power in simulated trials.

    Replicates are saved as they finish. Run the same command again to resume or extend a study.
    """
    from ..parallel.executors import WorkersLostError
    from ..report.runs.saving import json_text
    from ..report.runs.study_files import JOURNAL, save_study, study_folder, study_inputs
    from ..studies.study import operating_characteristics
    from ..studies.study_file import read_study

    if scheduler and cores:
        fail("--cores counts local processes, and --scheduler uses none. Give only one of them.")
    changes = {"replicates": replicates, "seed": seed}
    with users_input():
        file = file.expanduser()
        arguments = read_study(file)
        arguments.update({name: value for name, value in changes.items() if value is not None})
        text = file.read_text(encoding="utf-8-sig")
        folder = study_folder((out or file.with_name(f"{file.stem}-results")).expanduser(), force)
        folder.check(study_inputs(file, text))
        journal = folder.path / JOURNAL
        try:
            result = operating_characteristics(
                **arguments, executor=scheduler or cores, save=journal, progress=not quiet
            )
        except WorkersLostError as error:
            fail(str(error), code=1)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                f"Interrupted. Finished replicates are in {journal}. Run it again to resume."
            ) from None
    document = save_study(result, file, text, folder)
    if json:
        say(json_text(document).rstrip())
        return
    _show_scores(document["tables"]["summary"])
    say(f"Seed: {result.seed}\nSaved in {folder.path}")


def _show_scores(summary: Any) -> None:
    header = ("Analysis", "Estimand", "Truth", *_SCORES.values(), "Not converged", "Failed")
    for scenario, scores in summary.groupby("scenario", sort=False):
        say(f"Scenario: {scenario} ({scores['replicates'].max()} simulated trials)")
        rows = [
            (
                *(row["analysis"], row["estimand"], _figure(row["truth"], ".3g")),
                *(_score(row[name], row[f"{name}_se"]) for name in _SCORES),
                *(row["not_converged"], row["failed"]),
            )
            for row in scores.to_dict("records")
        ]
        show_table([header, *rows], labels=2)
        say()
    say(
        "Monte Carlo standard errors are in brackets. Benefit and harm are rates of declaring each."
    )


def _figure(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def _score(value: float, error: float) -> str:
    return _figure(value, ".3g") + ("" if math.isnan(error) else f" ({error:.2g})")
