"""The HTML page. Every number in its tables names the place in the JSON that it came from."""

import math
from collections.abc import Mapping
from typing import Any

import jinja2
from markupsafe import Markup

from ...effects.rounding import format_probability, format_value
from ...trial.wording import duration, ignored_note, wording
from ..finding.sentences import PRIORS
from ..printing import ENDS, percent, printed
from ..results import Results, fit_name

Row = Mapping[str, Any]


def render_page(document: Mapping[str, Any], results: Results, figures: Mapping[str, str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    run, analysis = results.run, results.run.analysis
    tables = {
        name: [row | {"_at": f"{name}/{at}"} for at, row in enumerate(table.to_dict("records"))]
        for name, table in document["tables"].items()
    }

    def rows(table: str, /, **wanted: Any) -> list[Row]:
        return [row for row in tables.get(table, ()) if wanted.items() <= row.items()]

    unit = analysis.time_unit or "time units"
    follow_up = float(analysis.data["time"].max())
    environment.globals |= {"rows": rows, "number": number, "figures": figures, "PRIORS": PRIORS}
    return environment.get_template("report.html").render(
        **document,
        plan=run.plan,
        words=wording(analysis.switch_arm),
        unit=unit,
        horizon_text=duration(run.horizon, unit),
        follow_up=duration(follow_up, unit),
        time_scale=duration(analysis.time_scale, unit),
        extrapolated=run.horizon > follow_up,
        covariates=analysis.design.sources,
        blocks=analysis.design.blocks,
        ignored=ignored_note(analysis),
        predictive=results.predictive,
        fit_name=fit_name,
        unbounded=any("infinite" in n for notes in document["notes"].values() for n in notes),
    )


def number(row: Row, column: str, form: str | None = None) -> Markup:
    """One cell of a table, to the digits that its Monte Carlo error supports, or in `form`."""
    value = row[column]
    if value is None or math.isnan(value):
        return Markup("&ndash;")
    if form == "%":
        text = percent(value)
    elif form == "p":
        text = "<0.001" if value < 0.001 else f"{value:.3f}"
    elif form == "interval":
        # To a hundredth of the interval's width, or of the estimate if the interval has no end.
        sizes = (row["upper"] - row["lower"], row["estimate"], 1.0)
        size = next(abs(size) for size in sizes if size and math.isfinite(size))
        text = format_value(value, min(size / 100, abs(value) / 2) if value else 0.0)
    elif form is not None:
        text = format(value, form)
    elif column == "p_positive":
        text = format_probability(value, row["p_positive_mcse"])
    else:
        text = printed(row)[ENDS.index(column)]
    return Markup('<span data-at="{}/{}">{}</span>').format(row["_at"], column, text)
