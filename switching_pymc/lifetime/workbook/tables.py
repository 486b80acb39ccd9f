"""The sheets of plain values, which do not follow the inputs."""

import contextlib
import datetime
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__
from ...trial.arms import ARMS
from .. import wording
from ..cautions import DRAWS_ON_RIDGE, MANY_FAILED
from ..curves import ENDPOINTS, PFS
from ..fitting import NO_SHARE
from .cells import ByCycle, Heading, Rows
from .formulas import SHARES

_LANDMARK_YEARS = (0.5, 1, 2, 3, 5, 10, 15, 20, 30, 40)
_GUIDE = (
    "The shaded cells of Model are named family, draw, waning_from, waning_to and discount. They "
    "drive Model, Survival, Fitted, Waning, Hybrid and the column 'in use' of Parameters. The "
    "other sheets stay as they were written, and the times of the cycles are fixed.",
    "Fitted has each family's cumulative hazard, in excess of the population's if there is a life "
    "table. Waning has what that adds for the treated arm. Hybrid carries the hybrid curve on from "
    "each draw's own in Observed. They step once a cycle, so with long cycles Model differs a "
    "little from Life-years.",
    "Parameters are named and scaled as in R's flexsurv, for the data's unit of time, and knots "
    "are log times. The covariance is that of the draws, with positive parameters as logs. To "
    "sample from it, add the Cholesky factor times standard normal numbers to the estimates beside "
    "it. The hybrid curve has none: use its draws.",
)


def notes(result: Any, discount: float, in_years: bool) -> Iterator[str]:
    attrs = result._source.attrs
    simulated = ", from a simulated trial" if attrs.get("simulated") else ""
    yield Heading(f"Lifetime survival of {result.subject}{simulated}")
    yield f"Written by switching-pymc {__version__} on {datetime.date.today()}."
    yield f"Times and rates are in {attrs.get('time_unit') or 'the unit of the data'}."
    labels = attrs.get("arm_labels", (0, 1))
    yield "The control arm is {}, and the treated arm is {}.".format(*labels)
    yield from wording.told(result, discount, in_years)
    yield from [*wording.of_test(result), *result._source.settings]
    yield Heading("Cautions")
    yield from result.notes or ["There are none."]
    yield Heading("Using this workbook")
    yield from _GUIDE


def _rows(table: pd.DataFrame) -> Rows:
    flat = table.reset_index()
    return [map(Heading, flat.columns), *flat.itertuples(index=False)]


def fits(result: Any, unit: str) -> Rows:
    tables = [result.fits, *([result.progression_free_fits] if result.has_progression else [])]
    table = pd.concat(
        each.assign(endpoint=name) for name, each in zip(ENDPOINTS, tables, strict=False)
    )
    units = {"median": unit, "capped_from": unit, "gap": "share"}
    return _rows(table.rename(columns={name: f"{name} ({own})" for name, own in units.items()}))


def life_years(result: Any, discount: float, year: float | None, unit: str) -> Rows:
    """A remedy stands in the first cell that it leaves empty."""
    tables = []
    for endpoint in result._source.endpoints:
        table = result.summary(discount, progression_free=endpoint == PFS)
        table = (table / [*[year or 1] * 5, 1]).astype(object)
        for family, remedy in result._remedies(endpoint).items():
            table.loc[family, table.loc[family].isna().idxmax()] = remedy
        units = zip(table, [*["years" if year else unit] * 5, "share of the gain"], strict=True)
        names = [f"{'progression-free ' * endpoint}{name} ({own})" for name, own in units]
        tables.append(table.set_axis(names, axis=1))
    return _rows(pd.concat(tables, axis=1).assign(survival_of=result.subject))


def landmarks(result: Any, year: float | None, unit: str) -> Rows:
    marks = np.array(_LANDMARK_YEARS) * (year or result.follow_up / 3)
    times = np.array([0, *marks[marks < result.horizon], result.horizon])
    ends = ["share", *["lower share", "upper share"] * bool(result.draws)]
    arms = [f"{arm} ({end})" for arm in ARMS for end in ends]
    when = f"time ({'years' if year else unit})"
    yield map(Heading, ["family", "endpoint", when, *arms, "hazard ratio since the row above"])
    for endpoint, (family, curves) in product(result._source.endpoints, result._curves.items()):
        columns = [estimates := curves.survival(times, endpoint)[:, 0]]
        if result.draws:
            has_interval = result._withheld(endpoint).get(family) != MANY_FAILED
            drawn = [
                pd.DataFrame(arm).quantile([0.025, 0.975])
                for arm in curves.survival(times, endpoint, True)
            ]
            columns += list(np.swapaxes(drawn, 0, 1) * (1 if has_interval else np.nan))
        with np.errstate(all="ignore"):
            ratios = np.divide(*np.diff(np.log(estimates))[::-1])
        shares = np.swapaxes(columns, 0, 1).reshape(-1, len(times))[:, 1:]
        table = np.vstack(
            [times[1:] / (year or 1), shares, np.where(np.isinf(ratios), np.nan, ratios)]
        )
        yield from ([family, ENDPOINTS[endpoint], *row] for row in table.T)


def observed(result: Any, unit: str) -> ByCycle:
    """On an even grid, so that it gives no patient's own time."""
    source = result._source
    ends = [rows.time.max() for rows in source.followed]
    sheet = ByCycle("Trial", times := np.linspace(0, max(ends), 201), unit)
    sheet.columns = {"point": sheet.columns.pop("cycle"), **sheet.columns}
    kind = "posterior mean" if source.sample.curves else "Kaplan-Meier"
    for endpoint, arm in product(source.endpoints, (0, 1)):
        curve = source.sample.curve(endpoint, arm)
        values = np.interp(times, *curve) if source.sample.curves else curve.at(times)
        sheet.add(
            f"{kind} {ARMS[arm]}, {SHARES[endpoint]}", np.where(times > ends[arm], np.nan, values)
        )
    return sheet


def covariances(result: Any) -> Rows:
    """Over both arms and both endpoints, which the draws tie together."""
    for curves in result._parametric:
        own = {
            f"{ENDPOINTS[endpoint]} {each.arm} {each.label}": each
            for endpoint in result._source.endpoints
            for each in curves.parameters(endpoint)
            if not np.isnan(each.values[0])
        }
        draws = pd.DataFrame({label: each.values[1:] for label, each in own.items()}).dropna()
        if len(draws) < 2:
            continue
        matrices, why_not = (
            {"covariance": draws.cov().to_numpy()},
            "its draws are too few, or too much alike",
        )
        places = product(result._source.endpoints, (0, 1))
        if {kind for place in places for kind in curves.cautions(*place)} & {
            DRAWS_ON_RIDGE,
            MANY_FAILED,
        }:
            why_not = "no normal distribution describes its draws. See the cautions in Notes"
        elif any(
            each.link == "logit" and np.nanmin(each.values) < NO_SHARE for each in own.values()
        ):
            why_not = "in some draws nobody is cured, and no normal distribution describes that"
        else:
            with contextlib.suppress(np.linalg.LinAlgError):
                matrices["Cholesky"] = np.linalg.cholesky(matrices["covariance"])
        for title, matrix in matrices.items():
            yield map(Heading, [f"{curves.name} {title}", "estimate", *own])
            yield from zip(own, (each.values[0] for each in own.values()), *matrix.T, strict=True)
            yield []
        if "Cholesky" not in matrices:
            yield [f"{curves.name} has no Cholesky factor: {why_not}."]
