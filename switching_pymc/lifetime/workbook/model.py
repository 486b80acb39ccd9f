"""The first sheet: named inputs, and the shares, life-years and chart that follow from them."""

from typing import Any

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from ...lifespans import MOST_ALIVE
from ...numerics.arrays import Array
from ...trial.arms import ARMS
from ..cautions import MANY_FAILED, TOO_LONG, remedy
from ..curves import ENDPOINTS, OS
from ..waning import NEVER
from .cells import ByCycle, Formula, Heading, Input, write_rows
from .formulas import SHARES, Formulas

_INPUTS = ("family", "draw", "waning_from", "waning_to", "discount")
# The rows of the first input, and of the heading of the cycles.
_FIRST_INPUT, _TOP = 3, 22
_COLOURS = ("#D55E00", "#0072B2")
_POSITION = "MATCH(family,'Life-years'!$A$2:$A$99,0)"


def write_model(
    book: Workbook, formulas: Formulas, year: float | None, discount: float, seen: ByCycle
) -> None:
    """`seen` has the source's own curves, in the order of a family's columns."""
    result, unit = formulas.result, formulas.survival.unit
    cycles = ByCycle("Model", formulas.times, unit, _TOP)
    shown = "years" if year else unit
    weights = _weights(cycles, year, discount, shown)
    curves = _shares(cycles, formulas)
    _hazard_ratio(cycles, curves[:2])
    rows: list[list[Any]] = [[Heading(f"Lifetime survival of {result.subject}")], []]
    rows += [*_inputs(formulas, year, discount), []]
    rows.append(
        list(map(Heading, ["Discounted", *(f"{each} ({shown})" for each in (*ARMS, "gain"))]))
    )
    for endpoint in formulas.endpoints:
        own = curves[2 * endpoint : 2 * endpoint + 2]
        rows.append(_life_years(result, cycles, weights, own, endpoint, len(rows) + 1))
    rows += [[]] * (_TOP - 1 - len(rows))
    sheet = write_rows(book, cycles.name, [*rows, *cycles.rows])
    sheet.set_column(0, len(cycles.columns), 30)
    rules = [
        {"validate": "list", "source": f"='Life-years'!$A$2:$A${len(result.families) + 1}"},
        {"validate": "integer", "criteria": "between", "minimum": 0, "maximum": result.draws},
        {"validate": "custom", "value": '=OR(ISNUMBER(B5),B5="never",B5="default")'},
        {"validate": "any"},
        {"validate": "decimal", "criteria": "between", "minimum": 0, "maximum": 0.99 * bool(year)},
    ]
    for row, (name, rule) in enumerate(zip(_INPUTS, rules, strict=True), start=_FIRST_INPUT):
        book.define_name(name, f"=Model!$B${row}")
        sheet.data_validation(f"B{row}", rule)
    sheet.insert_chart("E1", _chart(book, cycles, [column for column, _ in curves], seen))


def _inputs(formulas: Formulas, year: float | None, discount: float) -> list[list[Any]]:
    result, unit = formulas.result, formulas.survival.unit
    waning = next(iter(result._curves.values())).waning
    start, end = ("never", "never") if waning == NEVER else waning or ("default", "default")
    return [
        ["Family", Input(result.families[0]), "Any in the sheet Life-years."],
        [
            "Draw",
            Input(0),
            "0 gives the estimates." + f" The last is {result.draws}." * bool(result.draws),
        ],
        [f"Waning from ({unit})", Input(start), "A time, never, or default."],
        [f"Waning to ({unit})", Input(end), "A time after follow-up."],
        [
            "Discount (a year)",
            Input(discount),
            "Such as 0.035." if year else "Not used: the unit of time is not known.",
        ],
    ]


def _weights(cycles: ByCycle, year: float | None, discount: float, shown: str) -> tuple[str, Array]:
    """Those of the trapezium rule, which is the usual half-cycle correction."""
    times = cycles.times / (year or 1)
    spans = np.convolve(np.diff(times), [0.5, 0.5])
    span = cycles.add(f"time counted ({shown})", spans)
    formula = f"{span}#*(1+discount)^(-$B#/{year})" if year else f"{span}#"
    values = spans * (1 + discount) ** -times
    return cycles.add(f"time counted, discounted ({shown})", values, formula), values


def _shares(cycles: ByCycle, formulas: Formulas) -> list[tuple[str, Array]]:
    """Adds each arm's share in each state. Returns the curves, by endpoint and then arm."""
    width, curves = 2 * len(formulas.endpoints), []
    table = formulas.survival.whole(formulas.curves[0], formulas.curves[-1])
    for at, cells in enumerate(list(formulas.survival.columns.values())[2 : 2 + width]):
        values = np.array([getattr(cell, "value", np.nan) for cell in cells])
        values[0], formula = 1, f"INDEX({table},$A#+1,{width}*({_POSITION}-1)+{at + 1})"
        curves.append((cycles.add(f"{ARMS[at % 2]}, {SHARES[at // 2]}", values, formula), values))
    for arm, (alive, values) in zip(ARMS, curves, strict=False):
        for free, lower in curves[2 + ARMS.index(arm) :][:1]:
            cycles.add(f"{arm}, share progressed", values - lower, f"{alive}#-{free}#")
        cycles.add(f"{arm}, share dead", 1 - values, f"1-{alive}#")
    return curves


def _hazard_ratio(cycles: ByCycle, arms: list[tuple[str, Array]]) -> None:
    control, treated = (f"LN({column}@/{column}#)" for column, _ in arms)
    with np.errstate(all="ignore"):
        ratios = np.diff(np.log(arms[1][1])) / np.diff(np.log(arms[0][1]))
    values = np.array(["", *(ratio if np.isfinite(ratio) else "" for ratio in ratios)], object)
    cycles.add("hazard ratio of death in the cycle", values, f'IFERROR({treated}/{control},"")', "")


def _life_years(
    result: Any,
    cycles: ByCycle,
    weights: tuple[str, Array],
    arms: list[tuple[str, Array]],
    endpoint: int,
    row: int,
) -> list[Any]:
    """A remedy stands in place of the figures, as in the sheet Life-years."""
    column = xl_col_to_name(1 + 6 * endpoint)
    written = f"INDEX('Life-years'!${column}$2:${column}$99,{_POSITION})"
    too_soon = f"IF(ISNUMBER(waning_from),MAX(waning_from,waning_to)<{result.follow_up},FALSE)"
    refusals = {
        f"ISTEXT({written})": written,
        too_soon: '"Waning must end after follow-up."',
    }
    if not result._own_horizon:
        left = ",".join(f"{own}{_TOP + len(cycles.times)}" for own, _ in arms)
        told = f"No life-years: {TOO_LONG}. {remedy(TOO_LONG, result._horizon_option)}"
        refusals[f"AND(draw=0,MAX({left})>{MOST_ALIVE})"] = f'"{told}"'
    control, treated = (
        f"SUMPRODUCT({cycles.whole(weights[0])},{cycles.whole(own)})" for own, _ in arms
    )
    for condition, text in reversed(refusals.items()):
        control = f"IF({condition},{text},{control})"
    values: list[Any] = [weights[1] @ shares for _, shares in arms]
    values.append(values[1] - values[0])
    if result._withheld(endpoint).get(first := result.families[0], MANY_FAILED) != MANY_FAILED:
        values = [result._remedies(endpoint)[first], "", ""]
    last = "+".join(f"{own}{_TOP + len(cycles.times)}" for own, _ in arms)
    texts = [f'IFERROR(IF(ISNUMBER({last}),{control},NA()),"This family or draw has no curve.")']
    texts += [f'IF(ISNUMBER(B{row}),{each},"")' for each in (treated, f"C{row}-B{row}")]
    return [
        "Life-years" if endpoint == OS else "Of those, progression-free",
        *map(Formula, texts, values),
    ]


def _chart(book: Workbook, cycles: ByCycle, curves: list[str], seen: ByCycle) -> Any:
    chart = book.add_chart({"type": "scatter", "subtype": "straight"})
    for at, column in enumerate(curves):
        line = {"color": _COLOURS[at % 2], "width": 1.5, "dash_type": "dash" if at > 1 else "solid"}
        own = f"{seen.name}!{xl_col_to_name(2 + at)}"
        label, pale = f"{ARMS[at % 2]} {ENDPOINTS[at // 2]}", {"width": 4, "transparency": 70}
        for sheet, values, name, look in (
            (seen, own, f"{label}, in the trial", line | pale),
            (cycles, column, label, line),
        ):
            times = sheet.whole(f"{sheet.name}!B")
            chart.add_series(
                {
                    "name": name,
                    "categories": f"={times}",
                    "values": f"={sheet.whole(values)}",
                    "line": look,
                }
            )
    chart.set_x_axis(
        {"name": f"Time since randomisation ({cycles.unit})", "min": 0, "max": cycles.times[-1]}
    )
    chart.set_y_axis({"name": "Share of patients", "min": 0, "max": 1})
    chart.set_size({"width": 820, "height": 400})
    return chart
