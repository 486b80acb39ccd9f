"""Analysis plans: options checked, read from TOML and written back."""

import contextlib
import datetime
import hashlib
import os
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from ...errors import InputError, check_format, check_names, warn
from ...storage.migrations import migrated_plan
from .options import OPTIONS, Plan

FORMAT_VERSION = 4
CHECKSUMS = {"file": "sha256"} | {
    name: f"{name}_sha256" for name in ("subjects", "visits", "background", "external")
}
# They change no result, and would be wrong for the next run or the next machine.
_NOT_RECORDED = ("out", "cores")
_HEADER = """\
# Repeat this run with: switching-pymc {command} --plan THIS_FILE --out NEW_FOLDER
# Paths are relative to this file.
"""


def _is(*types: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, types) and not isinstance(value, bool)


def _list_of(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and all(map(accepts, value))


def _one_or_more(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: accepts(value) or _list_of(accepts)(value)


def _table_of(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, dict) and all(map(accepts, value.values()))


_TERMS = _one_or_more(_is(str))
_CELLS = _one_or_more(lambda value: isinstance(value, str | int | float | datetime.date))
_KINDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "text": (_is(str), "text, in quotes"),
    "path": (_is(str, os.PathLike), "a path, in quotes"),
    "label": (lambda value: isinstance(value, str | int | float), "text or a number"),
    "number": (_is(int, float), "a number"),
    "count": (_is(int), "a whole number"),
    "flag": (lambda value: isinstance(value, bool), "true or false"),
    "numbers": (_list_of(_is(int, float)), "a list of numbers, such as [0, 0.5]"),
    "values": (_CELLS, "text, a number or a date, or a list of these"),
    "codes": (_one_or_more(_is(str, int, float)), "a code or a list of codes, such as [2, 3]"),
    "filter": (_table_of(_CELLS), 'a table of columns and values, such as {PARAMCD = "OS"}'),
    "flag_column": (
        lambda value: _is(str)(value) or _table_of(_CELLS)(value),
        'a column, or a table of a column and its values, such as {TRT02P = "Drug A"}',
    ),
    "by_arm": (
        lambda value: _is(str)(value) or _table_of(_is(str))(value),
        'text, or a table by arm, such as {treated = "other_therapy"}',
    ),
    "covariates": (
        lambda value: _TERMS(value) or _table_of(_TERMS)(value),
        "a list of columns, a formula, or a table of these by sub-model",
    ),
    "priors": (
        _table_of(_is(dict)),
        'a table such as {lam = {distribution = "Normal", mu = 0, sigma = 1}}',
    ),
}


def make_plan(path: str | os.PathLike[str] | None, options: Mapping[str, Any]) -> Plan:
    """The plan saved at `path`, if any, with `options` in place of its own. None is no option."""
    plan = Plan() if path is None else read_plan(path)
    changes = _checked(options, Path())
    for name, key in CHECKSUMS.items():
        if name in changes and getattr(plan, key):
            warn_if_other_data(getattr(plan, key), checksum(changes[name]), changes[name])
            changes = {key: None, **changes}
    return replace(plan, **changes)


def checksum(path: Path) -> str | None:
    """None for what is missing or unreadable, which reading will explain, and for a pipe."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def warn_if_other_data(planned: str | None, found: str | None, source: object) -> None:
    if planned and found and planned.lower() != found:
        warn(
            f"The checksum of {source} is not the plan's, so this run applies the plan to other "
            "data."
        )


def read_plan(path: str | os.PathLike[str]) -> Plan:
    file = Path(path).expanduser()
    try:
        content = tomllib.loads(file.read_text(encoding="utf-8-sig"))
        check_format("It", version := content.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
        content, usual_model = migrated_plan(content, version)
        return Plan(**_checked(content, file.resolve().parent), usual_model=usual_model)
    except OSError as error:
        raise InputError(f"Cannot read the plan {file}: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"The plan {file} is not valid TOML in UTF-8: {error}.") from error
    except ValueError as error:
        raise InputError(f"In the plan {file}: {error}") from error


def plan_text(plan: Plan, folder: Path, command: str, without: Collection[str] = ()) -> str:
    """The plan as TOML, for a file in `folder`."""
    content: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name in OPTIONS:
        value = getattr(plan, name)
        if value is not None and name not in (*_NOT_RECORDED, *without):
            content[name] = seen_from(folder, value) if isinstance(value, Path) else value
    return _HEADER.format(command=command) + tomli_w.dumps(content)


def _checked(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    checked = {}
    check_names("option", options, OPTIONS)
    for name, given in options.items():
        if given is None:
            continue
        kind, value = OPTIONS[name].metadata["kind"], _plain(given)
        accepts, expected = _KINDS[kind]
        if not accepts(value):
            raise InputError(f"{name} must be {expected}, not {given!r:.80}.")
        if kind == "path":
            value = folder / Path(value).expanduser()
        elif kind == "number":
            value = float(value)
        elif kind == "numbers":
            value = tuple(map(float, value))
        checked[name] = value
    return checked


def _plain(value: Any) -> Any:
    """What TOML would give for a value from Python, such as an array or a `Prior`."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def seen_from(folder: Path, path: Path) -> str:
    """Relative, so that a project can move; in full if the two share only the root."""
    path, folder = path.resolve(), folder.resolve()
    if path.parts[:2] != folder.parts[:2]:
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()
