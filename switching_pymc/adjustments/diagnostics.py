"""The tables that let a user judge an adjustment."""

from typing import Any

import numpy as np
import pandas as pd

from ..trial.arms import ARMS
from ..trial.describe import weighted_curve
from .adjusted_curves import Steps, percentiles
from .inputs import Inputs, source_columns
from .method import Adjusted, Details
from .patients import Patients

_WEIGHT_TIMES = 40


def tables_of(
    inputs: Inputs, patients: Patients, adjusted: Adjusted, details: Details
) -> dict[str, Any]:
    """The fields of an `Adjustment` that are tables."""
    data, rows = inputs.trial.data, _rows(inputs, adjusted)
    worlds = {"observed": Adjusted(patients.time, patients.event), "untreated": details.untreated}
    shown = {name: _rows(inputs, world) for name, world in worlds.items() if world}
    if details.untruncated is not None:
        rows["marginal_weight"] = rows["weight"] if adjusted.marginal is None else adjusted.marginal
    weighted = rows if adjusted.marginal is None else rows.assign(weight=adjusted.marginal)
    shown["adjusted"] = unswitched(weighted, adjusted)
    curves = [
        weighted_curve(group).assign(curve=name, arm=arm)
        for name, table in shown.items()
        for arm, group in table.groupby("arm")
    ]
    events = data.groupby("arm").agg(
        patients=("arm", "size"), switches=("switch_time", "count"), observed=("event", "sum")
    )
    if patients.progression is not None:
        events.insert(1, "progressions", data.groupby("arm")["progression_time"].count())
    events["adjusted"] = rows.groupby("arm")["event"].sum()
    events["lost"] = events["observed"] - events["adjusted"]
    kept = [*source_columns(inputs.covariate_terms, data), *inputs.strata]
    patient = np.arange(len(data)) if adjusted.patient is None else adjusted.patient
    baseline = {name: data[name].array[patient] for name in kept if name not in rows}
    # With a row for each patient, this makes it a trial table.
    no_switches = {"switch_time": np.nan} if adjusted.patient is None else {}
    columns = ["curve", "arm", "time", "survival", "events", "at_risk"]
    tables = {
        "data": rows.assign(**baseline, **no_switches),
        "curves": pd.concat(curves, ignore_index=True)[columns],
        "events": events.rename(index=dict(enumerate(ARMS))),
        "coefficients": pd.DataFrame(
            details.coefficients, columns=["model", "arm", "term", "estimate", "se"]
        ),
    }
    if details.untruncated is not None:
        weighted = rows.assign(truncated=details.untruncated != rows["weight"])
        by_arm = {ARMS[arm]: weighted[weighted["arm"] == arm] for arm in inputs.arms}
        tables["weights"] = _weight_summary(by_arm)
        tables["weights_over_time"] = _weights_over_time(by_arm)
    for table in tables.values():
        table.attrs = {k: v for k, v in data.attrs.items() if k != "repairs"}
        table.attrs["undone"] = inputs.trial.undone
    return tables


def unswitched(rows: pd.DataFrame, adjusted: Adjusted) -> pd.DataFrame:
    return rows[adjusted.terms["switched"] == 0] if adjusted.terms else rows


def _rows(inputs: Inputs, adjusted: Adjusted) -> pd.DataFrame:
    patient: Any = slice(None) if adjusted.patient is None else adjusted.patient
    columns = {
        "id": inputs.ids.array[patient],
        "arm": inputs.trial.data["arm"].to_numpy()[patient],
        "start": 0.0 if adjusted.start is None else adjusted.start,
        "time": adjusted.time,
        "event": adjusted.event.astype(np.int64),
        "weight": 1.0 if adjusted.weight is None else adjusted.weight,
    }
    return pd.DataFrame(columns | {name: v.astype(np.int64) for name, v in adjusted.terms.items()})


def add_bands(curves: pd.DataFrame, resampled: list[list[Steps]], prob: float) -> None:
    curves[["lower", "upper"]] = np.nan
    for code in (0, 1) if resampled else ():
        own = (curves["curve"] == "adjusted") & (curves["arm"] == code)
        times = curves.loc[own, "time"].to_numpy()
        heights = np.array([arms[code].at(times) for arms in resampled])
        curves.loc[own, ["lower", "upper"]] = percentiles(heights, prob).T


def _weight_summary(by_arm: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = {
        arm: {"rows": len(own), **own["weight"].agg(["mean", "min", "median", "max"])}
        | {"truncated": own["truncated"].sum()}
        for arm, own in by_arm.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("arm")


def _weights_over_time(by_arm: dict[str, pd.DataFrame]) -> pd.DataFrame:
    found = []
    for arm, rows in by_arm.items():
        start, stop, weights = rows[["start", "time", "weight"]].to_numpy().T
        for time in np.linspace(0, stop.max(), _WEIGHT_TIMES + 1)[1:]:
            held = weights[(start < time) & (time <= stop)]
            found.append((arm, time, len(held), held.mean(), *np.quantile(held, [0, 0.5, 1])))
    return pd.DataFrame(found, columns=["arm", "time", "patients", "mean", "min", "median", "max"])
