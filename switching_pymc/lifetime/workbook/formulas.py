"""The sheets of formulas, from the parameters to each curve by cycle.

They follow the named inputs of the first sheet: ``draw``, ``waning_from`` and ``waning_to``.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from ...errors import InputError, option
from ...numerics.arrays import Array
from ...trial.arms import ARMS
from ..curves import ENDPOINTS, OS, PFS, Parameter
from ..hybrid import Hybrid
from ..parametric import Parametric
from ..stages import Stage, hazard_formula, steps_after
from ..waning import NEVER, added_formula, share_formula
from .cells import FAILED, ByCycle, Formula, Heading, Rows

SHARES = ("share alive", "share progression-free")
_MOST_COLUMNS = 16_384
_HEADINGS = (
    "family",
    "arm",
    "parameter",
    "estimate",
    "se",
    "se is of the log",
    "in use",
    "endpoint",
)


class Formulas:
    """`survival` has a column for each family, endpoint and arm, in that order, in `curves`."""

    def __init__(self, result: Any, times: Array, unit: str) -> None:
        self.result, self.times, self.endpoints = result, times, result._source.endpoints
        self.survival, self.fitted, self.waned, self.hybrid = (
            ByCycle(name, times, unit) for name in ("Survival", "Fitted", "Waning", "Hybrid")
        )
        self.parameters: list[list[Any]] = [list(map(Heading, _HEADINGS))]
        self.drawn: dict[str, Array] = {}
        self.observed: dict[str, Array] = {}
        first = next(iter(result._curves.values()))
        self.waning = first.waning or NEVER
        self.ordinary = first.population.survival(times)
        self.population = self.fitted.add("population, share alive", self.ordinary)
        ramp = share_formula("$B@", "$B#", "waning_from", "MAX(waning_from,waning_to)")
        shares, formula = (
            np.append(0, self.waning.share(times)),
            f"IF(ISNUMBER(waning_from),{ramp},0)",
        )
        self.share = self.waned.add("share of the benefit gone", shares, formula, 0)
        self.curves = [
            column
            for curves in result._curves.values()
            for column in (self._hybrid if isinstance(curves, Hybrid) else self._family)(curves)
        ]

    def sheets(self) -> dict[str, Rows]:
        by_cycle = (self.survival, self.fitted, self.waned, self.hybrid)
        found = {"Parameters": self.parameters, "Draws": _by_draw(self.drawn, 1)}
        found |= {sheet.name: sheet.rows for sheet in by_cycle if len(sheet.columns) > 2}
        return {
            name: rows
            for name, rows in (found | {"Observed": _by_draw(self.observed, 0)}).items()
            if rows
        }

    def _in_use(self, family: str, endpoint: str, own: Parameter) -> str:
        """Adds a parameter's row, and returns its cell. One without draws is a constant."""
        formula, values = f"D{len(self.parameters) + 1}", own.natural
        if len(values) > 1:
            self.drawn[f"{family} {endpoint} {own.arm} {own.name}"] = values[1:]
            column = xl_col_to_name(len(self.drawn))
            formula = f"IF(draw=0,{formula},INDEX(Draws!${column}$2:${column}${len(values)},draw))"
        in_use = FAILED if math.isnan(values[0]) else Formula(formula, values[0])
        about = values[0], own.error, own.link == "log", in_use, endpoint
        self.parameters.append([family, own.arm, own.name, *about])
        return f"Parameters!$G${len(self.parameters)}"

    def _constant(self, family: str, endpoint: str, arm: str, name: str, value: float) -> str:
        return self._in_use(family, endpoint, Parameter(arm, name, "", np.array([value])))

    def _add_curve(self, name: str, endpoint: int, arm: int, values: Array, formula: str) -> str:
        heading = f"{name} {ARMS[arm]}, {SHARES[endpoint]}"
        if np.isnan(values).any():
            return self.survival.add(heading, np.full(len(values), FAILED))
        return self.survival.add(heading, values, formula, 1)

    def _family(self, curves: Parametric) -> Iterator[str]:
        caps: dict[int, tuple[str, Array]] = {}
        for endpoint in self.endpoints:
            label, excess = ENDPOINTS[endpoint], curves.excess_hazard(self.times, endpoint)[:, 0]
            arms = [
                self.fitted.add(
                    f"{curves.name} {label} {ARMS[arm]}, cumulative hazard",
                    excess[arm].clip(max=1e200),
                    formula,
                    0,
                )
                for arm, formula in enumerate(self._cumulative_formulas(curves, endpoint))
            ]
            step = added_formula(f"{self.share}#", *((f"{arm}@", f"{arm}#") for arm in arms))
            added = self.waning.added_hazard(excess, self.times)
            heading = f"{curves.name} {label} treated, added cumulative hazard"
            totals = f"{arms[0]}#", f"{arms[1]}#-{self.waned.add(heading, added, f'~@+{step}', 0)}#"
            for arm, values in enumerate(np.exp(-excess - [0 * added, added]) * self.ordinary):
                formula = f"{self.population}#*EXP(-{totals[arm]})"
                if endpoint == PFS:
                    formula, values = (
                        f"MIN({caps[arm][0]}#,{formula})",
                        np.minimum(caps[arm][1], values),
                    )
                caps[arm] = self._add_curve(curves.name, endpoint, arm, values, formula), values
                yield caps[arm][0]

    def _cumulative_formulas(self, curves: Parametric, endpoint: int) -> Iterator[str]:
        label, cells = ENDPOINTS[endpoint], dict[str, dict[str, str]]()
        for own in curves.parameters(endpoint):
            cells.setdefault(own.arm, {})[own.name] = self._in_use(curves.name, label, own)
        for model in (each.model for each in curves.fitted[endpoint]):
            given, location = cells[model.arm_name], model.family.location
            for name, knot in ((f"knot{at}", knot) for at, knot in enumerate(model.knots)):
                given[name] = self._constant(curves.name, label, model.arm_name, name, knot)
            for arm in model.arms:
                if model.is_joint and arm:
                    shift = "({}*EXP({}))" if location in model.family.positive else "({}+{})"
                    given[location] = shift.format(given[location], given["arm"])
                yield model.family.formula.format(t="$B#", **given)

    def _hybrid(self, curves: Hybrid) -> Iterator[str]:
        cells = {p.name: self._in_use(curves.name, "both", p) for p in curves.parameters(OS)}
        joins = [
            self._constant(curves.name, "both", arm, "join", j)
            for arm, j in zip(ARMS, curves.joins, strict=True)
        ]
        arms = [self._carried(curves, arm, cells, joins) for arm in (0, 1)]
        for endpoint in self.endpoints:
            for arm, join in enumerate(curves.joins):
                seen, later, values = arms[arm][endpoint]
                at_join = curves.population.survival(join)
                formula = f"IF($B#<={joins[arm]},{seen},({later})*{self.population}#/{at_join})"
                early = curves.observed(arm, self.times, endpoint)[0]
                values = np.where(self.times <= join, early, values * self.ordinary / at_join)
                yield self._add_curve(curves.name, endpoint, arm, values, formula)

    def _carried(
        self, curves: Hybrid, arm: int, cells: dict[str, str], joins: list[str]
    ) -> list[tuple[str, str, Array]]:
        """By endpoint: its formula up to the join, that after it, and the values of the latter."""
        name, join = ARMS[arm], joins[arm]

        def add(heading: str, values: Array, formula: str) -> str:
            return self.hybrid.add(f"{name}, {heading}", np.append(0, values), formula, 0) + "#"

        before, now = f"MAX($B@,{join})", f"MAX($B#,{join})"
        widths, logs = steps_after(self.times, curves.joins, arm)
        width = add(f"time after the join ({self.hybrid.unit})", widths, f"{now}-{before}")
        x = add(
            "log of time over the later join",
            logs,
            f"LN(({now}+{before})/2/MAX({','.join(joins)}))",
        )
        hazards, free, progressed = curves.carried(arm, self.times)
        steps = []
        for at, values in enumerate(hazards, start=1):
            stage = Stage(*(cells[f"{key}{at}"] for key in Stage._fields))
            faded = f'IF(waning_from="never",1,EXP(-{cells["fading"]}*MAX({x},0)))'
            kept = f"IF(ISNUMBER(waning_from),IF({stage.b}<0,1-{self.share}#,1),{faded})"
            formula = hazard_formula(stage, width, x, kept if arm else None)
            steps.append(add(f"stage {at}, hazard over the cycle", values[0], formula))
        (alive, alive_then), (unmoved, unmoved_then) = (
            self._observed(curves, arm, e) for e in (OS, PFS)
        )
        first = Formula(unmoved_then, free[0, 0])
        frees = self.hybrid.add(
            f"{name}, share in stage 1 but for old age", free[0], f"~@*EXP(-{steps[0]})", first
        )
        arrive = f"({frees}@-{frees}#)*(1-{cells['fatal']})*EXP(-{steps[-1]}/2)"
        first, formula = (
            Formula(f"{alive_then}-{unmoved_then}", progressed[0, 0]),
            f"~@*EXP(-{steps[-1]})+{arrive}",
        )
        later = self.hybrid.add(
            f"{name}, share in stage 2 but for old age", progressed[0], formula, first
        )
        return [
            (alive, f"{frees}#+{later}#", (free + progressed)[0]),
            (unmoved, f"{frees}#", free[0]),
        ]

    def _observed(self, curves: Hybrid, arm: int, endpoint: int) -> tuple[str, str]:
        """Adds each draw's curve up to the join. Returns its cell by cycle, and at the join."""
        times = np.append(self.times[self.times <= curves.joins[arm]], curves.joins[arm])
        values = [
            curves.observed(arm, times, endpoint, each)
            for each in (False, True)[: 1 + bool(curves.draws)]
        ]
        first = len(self.observed) + 1
        for at, column in enumerate(np.vstack(values).T):
            when = f"cycle {at}" if at + 1 < len(times) else "the join"
            self.observed[f"{ARMS[arm]}, {SHARES[endpoint]} at {when}"] = column
        if len(self.observed) >= _MOST_COLUMNS:
            raise InputError(
                f"A sheet cannot hold so many cycles of follow-up. Give a longer {option('cycle')}."
            )
        ends = xl_col_to_name(first), xl_col_to_name(len(self.observed)), len(curves.draws) + 2
        table = "Observed!${}$2:${}${}".format(*ends)
        return f"INDEX({table},draw+1,$A#+1)", f"INDEX({table},draw+1,{len(times)})"


def _by_draw(columns: dict[str, Array], first: int) -> Rows:
    if not columns:
        return []
    rows = enumerate(np.transpose(list(columns.values())).tolist(), start=first)
    body = ([at, *(FAILED if math.isnan(value) else value for value in row)] for at, row in rows)
    return [map(Heading, ["draw", *columns]), *body]
