"""The study file, and how its parts are run."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import switching_pymc as sp
from switching_pymc.parallel.executors import Task, Workers, run_replicates
from switching_pymc.parallel.journal import Key, Record, open_journal

FILE = Path(__file__).with_name("study.toml")
SUMMARIES = Path(__file__).with_name("summaries")


def read_plan(file: Path = FILE) -> dict[str, Any]:
    return tomllib.loads(file.read_text("utf-8"))


@dataclass(frozen=True)
class Run:
    """The study file's content, the folder for its replicates, and who computes them."""

    plan: dict[str, Any]
    folder: Path
    executor: Workers = None

    @property
    def seed(self) -> int:
        return self.plan["seed"]

    def trials(self, part: Mapping[str, Any]) -> int:
        return part.get("trials", self.plan["trials"])

    def scenario(self, world: str) -> sp.Scenario:
        return sp.Scenario(**self.plan["worlds"][world]["scenario"])

    def options(self, name: str, part: Mapping[str, Any]) -> dict[str, Any]:
        """For `operating_characteristics` and `placebo_check`."""
        shared = {"seed": self.seed, "executor": self.executor}
        return shared | {"replicates": self.trials(part), "save": self._journal(name)}

    def results(self, name: str, settings: Record, tasks: Mapping[Key, Task]) -> pd.DataFrame:
        """A row for each task, from the journal where it has one."""
        journal = open_journal("validation", settings, self.seed, self._journal(name))
        found = run_replicates(tasks, journal, self.executor, name, progress=True)
        return pd.DataFrame(found.values(), pd.MultiIndex.from_tuples(found))

    def _journal(self, name: str) -> Path:
        return self.folder / f"{re.sub(r'[^a-z0-9]+', '-', name.lower())}.jsonl"
