"""The command line: arguments in, a library call, text out.

A command imports what it needs only when it runs, so that ``--help`` and ``check`` answer at once.
"""

import gc
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from .adjust import adjust
from .analyses import check, demo, fit, report
from .extrapolate import extrapolate
from .study import study
from .terminal import guarded

__all__ = ["main"]

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    # A bug gets Python's own traceback, which shows no variables and so no patients.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (demo, check, fit, report, adjust, extrapolate, study):
    app.command()(guarded(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"switching-pymc {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bayesian principal stratification for clinical trials with treatment switching."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, then exit: 2 after a mistake, 3 unconverged, 130 after Ctrl-C."""
    # Importing and compiling make millions of lasting objects, which it would search in vain.
    gc.set_threshold(100_000)
    app(arguments, prog_name="switching-pymc")
