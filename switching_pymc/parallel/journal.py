"""Finished replicates on disk, as JSON lines: a header, then one line for each result."""

import contextlib
import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .. import __version__
from ..errors import InputError, advice, check_count, check_format, warn
from ..numerics.arrays import Array

FORMAT_VERSION = 2
_PACKAGE = "switching-pymc"
_ABSENT = "not set"

Key: TypeAlias = tuple[str | int, ...]
Record: TypeAlias = dict[str, Any]
FilePath: TypeAlias = str | os.PathLike[str]


@dataclass
class Journal:
    """The settings of a run and its results so far. Without a `path` it lives in memory."""

    kind: str
    settings: Record
    seed: int
    path: Path | None = None
    version: str = __version__
    results: dict[Key, Record] = field(default_factory=dict)
    format: int = FORMAT_VERSION

    def supersede(self, keys: list[Key]) -> None:
        """Their lines stay in the file, and their replicates are run again."""
        self._append({"format": FORMAT_VERSION, "superseded": keys})
        self.set_aside(keys)

    def set_aside(self, keys: list[Any]) -> None:
        self.format = FORMAT_VERSION
        for key in keys:
            self.results.pop(tuple(key), None)

    def add(self, key: Key, result: Record) -> None:
        if key not in self.results:
            self._append({"key": key, "result": result})
            self.results[key] = result

    def warn_if_other_version(self) -> None:
        if self.version != __version__:
            warn(
                f"{self.path} was begun with switching-pymc {self.version}, and {__version__} "
                "will add to it. If one version must stand behind every replicate, save to a "
                "new file."
            )

    def _append(self, entry: Record) -> None:
        if self.path is None:
            return
        try:
            with self.path.open("ab") as file:
                file.write(_text(entry).encode() + b"\n")
        except OSError as error:
            error.filename = str(self.path)
            raise


def open_journal(
    kind: str,
    settings: Record,
    seed: int | None,
    path: FilePath | None,
    unstated: Record | None = None,
) -> Journal:
    """Resume the run at `path` if it has these settings, or begin one.

    With no `seed`, a resumed run keeps its own and a new one gets a random one. A setting
    that one release writes and another does not is taken to have its value in `unstated`.
    """
    seed = None if seed is None else check_count("seed", seed, least=0)
    settings = json.loads(_text(settings))
    file = None if path is None else Path(path).expanduser()
    if file is not None and file.is_file() and _is_torn_header(file.read_bytes()):
        os.truncate(file, 0)
    if file is not None and file.exists() and (file.is_dir() or file.stat().st_size):
        journal = read_journal(kind, file)
        asked = {**settings, "seed": journal.seed if seed is None else seed}
        if changes := list(
            _differences({**journal.settings, "seed": journal.seed}, asked, unstated or {})
        ):
            elsewhere = advice("save to a new file", "name another folder with --out")
            raise InputError(
                f"{file} holds a {kind} with other settings: {'; '.join(changes)}. Go back to "
                f"those settings to resume it, or {elsewhere}."
            )
        _drop_torn_line(file)
        return journal
    journal = Journal(kind, settings, secrets.randbits(32) if seed is None else seed, file)
    if file is not None:
        file.parent.mkdir(parents=True, exist_ok=True)
    header = {"package": _PACKAGE, "format": FORMAT_VERSION, "version": __version__, "kind": kind}
    journal._append({**header, "seed": journal.seed, "settings": settings})
    return journal


def saved_settings(kind: str, path: FilePath | None) -> Record:
    """Those of the run that `open_journal` would resume, if there is one."""
    with contextlib.suppress(OSError, InputError):
        return {} if path is None else read_journal(kind, path).settings
    return {}


def read_journal(kind: str, path: FilePath) -> Journal:
    """What is saved at `path`. A last line that a crash cut short is left out."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file, such as {file / 'saved.jsonl'}.")
    *lines, _ = file.read_bytes().split(b"\n")
    header = _checked_header(_parsed(lines[0]) if lines else {}, kind, file)
    journal = Journal(kind, header["settings"], header["seed"], file, header["version"])
    journal.format = header["format"]
    for number, line in enumerate(lines[1:], start=2):
        if "superseded" in (entry := _parsed(line)):
            journal.set_aside(entry["superseded"])
            continue
        if not (isinstance(entry.get("key"), list) and isinstance(entry.get("result"), dict)):
            raise InputError(
                f"Line {number} of {file} is damaged. Delete that line, and its replicate will "
                "be run again."
            )
        journal.results.setdefault(tuple(entry["key"]), entry["result"])
    return journal


def _checked_header(header: Record, kind: str, file: Path) -> Record:
    if header.get("package") == _PACKAGE:
        check_format(file, header.get("format", 0), FORMAT_VERSION)
    complete = {"format", "settings", "seed", "version"} <= header.keys()
    if header.get("package") != _PACKAGE or header.get("kind") != kind or not complete:
        raise InputError(f"{file} is not a saved {kind}, and was left as it is. Name another file.")
    return header


def _parsed(line: bytes) -> Record:
    try:
        entry = json.loads(line)
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}


def _text(entry: Record) -> str:
    return json.dumps(entry, default=lambda value: value.tolist())


def _is_torn_header(content: bytes) -> bool:
    """Whether this is the start of one of our files, and holds nothing yet."""
    # After a power cut, what never reached the disk can read as zeros.
    line, ours = content.rstrip(b"\0\n"), _text({"package": _PACKAGE}).encode()[:-1]
    is_whole = content.endswith(b"\n") and bool(_parsed(line))
    return b"\n" not in line and line[: len(ours)] == ours[: len(line)] and not is_whole


def _drop_torn_line(file: Path) -> None:
    content = file.read_bytes()
    if not content.endswith(b"\n"):
        os.truncate(file, content.rindex(b"\n") + 1)


def _differences(saved: Any, asked: Any, unstated: Record, name: str = "") -> Iterator[str]:
    if isinstance(saved, dict) and isinstance(asked, dict):
        for key in {**saved, **asked}:
            inner = f"{name}.{key}" if name else key
            was, now = (side.get(key, unstated.get(key, _ABSENT)) for side in (saved, asked))
            yield from _differences(was, now, unstated, inner)
    elif saved != asked:
        was, now = ("set" if isinstance(value, dict) else value for value in (saved, asked))
        yield f"{name} was {was} and is now {now}"


def digest(values: Array) -> str:
    text = " ".join(f"{value:.12g}" for value in np.ravel(values))
    return hashlib.sha256(text.encode()).hexdigest()[:16]
