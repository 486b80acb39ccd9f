"""The workbook for an economic model. Its curves are formulas of its parameters."""

import contextlib
import datetime
import io
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from .. import __version__
from ..errors import MOST, InputError, NotEstimableError, check_time, option
from ..lifespans import year_in
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .curves import DRAWS_ON_RIDGE, MANY_FAILED
from .fitting import Form
from .workbook_file import PROPERTY, UNSEALED, check_replaceable, save

Rows = Iterable[Iterable[Any]]
_CYCLES = 200
_DRAW_CELL = "$H$2"
_GUIDE = (
    "Survival has each curve by cycle, as a formula of the column 'in use' in Parameters. To run a "
    "draw through it, put the draw's number in that sheet's cell H2; 0 gives the estimates. The "
    "other sheets do not follow it, and the times of the cycles are fixed.",
    "Parameters are named and scaled as in R's flexsurv, and knots are log times. The covariance "
    "is that of the draws, with positive parameters as logs. To sample from it, add the Cholesky "
    "factor times standard normal numbers to the estimates beside it.",
)
_LIMITS_GUIDE = (
    "Fitted has the curves without background mortality or waning. Survival applies those once a "
    "cycle, so with long cycles it differs a little from the curves behind Life-years."
)


class Formula(NamedTuple):
    """The `value` is for readers that calculate nothing."""

    text: str
    value: float


class Heading(str):
    """A cell in bold."""


def write_workbook(
    result: Any,
    path: str | os.PathLike[str],
    cycle: float | None,
    discount: float,
    overwrite: bool,
) -> None:
    file, times = Path(path).expanduser(), cycle_times(result, cycle)
    if file.suffix.lower() != ".xlsx":
        raise InputError(f"A workbook's name must end in .xlsx, and {file} does not.")
    if not overwrite:
        check_replaceable(file)
    parameters, cells = _parameters(result)
    fitted = _fitted(result, times, cells)
    sheets = {
        "Notes": ([note] for note in _notes(result, discount)),
        "Fits": _table(result.fits),
        "Life-years": _life_years(result, discount),
        "Parameters": parameters,
        **({"Covariance": _covariances(result), "Draws": _draws(result)} if result.draws else {}),
        "Survival": _by_cycle(times, _limited(result, times) if result._limits else fitted),
        **({"Fitted": _by_cycle(times, fitted)} if result._limits else {}),
    }
    with Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        book.set_custom_property(PROPERTY, UNSEALED)
        for name, rows in sheets.items():
            _write(book, name, rows)
    save(content, file)


def cycle_times(result: Any, cycle: float | None) -> Array:
    if cycle is None:
        year = year_in(result._limits.time_unit)
        cycle = year / 12 if year else result.horizon / _CYCLES
    count = round(result.horizon / check_time("cycle", cycle), 6)
    if count > MOST["times"]:
        raise InputError(
            f"That makes {count:,.0f} cycles, and a workbook holds {MOST['times']:,}. Give a "
            f"longer {option('cycle')}, in the data's unit, or an earlier horizon."
        )
    return cycle * np.arange(math.ceil(count) + 1.0)


def _write(book: Workbook, name: str, rows: Rows) -> None:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
    if name == "Notes":
        sheet.set_column(0, 0, 130, book.add_format({"text_wrap": True, "valign": "top"}))
    else:
        sheet.set_column(0, 100, 21)
        sheet.freeze_panes(0 if name == "Covariance" else 1, 0)
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            # Each kind has its own call, so that no text is ever taken for a formula or a link.
            if isinstance(cell, Formula):
                sheet.write_formula(row, column, cell.text, None, cell.value)
            elif isinstance(cell, str):
                sheet.write_string(row, column, cell, bold if isinstance(cell, Heading) else None)
            elif math.isinf(cell):
                sheet.write_string(row, column, "never")
            elif not math.isnan(cell):
                sheet.write(row, column, cell)


def _table(table: pd.DataFrame) -> Rows:
    flat = table.reset_index()
    return [map(Heading, flat.columns), *flat.itertuples(index=False)]


def _life_years(result: Any, discount: float) -> Rows:
    """A remedy stands in the first cell that it leaves empty."""
    table = result.summary(discount).astype(object)
    for family, remedy in result.remedies.items():
        table.loc[family, table.loc[family].isna().idxmax()] = remedy
    return _table(table.assign(survival_of=result.subject))


def _notes(result: Any, discount: float) -> Iterator[str]:
    attrs = result._source.attrs
    simulated = ", from a simulated trial" if attrs.get("simulated") else ""
    yield Heading(f"Lifetime survival of {result.subject}{simulated}")
    yield f"Written by switching-pymc {__version__} on {datetime.date.today()}."
    yield f"Times and rates are in {attrs.get('time_unit') or 'the unit of the data'}."
    labels = attrs.get("arm_labels", (0, 1))
    yield "The control arm is {}, and the treated arm is {}.".format(*labels)
    yield from result._told(discount)
    yield from [*result._tested(), *result._source.settings]
    yield Heading("Cautions")
    yield from result.notes or ["There are none."]
    yield Heading("Using this workbook")
    yield from (*_GUIDE, _LIMITS_GUIDE) if result._limits else _GUIDE


def _parameters(result: Any) -> tuple[Rows, dict[Form, dict[str, str]]]:
    """The sheet, and the cell that holds each parameter and knot."""
    names = "family", "arm", "parameter", "estimate", "se", "se is of the log", "in use"
    rows: list[list[Any]] = [list(map(Heading, names))]
    cells: dict[Form, dict[str, str]] = {curve.form: {} for curve in result._curves}
    forms = {(form.name, form.arm_name): form for form in cells}
    for at, (key, estimate, se, is_log) in enumerate(result.parameters.itertuples(), start=1):
        formula, column = f"D{at + 1}", xl_col_to_name(at)
        if result.draws:
            drawn = f"INDEX(Draws!${column}$2:${column}${result.draws + 1},{_DRAW_CELL})"
            formula = f"IF({_DRAW_CELL}=0,{formula},{drawn})"
        in_use = "failed" if math.isnan(estimate) else Formula(formula, estimate)
        rows.append([*key, estimate, se, bool(is_log), in_use])
        cells[forms[key[:2]]][key[2]] = f"Parameters!$G${len(rows)}"
    for key, knots in result.knots.items():
        for at, knot in enumerate(knots):
            in_use = Formula(f"D{len(rows) + 1}", knot)
            rows.append([*key, f"knot{at}", knot, np.nan, np.nan, in_use])
            cells[forms[key]][f"knot{at}"] = f"Parameters!$G${len(rows)}"
    if result.draws:
        rows[0].append(Heading("draw (0: the estimates)"))
        rows[1].append(0)
    return rows, cells


def _covariances(result: Any) -> Rows:
    for family in result.families:
        try:
            covariance = result.covariance(family)
        except NotEstimableError:
            continue
        labels = [" ".join(label) for label in covariance.index]
        own = (c.fit.point for c in result._curves if c.form.name == family and not c.fit.failure)
        estimates, matrices = np.concatenate(list(own)), {"covariance": covariance.to_numpy()}
        cautions = {kind for arm in ARMS for kind in result._cautions[family, arm]}
        why_not = "its draws are too few, or too much alike"
        if cautions & {DRAWS_ON_RIDGE, MANY_FAILED}:
            why_not = "no normal distribution describes its draws. See the cautions in Notes"
        else:
            with contextlib.suppress(np.linalg.LinAlgError):
                matrices["Cholesky"] = np.linalg.cholesky(covariance)
        for title, matrix in matrices.items():
            yield map(Heading, [f"{family} {title}", "estimate", *labels])
            yield from zip(labels, estimates, *matrix.T, strict=True)
            yield []
        if "Cholesky" not in matrices:
            yield [f"{family} has no Cholesky factor: {why_not}."]


def _draws(result: Any) -> Rows:
    yield map(Heading, ["draw", *map(" ".join, result.parameters.index)])
    values = np.hstack([curve.form.natural(curve.points) for curve in result._curves])
    for number, row in enumerate(values.tolist(), start=1):
        # An empty cell would be read as 0.
        yield [number, *("failed" if math.isnan(value) else value for value in row)]


def _by_cycle(times: Array, columns: dict[str, list[Any]]) -> Rows:
    yield map(Heading, ["cycle", "time", *columns])
    yield from zip(range(len(times)), times, *columns.values(), strict=True)


def _column(formulas: Iterable[str], values: Array) -> list[Any]:
    """A curve, from the formulas of its cycles after the first."""
    if np.isnan(values).any():
        return ["failed"] * len(values)
    return [1, *map(Formula, formulas, values[1:])]


def _fitted(result: Any, times: Array, cells: dict[Form, dict[str, str]]) -> dict[str, list[Any]]:
    columns = {}
    for family in result.families:
        for arm, cumulative in enumerate(result._cumulative_hazards(family, times)):
            form = result._curve(family, arm).form
            own, location = dict(cells[form]), form.family.location
            if form.is_joint and arm:
                shift = "({}*EXP({}))" if location in form.family.positive else "({}+{})"
                own[location] = shift.format(own[location], own["arm"])
            formulas = (form.family.formula.format(t=f"$B{row}", **own) for row in _rows(times))
            columns[f"{family} {ARMS[arm]}"] = _column(formulas, np.exp(-cumulative[0]))
    return columns


def _limited(result: Any, times: Array) -> dict[str, list[Any]]:
    """Each cycle's chance of survival is the fitted one, waned, or else the population's."""
    limits, columns = result._limits, dict[str, list[Any]]()
    waned, population = (xl_col_to_name(2 * len(result.families) + at) for at in (2, 3))

    def formula(column: int, arm: int, row: int) -> str:
        control, own = (
            f"IF(Fitted!{c}{row - 1}>0,Fitted!{c}{row}/Fitted!{c}{row - 1},0)"
            for c in map(xl_col_to_name, (column - arm, column))
        )
        if arm and limits.waning:
            share = f"${waned}{row}"
            own = f"IF({share}=0,{own},IF({share}=1,{control},{own}^(1-{share})*{control}^{share}))"
        chance = f"MIN({own},${population}{row})" if limits.background else own
        return f"{xl_col_to_name(column)}{row - 1}*{chance}"

    for family in result.families:
        curves = limits.stepped(result._cumulative_hazards(family, times), times)
        for arm, curve in enumerate(curves[:, 0]):
            formulas = [formula(2 + len(columns), arm, row) for row in _rows(times)]
            columns[f"{family} {ARMS[arm]}"] = _column(formulas, curve)
    columns["share waned"] = [np.nan, *limits.waned(times)]
    columns["population's chance to survive"] = [np.nan, *np.exp(-limits.population_steps(times))]
    return columns


def _rows(times: Array) -> range:
    """The sheet's rows, below the heading and time 0."""
    return range(3, len(times) + 2)
