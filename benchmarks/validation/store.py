"""Run a part's cells, but reuse each stored one whose code or first trials are unchanged."""

import hashlib
import io
import json
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

import switching_pymc
from switching_pymc.parallel.executors import Task, Workers, run_replicates
from switching_pymc.parallel.journal import Key, Record, open_journal

from .study import Cell

PROBED = 3


@dataclass(frozen=True)
class Store:
    """A part's summary and the origin of each cell, in `summaries`; its journals, in `runs`.

    `code` is the `code_digest`, if it is known.
    """

    part: str
    summaries: Path
    runs: Path
    code: str = ""

    def update(self, planned: Sequence[Cell], chosen: Sequence[Cell], executor: Workers) -> None:
        """Bring the `chosen` cells up to date, and drop any that are no longer `planned`."""
        origins, rows = self.origins(), self._rows(planned)
        tasks = {(c.name, *key): t for c in chosen for key, t in _tasks(c, PROBED).items()}
        unsaved = open_journal("probe", {}, 0, None)
        probed = run_replicates(tasks, unsaved, executor, f"Probing {self.part}", progress=True)
        for cell in chosen:
            first = [record for key, record in probed.items() if key[0] == cell.name]
            mark, stored = identity(cell, _results(first)), origins.get(cell.name, {})
            changed = {key for key in mark if stored.get(key) != mark[key]}
            if self.code and stored.get("code") == self.code:
                # Only the processor can have moved the draws. Later edits are held to this one's.
                changed.discard("fingerprint")
            mark["code"] = self.code
            if cell.name in rows and not changed:
                print(f"{cell.name}: reused")
                stored |= mark
                continue
            records = self._run(cell, first, executor)
            rows[cell.name] = _as_text(_labelled(cell, _results(records)))
            seconds = round(sum(record["seconds"] for record in records), 1)
            origins[cell.name] = mark | {"seconds": seconds, **_made_with()}
            self._save(planned, rows, origins)
        self._save(planned, rows, origins)

    def forget(self, cells: Sequence[Cell]) -> None:
        """Make the next update run these in full. That update can itself be stopped and resumed."""
        origins = self.origins()
        for cell in cells:
            for key in ("fingerprint", "code"):
                origins.get(cell.name, {}).pop(key, None)
            for journal in self.runs.glob(f"{self._stem(cell)}-*.jsonl"):
                journal.unlink()
        self._save_origins(origins)

    def origins(self) -> dict[str, Record]:
        file = self._file("json")
        return json.loads(file.read_text("utf-8")) if file.exists() else {}

    def _run(self, cell: Cell, first: list[Record], executor: Workers) -> list[Record]:
        # Other results lead to another file, so a stale journal is never resumed.
        name = f"{self._stem(cell)}-{_digest([cell.settings, cell.seed, _results(first)])}.jsonl"
        journal = open_journal("validation", cell.settings, cell.seed, self.runs / name)
        for number, record in enumerate(first):
            journal.add((number,), record)
        tasks = _tasks(cell, cell.trials)
        return list(run_replicates(tasks, journal, executor, cell.name, progress=True).values())

    def _rows(self, cells: Sequence[Cell]) -> dict[str, pd.DataFrame]:
        if not self._file("csv").exists():
            return {}
        table = pd.read_csv(self._file("csv"), dtype=str, keep_default_na=False)
        names = table[list(cells[0].labels)].agg(" / ".join, axis=1)
        return {str(name): rows for name, rows in table.groupby(names)}

    def _save(self, cells: Sequence[Cell], rows: Record, origins: Record) -> None:
        if names := [cell.name for cell in cells if cell.name in rows]:
            table = pd.concat([rows[name] for name in names])
            table.to_csv(self._file("csv"), index=False, lineterminator="\n")
            self._save_origins({name: origins[name] for name in names if name in origins})

    def _save_origins(self, origins: Record) -> None:
        lines = (f" {json.dumps(name)}: {json.dumps(each)}" for name, each in origins.items())
        self._file("json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")

    def _file(self, ending: str) -> Path:
        return self.summaries / f"{self.part}.{ending}"

    def _stem(self, cell: Cell) -> str:
        return f"{self.part}-{_digest(cell.name)}"


def identity(cell: Cell, first: list[Record]) -> Record:
    """What must be unchanged for a cell to be reused, given the results of its `first` trials."""
    fingerprint = _digest([first, cell.summarise(first).to_dict("records")])
    stated = {"settings": cell.settings, "seed": cell.seed, "trials": cell.trials}
    return stated | {"fingerprint": fingerprint}


def code_digest() -> str:
    """Of the package's source, the study's, and the versions of the libraries that draw."""
    folders = Path(switching_pymc.__file__).parent, Path(__file__).parents[1]
    files = [file for each in folders for file in sorted(each.rglob("*.py"), key=Path.as_posix)]
    return _digest([_made_with()["libraries"], *(file.read_text("utf-8") for file in files)])


def _tasks(cell: Cell, most: int) -> dict[Key, Task]:
    replicate = partial(cell.replicate, cell.seed, **cell.settings)
    return {(n,): partial(_timed, replicate, n) for n in range(min(most, cell.trials))}


def _timed(replicate: partial[Record], number: int) -> Record:
    start, result = time.process_time(), replicate(number)
    return {"result": result, "seconds": time.process_time() - start}


def _results(records: list[Record]) -> list[Record]:
    return [record["result"] for record in records]


def _labelled(cell: Cell, results: list[Record]) -> pd.DataFrame:
    rows = cell.summarise(results)
    return rows.assign(**cell.labels)[[*cell.labels, *rows]]


def _as_text(rows: pd.DataFrame) -> pd.DataFrame:
    text = io.StringIO(rows.to_csv(index=False, float_format="%.6g"))
    return pd.read_csv(text, dtype=str, keep_default_na=False)


def _digest(content: Any) -> str:
    """Numbers count to the six digits that the summaries keep."""
    text = json.dumps(content, default=lambda value: value.tolist())
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):z.6g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:16]


def _made_with() -> Record:
    git = ["git", "rev-parse", "--short", "HEAD"]
    commit = subprocess.run(git, cwd=Path(__file__).parent, capture_output=True, text=True).stdout
    libraries = ", ".join(f"{name} {version(name)}" for name in ("nutpie", "numba", "numpy"))
    return {"commit": commit.strip(), "libraries": libraries}
