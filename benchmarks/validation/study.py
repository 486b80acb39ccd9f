"""The study file, and the cells that it is made of."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from switching_pymc.parallel.journal import Record

FILE = Path(__file__).with_name("study.toml")
SUMMARIES = Path(__file__).with_name("summaries")
Plan: TypeAlias = dict[str, Any]


def read_plan(file: Path = FILE) -> Plan:
    return tomllib.loads(file.read_text("utf-8"))


@dataclass(frozen=True)
class Cell:
    """One analysis of many trials. `labels` are the first columns of its rows in the summary.

    ``replicate(seed, number, **settings)`` gives one trial's result, so the settings and the seed
    are all that it can depend on, apart from the code. `summarise` makes rows of those results.
    """

    labels: dict[str, str]
    settings: Record
    seed: int
    trials: int
    replicate: Callable[..., Record]
    summarise: Callable[[list[Record]], pd.DataFrame] = pd.DataFrame

    @property
    def name(self) -> str:
        return " / ".join(self.labels.values())
