"""docs/validation.md, its figures and the README's headline figures, from the study's summaries."""

import json
import re
from functools import partial
from pathlib import Path

import jinja2
import pandas as pd

from . import figures
from .study import SUMMARIES, read_plan

ROOT = Path(__file__).parents[2]
_HEADLINES = re.compile(r"(?<=<!-- from the validation study -->\n).*?(?=<!-- end -->)", re.DOTALL)
_NEVER = "never_rmst"
_UNSWITCHED = ("unswitched_rmst", "unswitched_hazard_ratio")
_TITLES = {
    "concorde": "Concorde",
    "adsl": "adsl",
    "shiva": "SHIVA",
    "discontinuation": "Discontinuation",
    "colon": "Colon",
    "myeloid": "Myeloid",
}
_MODELS = {
    "Multi-state": "Multi-\nstate",
    "Paper, kappa 0": "Paper,\nkappa 0",
    "Paper, kappa 0.5": "Paper,\nkappa 0.5",
    "Sceptical, kappa 0": "Sceptical,\nkappa 0",
}
_ADJUSTMENTS = ("RPSFTM", "IPE", "Two-stage", "G-estimation", "IPCW", "MSM")
_BENEFIT, _COVERS = {"benefit_rate": "Shows a benefit"}, {"coverage": "Covers the truth"}


def summaries() -> dict[str, pd.DataFrame]:
    """Each part's table, and two more.

    ``cells`` has the worlds and the placebos together, and ``ranked`` the cases of calibration
    whose ranks should be flat.
    """
    tables = {file.stem: pd.read_csv(file) for file in SUMMARIES.glob("*.csv")}
    names = "Placebos of " + tables["placebos"]["trial"].map(_TITLES)
    placebos = tables["placebos"].assign(world=names, estimand=_NEVER, truth=0.0)
    cells = pd.concat([tables["worlds"], placebos], ignore_index=True)
    none = 1.0 * cells["estimand"].str.endswith("hazard_ratio")
    cells["no_effect"] = (cells["truth"] - none).abs() < 1e-9
    drawn = [name for name, case in read_plan()["calibration"].items() if "fixed" not in case]
    ranked = tables["calibration"][tables["calibration"]["case"].isin(drawn)]
    return tables | {"cells": cells, "ranked": ranked}


def _fits(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each cell that samples, with the number of its fits that ``missed`` convergence."""
    cells, cases = tables["cells"], tables["calibration"]
    cells, cases = cells[cells["estimand"] == _NEVER], cases[cases["quantity"] == _NEVER]
    fits = pd.concat([cells, cases.assign(world="Calibration", analysis=cases["case"])])
    return fits.assign(missed=fits["not_converged"] + fits["failed"])


def _announced(verdicts: pd.DataFrame, world: str, analysis: str, status: str) -> float:
    """The share of a cell's trials whose verdict is a benefit with this status."""
    rows = verdicts.query("world == @world and analysis == @analysis")
    told = rows.query("status == @status and direction == 'benefit'")
    return told["trials"].sum() / rows["trials"].sum()


def _origins() -> pd.DataFrame:
    files = sorted(SUMMARIES.glob("*.json"))
    return pd.DataFrame([cell for f in files for cell in json.loads(f.read_text("utf-8")).values()])


def texts() -> dict[Path, str]:
    tables = summaries()
    cells = tables["cells"].set_index(["world", "analysis", "estimand"])
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"percent": "{:.1%}".format, "fixed": lambda x, n=2: f"{x:z.{n}f}"}
    templates.globals |= tables | {
        "cell": lambda world, analysis, estimand=_NEVER: cells.loc[world, analysis, estimand],
        "has_cell": lambda world, analysis: (world, analysis, _NEVER) in cells.index,
        "announced": partial(_announced, tables["verdicts"]),
        "span": lambda rates: f"{rates.min():.1%} to {rates.max():.1%}",
        "fits": _fits(tables),
        "plan": read_plan(),
        "titles": _TITLES,
        "origins": _origins(),
    }
    page, headlines = (
        templates.get_template(f"{name}.md").render() for name in ("validation", "headlines")
    )
    readme = _HEADLINES.sub(lambda _: headlines, (ROOT / "README.md").read_text("utf-8"))
    return {ROOT / "docs" / "validation.md": page, ROOT / "README.md": readme}


def drawings() -> dict[str, tuple]:
    tables = summaries()
    cells = tables["cells"]
    never = cells[cells["estimand"] == _NEVER]
    unswitched = cells[cells["estimand"].isin(_UNSWITCHED) & cells["truth"].notna()]
    methods = dict(list(_MODELS.items())[:1])
    methods |= {name: name.replace("-", "-\n") for name in _ADJUSTMENTS}
    false = _BENEFIT | {"harm_rate": "Shows harm"}
    return {
        "false-findings": (figures.rates, never[never["no_effect"]], _MODELS, false),
        "power": (figures.rates, never[~never["no_effect"]], _MODELS, _BENEFIT | _COVERS),
        "unswitched": (figures.rates, unswitched, methods, _COVERS | _BENEFIT),
        "calibration": (figures.ranks, tables["ranked"]),
    }


def write() -> None:
    for file, text in texts().items():
        file.write_text(text, "utf-8")
    figures.save(drawings(), ROOT / "docs" / "figures")
