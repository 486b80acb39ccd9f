"""A part's stored cells, and the running of those that are chosen."""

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

import pandas as pd

from switching_pymc.parallel.executors import Task, Workers, run_replicates
from switching_pymc.parallel.journal import Key, Record, open_journal

from .study import Cell


@dataclass(frozen=True)
class Store:
    """A part's summary and the origin of each cell, in `summaries`; its journals, in `runs`."""

    part: str
    summaries: Path
    runs: Path

    def update(self, planned: Sequence[Cell], chosen: Sequence[Cell], executor: Workers) -> None:
        """Run or resume the `chosen` cells, and drop any that are no longer `planned`."""
        origins, rows = self.origins(), self._rows(planned)
        for cell in chosen:
            rows[cell.name], seconds = run_cell(cell, executor, self._journal(cell))
            stated = {"settings": cell.settings, "seed": cell.seed, "trials": cell.trials}
            origins[cell.name] = stated | {"seconds": seconds, **_made_with()}
            self._save(planned, rows, origins)

    def forget(self, cells: Sequence[Cell]) -> None:
        """Delete their journals, so that the next update runs every trial."""
        for cell in cells:
            self._journal(cell).unlink(missing_ok=True)

    def origins(self) -> dict[str, Record]:
        file = self._file("json")
        return json.loads(file.read_text("utf-8")) if file.exists() else {}

    def _rows(self, cells: Sequence[Cell]) -> dict[str, pd.DataFrame]:
        if not self._file("csv").exists():
            return {}
        table = _as_text(self._file("csv"))
        names = table[list(cells[0].labels)].agg(" / ".join, axis=1)
        return {str(name): rows for name, rows in table.groupby(names)}

    def _save(self, cells: Sequence[Cell], rows: Record, origins: Record) -> None:
        names = [cell.name for cell in cells if cell.name in rows]
        table = pd.concat([rows[name] for name in names])
        table.to_csv(self._file("csv"), index=False, lineterminator="\n")
        lines = (f" {json.dumps(name)}: {json.dumps(origins[name])}" for name in names)
        self._file("json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")

    def _file(self, ending: str) -> Path:
        return self.summaries / f"{self.part}.{ending}"

    def _journal(self, cell: Cell) -> Path:
        return (
            self.runs / f"{self.part}-{hashlib.sha256(cell.name.encode()).hexdigest()[:16]}.jsonl"
        )


def run_cell(cell: Cell, executor: Workers, save: Path | None = None) -> tuple[pd.DataFrame, float]:
    """Its rows of the summary, as text, and the processor seconds that its trials took."""
    replicate = partial(cell.replicate, cell.seed, **cell.settings)
    tasks: dict[Key, Task] = {(n,): partial(_timed, replicate, n) for n in range(cell.trials)}
    journal = open_journal("validation", cell.settings, cell.seed, save)
    records = run_replicates(tasks, journal, executor, cell.name, progress=True).values()
    rows = cell.summarise([record["result"] for record in records])
    text = rows.assign(**cell.labels)[[*cell.labels, *rows]].to_csv(
        index=False, float_format="%.6g"
    )
    return _as_text(io.StringIO(text)), round(sum(record["seconds"] for record in records), 1)


def _timed(replicate: partial[Record], number: int) -> Record:
    start, result = time.process_time(), replicate(number)
    return {"result": result, "seconds": time.process_time() - start}


def _as_text(source: Path | io.StringIO) -> pd.DataFrame:
    return pd.read_csv(source, dtype=str, keep_default_na=False)


def _made_with() -> Record:
    git = ["git", "rev-parse", "--short", "HEAD"]
    commit = subprocess.run(git, cwd=Path(__file__).parent, capture_output=True, text=True).stdout
    libraries = ", ".join(f"{name} {version(name)}" for name in ("nutpie", "numba", "numpy"))
    return {"commit": commit.strip(), "libraries": libraries}
