"""From a file or a DataFrame to the trial table."""

import os

import pandas as pd

from .table import validate_trial


def read_trial(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    arm: str = "arm",
    time: str = "time",
    event: str = "event",
    switch_time: str = "switch_time",
    censor_time: str = "censor_time",
    switched: str | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Read a clean CSV file or DataFrame into the trial table."""
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    names = {arm: "arm", time: "time", event: "event", switch_time: "switch_time"}
    frame = frame.rename(columns=names | {censor_time: "censor_time"})
    if switched is not None:
        frame["switch_time"] = frame["switch_time"].where(frame.pop(switched) == 1)
    if time_unit is not None:
        frame.attrs["time_unit"] = time_unit
    return validate_trial(frame)
