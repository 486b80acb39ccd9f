"""Give each column its type, by the conventions that the whole file shows."""

import datetime as dt
from collections.abc import Callable, Collection
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..messages import listing, show
from .dates import depends_on_order, is_date, parse_date, possible_orders
from .decimals import decimal_marks, is_number, parse_number, plain_decimals
from .source import Source
from .words import map_cells, no_value, tidy

Parser = Callable[[str], Any]

_SAMPLED = 200
_EVIDENCE_ROWS = 2_000
_TRUTH = {"true": True, "false": False}


def interpret(
    source: Source,
    measured: Collection[str] = (),
    verbatim: Collection[str] = (),
    needed: Collection[str] | None = None,
) -> Source:
    """Turn text into numbers and dates.

    In the ``measured`` columns every cell that can be converted is, so that the rest can be
    reported. Any other column is converted whole or not at all, and ``verbatim`` ones never.
    Columns that are not ``needed`` are left out, once their first rows have shown the conventions.
    """
    kept = [name for name in source.frame if needed is None or name in needed]
    plain = {
        name: numbers
        for name in kept
        if name not in verbatim and len(source.frame) > _EVIDENCE_ROWS
        if (numbers := plain_decimals(source.frame[name], source.decimal)) is not None
    }
    whole = set(kept) - plain.keys()
    columns = {
        name: _tidied(column if name in whole else column.iloc[:_EVIDENCE_ROWS], name in measured)
        for name, column in source.frame.items()
    }
    texts = {
        name: [cell for cell in column.unique() if isinstance(cell, str) and not no_value(cell)]
        for name, column in columns.items()
        if name not in verbatim and column.dtype == object and not holds_containers(column)
    }
    dated = {name: cells for name, cells in texts.items() if _mostly(is_date, cells)}
    numeric = {
        name: cells
        for name, cells in texts.items()
        if name not in dated and (name in measured or _mostly(is_number, cells))
    }
    marks = decimal_marks(numeric, source)
    parsers: dict[str, Parser] = {n: partial(parse_number, mark=m) for n, m in marks.items()}
    parsers |= _date_parsers(dated, measured, source.date_order)
    for name in sorted(dated.keys() & measured):
        _check_not_half_converted(name, columns[name], dated[name])
    # Where even the times are text, the source's types say nothing about what is a code.
    typed = source.typed and not any(numeric.get(name) for name in _longest(texts, measured))
    for name, cells in texts.items():
        if name in whole and (name in measured or not _is_code(cells, typed)):
            parser = parsers.get(name, lambda text: _TRUTH.get(text.lower()))
            if name in measured or not cells or parser(cells[0]) is not None:
                columns[name] = _converted(columns[name], parser, partly=name in measured)
    columns |= plain
    frame = pd.DataFrame({name: columns[name].reset_index(drop=True) for name in kept})
    frame = frame.set_axis(source.frame.index)
    return replace(source, frame=frame[frame.notna().any(axis="columns").to_numpy()])


def _longest(texts: dict[str, list[str]], measured: Collection[str]) -> list[str]:
    """The measured columns with too many distinct texts to be flags."""
    return [name for name in measured if len(texts.get(name, ())) > 3]


def holds_containers(column: pd.Series) -> bool:
    if not pd.api.types.infer_dtype(column).startswith("mixed"):
        return False
    return not all(map(pd.api.types.is_scalar, column))


def _tidied(column: pd.Series, measured: bool) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        if not measured and all(tidy(level) == level for level in column.cat.categories):
            return column
    elif column.dtype == np.float64:
        return column.where(column.notna())  # R's NA is a NaN on which NumPy warns
    elif column.dtype.kind not in "OU":
        return column
    if holds_containers(column):
        return column.astype(str).astype(object) if measured else column
    return map_cells(column, tidy)


def _mostly(test: Callable[[str], bool], cells: list[str]) -> bool:
    sample = cells[:_SAMPLED]
    return 2 * sum(map(test, sample)) >= len(sample) > 0


def _is_code(cells: list[str], typed: bool) -> bool:
    """Digits that name something, like site 007, or that are too many for a float to hold."""
    if not cells or not all(map(str.isdigit, cells)):
        return False
    return typed or any(len(cell) > 15 or (len(cell) > 1 and cell[0] == "0") for cell in cells)


def _date_parsers(
    dated: dict[str, list[str]], measured: Collection[str], date_order: str | None
) -> dict[str, Parser]:
    """A parser for each column of dates. One that is not needed, and is in doubt, stays text."""
    distinct = {cell for cells in dated.values() for cell in cells}
    orders = [date_order] if date_order else possible_orders(distinct)
    if not orders:
        # A column that is not needed must not stand in the way of those that are.
        needed = possible_orders(cell for name in dated.keys() & measured for cell in dated[name])
        orders = needed if len(needed) == 1 else []
    parsers: dict[str, Parser] = {}
    for name, cells in dated.items():
        if len(orders) == 1 or not any(map(depends_on_order, cells)):
            parsers[name] = partial(parse_date, order=(orders or ["ymd"])[0])
        elif name in measured:
            raise TrialDataError(_order_problem(name, cells, distinct, orders))
    return parsers


def _order_problem(name: str, cells: list[str], distinct: set[str], orders: list[str]) -> str:
    options = (
        f"{option('date_order', 'dmy')} (day first), 'mdy' (month first) or 'ymd' (year first)"
    )
    if orders:
        return (
            f"Column {name!r} holds dates such as {show(next(filter(depends_on_order, cells)))}, "
            f"and none in the file shows which number is the day. Say so with {options}."
        )
    doubtful = sorted(filter(depends_on_order, distinct))
    misfits = [[cell for cell in doubtful if not parse_date(cell, way)] for way in ("dmy", "mdy")]
    return (
        f"The dates in column {name!r} cannot be trusted, as the file mixes orders: compare "
        f"{listing(cell for cells in misfits for cell in cells[:1])}. Write them all one way; "
        f"{options} lists those that differ."
    )


def _check_not_half_converted(name: str, column: pd.Series, texts: list[str]) -> None:
    """Excel set to another country swaps the day and month where it can, and leaves the rest."""
    native = [cell for cell in column.unique() if isinstance(cell, dt.date)]
    swappable = len(native) >= 2 and all(cell.day <= 12 for cell in native)
    if swappable and (text := next(filter(depends_on_order, texts), None)):
        raise TrialDataError(
            f"Column {name!r} mixes dates, all on days 1 to 12 ({show(native[0])}), with text "
            f"({show(text)}). A spreadsheet may have swapped their days and months. Import the "
            "original again with that column as text."
        )


def _converted(column: pd.Series, parse: Parser, *, partly: bool) -> pd.Series:
    def convert(cell: Any) -> Any:
        if isinstance(cell, str):
            value = parse(cell)
            return cell if value is None and not no_value(cell) else value
        return float(cell) if isinstance(cell, Decimal) else cell

    converted = map_cells(column, convert)
    kind = pd.api.types.infer_dtype(converted)
    if kind in ("floating", "integer", "mixed-integer-float", "empty"):
        return converted.astype(float) if partly or kind != "empty" else column
    if partly:
        return converted
    if kind == "boolean":
        return converted.astype("boolean" if converted.isna().any() else bool)
    if all(isinstance(cell, dt.date) for cell in converted.dropna().unique()):
        return calendar_days(converted)[0]
    return column


def calendar_days(column: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """The column's dates without their time of day, and which of its cells are something else."""
    if column.dtype.kind == "M":
        column = pd.Series(pd.DatetimeIndex(column).tz_localize(None), column.index)
        days = column.to_numpy().astype("datetime64[D]")
    else:
        dates = map_cells(column, lambda c: c.isoformat()[:10] if isinstance(c, dt.date) else None)
        days = dates.to_numpy().astype("datetime64[D]")
    other = np.isnat(days) & column.notna().to_numpy()
    return pd.Series(days.astype("datetime64[s]"), column.index), other


def cell_kind(cell: object) -> str:
    if isinstance(cell, dt.date):
        return "date"
    if isinstance(cell, dt.timedelta):
        return "interval"
    return "number" if isinstance(cell, Real) and not isinstance(cell, bool) else "text"


def kind_of(column: pd.Series) -> str:
    """What most of the column holds, other than text."""
    if column.isna().all():
        return "empty"
    if column.dtype.kind in "iufMm":
        return {"M": "date", "m": "interval"}.get(column.dtype.kind, "number")
    counts = map_cells(column, cell_kind).value_counts().drop("text", errors="ignore")
    return "text" if counts.empty else counts.idxmax()
