"""A flag for each option of a plan, and the reading of those whose values have parts."""

import inspect
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..report.runs.options import OPTIONS, Plan
from ..report.runs.plan import make_plan

File = Annotated[
    Path | None,
    typer.Argument(
        help="The trial: CSV, Excel, SAS, Stata, SPSS, R or Parquet.", show_default=False
    ),
]
PlanFile = Annotated[
    Path | None, typer.Option("--plan", help="A TOML file of options, which flags override.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress. Warnings still show.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run the replicates on.")
]

# By kind of option: the type that Typer reads, and the placeholder in the help.
_TYPES: dict[str, tuple[Any, str | None]] = {
    "text": (str, "TEXT"),
    "label": (str, "TEXT"),
    "path": (Path, "PATH"),
    "number": (float, "NUMBER"),
    "count": (int, "N"),
    "flag": (bool, None),
    "numbers": (str, "A,B,..."),
    "values": (list[str], "VALUE"),
    "codes": (list[str], "A,B,..."),
    "filter": (list[str], "COL=VALUE"),
    "flag_column": (list[str], "COL[=VALUE]"),
    "by_arm": (list[str], "[ARM=]VALUE"),
    "covariates": (list[str], "TERMS"),
    "priors": (list[str], "PRIOR"),
}


def with_options(*wanted: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn a command's ``**options`` into a flag for each option named, or in a group named."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = inspect.signature(command).parameters.values()
        chosen = [n for n, o in OPTIONS.items() if n in wanted or o.metadata["group"] in wanted]
        parameters = [*own, *map(_parameter, chosen)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    """Its default is None, so that a flag which was not given leaves the plan's value alone."""
    about, default = OPTIONS[name].metadata, OPTIONS[name].default
    kind, placeholder = _TYPES[about["kind"]]
    shown = ",".join(f"{x:g}" for x in default) if isinstance(default, tuple) else str(default)
    flag = flag_of(name)
    option = typer.Option(
        f"{flag}/--no-{flag[2:]}" if kind is bool else flag,
        help=about["help"],
        metavar=placeholder,
        show_default=False if default in (None, name) else shown.lower(),
        rich_help_panel=about["group"],
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def plan_from(file: Path | None, plan: Path | None, flags: Mapping[str, Any]) -> Plan:
    if file is not None and file.suffix == ".toml":
        raise InputError(f"{file} looks like a plan, not data. Give it as --plan {file}")
    options = {
        name: _PARSERS.get(OPTIONS[name].metadata["kind"], lambda same: same)(value)
        for name, value in flags.items()
        if value not in (None, [], ())
    }
    by_block = options.get("covariates")
    shared = by_block.pop(None, None) if isinstance(by_block, dict) else None
    chosen = make_plan(plan, {**options, "file": file})
    if not shared:
        return chosen
    # They go to every sub-model, of this model, that has none of its own.
    from ..models import MODELS
    from ..report.runs.models import report_model

    blocks = MODELS.get(report_model(chosen), MODELS["paper"]).blocks(chosen.switch_arm)
    for kind in MODELS.values():
        # In a report of several models, another's sub-model may have been named.
        if (chosen.covariates.keys() - set(blocks)) & set(theirs := kind.blocks(chosen.switch_arm)):
            blocks = (*blocks, *theirs)
    return replace(chosen, covariates=dict.fromkeys(blocks, shared) | chosen.covariates)


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"Write a list of numbers as 0,0.5,1, not {text!r}.") from None


def _filter(items: list[str]) -> dict[str, Any]:
    values: dict[str, list[str]] = {}
    for item in items:
        if not (parts := re.fullmatch(r"(.+?)==?(.*)", item, re.DOTALL)):
            raise InputError(f"Write a column and its value as COLUMN=VALUE, not {item!r}.")
        values.setdefault(parts[1].strip(), []).append(parts[2].strip())
    return {column: kept if len(kept) > 1 else kept[0] for column, kept in values.items()}


def _flag_column(items: list[str]) -> str | dict[str, Any]:
    return items[0] if len(items) == 1 and "=" not in items[0] else _filter(items)


def _covariates(items: list[str]) -> Any:
    """Terms with no sub-model's name stand alone, or beside others under the key None."""
    by_block: dict[str | None, list[str]] = {}
    for item in items:
        named = re.fullmatch(r"([a-z_]+)=(?!=)(.*)", item)
        block, terms = named.groups() if named else (None, item)
        # A comma inside brackets or backticks belongs to a formula or to a name.
        parts = re.findall(r"(?:`[^`]*`|\((?:[^()]|\([^()]*\))*\)|[^,])+", terms)
        by_block.setdefault(block, []).extend(part.strip() for part in parts if part.strip())
    chosen: dict[Any, Any] = {
        block: terms[0] if len(terms) == 1 else [term.strip("`") for term in terms]
        for block, terms in by_block.items()
    }
    return chosen[None] if list(chosen) == [None] else chosen


def _priors(items: list[str]) -> dict[str, Any]:
    priors = {}
    for item in items:
        problem = f"Write a prior as 'lam=Normal(mu=0, sigma=1)', not {item!r}."
        if not (parts := re.fullmatch(r"\s*(\w+)\s*=\s*(\w+)\s*(?:\((.*)\))?\s*", item)):
            raise InputError(problem)
        try:
            arguments = tomllib.loads(f"arguments = {{{parts[3] or ''}}}")["arguments"]
        except tomllib.TOMLDecodeError:
            raise InputError(problem) from None
        priors[parts[1]] = {"distribution": parts[2], **arguments}
    return priors


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "numbers": numbers,
    "codes": lambda items: [code.strip() for item in items for code in item.split(",")],
    "filter": _filter,
    "flag_column": _flag_column,
    "by_arm": _flag_column,
    "covariates": _covariates,
    "priors": _priors,
}
