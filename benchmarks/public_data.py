"""The public trials, each with the options that its analysis needs, and its covariates."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import switching_pymc as sp
from switching_pymc.trial.datasets import DATA_FOLDER_VARIABLE as VARIABLE

# Concorde comes in two formats, so `load_immdef` finds its file.
FILES = {"adsl": "adsl.rda", "shiva": "shilong.rda", "discontinuation": "discontinuation.csv"}
NAMES = ("concorde", *FILES)
_PROGRESSION = {"adsl": "PDDT", "shiva": "dpd"}
_BOTH_ARMS = {"other_arm_switches": "ignore"}


def folder() -> Path:
    place = Path(os.environ.get(VARIABLE, "")).expanduser()
    if not os.environ.get(VARIABLE) or not place.is_dir():
        sys.exit(f"Set {VARIABLE} to the folder of public trials: see docs/public-data.md.")
    return place.resolve()


def read(
    name: str, folder: Path, progression: bool = False
) -> tuple[pd.DataFrame, dict[str, Any], list[str] | None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sp.TrialDataWarning)
        if name == "concorde":
            return sp.load_immdef(folder), {}, None
        file = folder / FILES[name]
        more = {"progression_time": _PROGRESSION.get(name) if progression else None}
        if name == "adsl":
            columns = {"arm": "TRT01P", "treated": "Active", "start": "RANDDT", "time": "OSDT"}
            data = sp.read_trial(file, **columns, **more, event="DIED", switch_time="XODT")
            return data, _BOTH_ARMS, ["SEX", "STRAT1V", "STRAT2V"]
        if name == "shiva":
            columns = {"arm": "bras.f", "treated": "MTA", "time": "ady", "switch_time": "dco"}
            data = sp.read_trial(file, **columns, **more, keep="last", time_unit="days")
            return data, _BOTH_ARMS, ["agerand", "sex.f", "tt_Lnum"]
        columns = {"arm": "Z", "time": "Y", "event": "RY", "switch_time": "Dobs"}
        data = sp.read_trial(file, **columns, switched="RD.obs")
        return data, {"switch_arm": "treated"}, ["x1", "x2", "x3"]
