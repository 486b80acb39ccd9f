"""The HTML page. Every number in its tables names the place in the JSON that it came from."""

import math
from collections.abc import Mapping
from typing import Any

import jinja2
from markupsafe import Markup

from ...effects.rounding import (
    ENDS,
    format_in_interval,
    format_probability,
    format_value,
    percent,
    printed,
)
from ...sampling.mixing import ess_text, r_hat_text
from ...trial.wording import duration
from ..results import Results
from .keywords import WithoutKeywords

Row = Mapping[str, Any]


def render_page(document: Mapping[str, Any], results: Results, figures: Mapping[str, str]) -> str:
    run, analysis = results.run, results.run.analysis
    lead, described = run.lead.analysis, run.shown[-1].analysis
    own = {name: jinja2.FileSystemLoader(each.folder) for name, each in run.sections.items()}
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(__package__), jinja2.PrefixLoader(own)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    tables = {
        name: [row | {"_at": f"{name}/{at}"} for at, row in enumerate(table.to_dict("records"))]
        for name, table in document["tables"].items()
    }

    def rows(table: str, /, **wanted: Any) -> list[Row]:
        return [row for row in tables.get(table, ()) if wanted.items() <= row.items()]

    for row, key in zip(tables["convergence"], results.diagnostics, strict=True):
        row["name"] = key.name
    environment.filters["plain"] = plain = WithoutKeywords()
    # Macros see only these.
    environment.globals |= {
        "rows": rows,
        "number": number,
        "figures": figures,
        "words": analysis.words,
        "unit": run.unit,
        "horizon_text": duration(run.horizon, run.unit),
        "extrapolated": run.extrapolated,
        "converges": results.converged,
        "predictive": results.predictive,
        "doubts": {name: table.attrs["doubts"] for name, table in results.effects.items()},
        "under": {k: v for each in run.sections.values() for k, v in each.words["under"].items()},
        "models": {name: fitted.analysis.model for name, fitted in results.fits.items()},
        "placebo_arm": run.lead.words["placebo_arm"],
    }
    return environment.get_template("report.html").render(
        **document,
        plan=run.plan,
        has_switches=run.has_switches,
        for_the_analyst=plain.kept,
        sections=run.shown,
        every_section=[*run.sections.values()][::-1],
        findings={name: document.get(f"{name}_finding") for name in run.sections},
        further=results.further[run.lead.name],
        lead=run.lead,
        among_adjustments=run.among_adjustments,
        follow_up=duration(analysis.horizon, run.unit),
        time_scale=duration(analysis.options.time_scale, run.unit),
        covariates=described.design.sources,
        # By column, since a coefficient's name would quote a level that few patients may have.
        blocks={name: described.design.sources_of(name) for name in described.design.blocks},
        ignored=" ".join(lead.ignored_notes),
        undone=results.comparison.undone,
        unbounded={
            name for name, table in results.effects.items() if table.attrs["infinite_draws"]
        },
        in_every_block=run.plan.covariates is not None
        and not isinstance(run.plan.covariates, Mapping),
        main_methods=results.comparison.main,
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
        text = format_in_interval(value, row.get("estimate", value), row["lower"], row["upper"])
    elif form == "digits":
        text = format_value(value, abs(value) / 500)
    elif form == "mixing":
        text = r_hat_text(value) if column == "max_r_hat" else ess_text(value)
    elif form is not None:
        text = format(value, form)
    elif column == "p_positive":
        text = format_probability(value)
    else:
        text = printed(row)[ENDS.index(column)]
    return Markup('<span data-at="{}/{}">{}</span>').format(row["_at"], column, text)
