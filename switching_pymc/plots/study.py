"""One score of a simulation study, for every analysis in every scenario."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..errors import InputError, check_choice, check_result
from ..numerics.intervals import exact_interval
from ..studies.scores import Study
from .style import GREY, PALETTE, axes_or_new, literal, set_title

# The axis label, and the value that a calibrated analysis gives.
_SCORES = {
    "benefit_rate": ("Trials that declare a benefit", 0.025),
    "harm_rate": ("Trials that declare harm", 0.025),
    "coverage": ("95% intervals that cover the truth", 0.95),
    "bias": ("Bias, in each estimand's unit", 0.0),
    "width": ("Mean width of the 95% interval, in each estimand's unit", 0.0),
}


def operating_characteristics(
    study: Study, score: str = "benefit_rate", *, ax: Axes | None = None
) -> Axes:
    """Plot one score of a study, with a row for each analysis and estimand.

    Parameters
    ----------
    study
        The result of `operating_characteristics`.
    score
        ``"benefit_rate"``, ``"harm_rate"``, ``"coverage"``, ``"bias"`` or ``"width"``. Rows for
        which it is undefined are left out.

    Examples
    --------
    >>> sp.plots.operating_characteristics(study, "coverage")
    """
    check_result(study, Study, "operating_characteristics")
    check_choice("score", score, tuple(_SCORES))
    whole = study.summary().reset_index()
    table = whole[np.isfinite(whole[score].to_numpy(float))]
    if table.empty:
        raise InputError(f"No analysis in this study has a {score}. See its summary().")
    row, rows = pd.factorize(table["analysis"] + " (" + table["estimand"] + ")")
    scenarios = list(dict.fromkeys(whole["scenario"]))
    ax = axes_or_new(ax, (7.5, 2.2 + len(rows) * (0.2 + 0.07 * len(scenarios))))
    offsets = (np.arange(len(scenarios)) - (len(scenarios) - 1) / 2) * 0.7 / len(scenarios)
    for name, offset, colour, marker in zip(scenarios, offsets, cycle(PALETTE), cycle("osD^vP")):
        if (chosen := (table["scenario"] == name).to_numpy()).any():
            cells, place = table[chosen], row[chosen] + offset
            ax.hlines(place, *_intervals(cells, score), color=colour, linewidth=1.2)
            ax.plot(cells[score], place, marker, color=colour, markersize=4.5, label=literal(name))

    label, reference = _SCORES[score]
    ax.axvline(reference, color=GREY, linewidth=0.8, linestyle="--", zorder=1)
    ax.set_yticks(range(len(rows)), [literal(name) for name in rows], fontsize=9)
    ax.set_yticks(np.arange(len(rows) - 1) + 0.5, minor=True)
    ax.tick_params(axis="y", which="both", length=0)
    ax.grid(False, axis="y")
    ax.grid(True, axis="y", which="minor", color="#000000", alpha=0.15, linewidth=0.6)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=label)
    if _is_rate(score):
        ax.set_xlim(-0.02, 1.02)
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    set_title(ax, "Operating characteristics", [_note(whole)])
    return ax


def _is_rate(score: str) -> bool:
    return score not in ("bias", "width")


def _intervals(cells: pd.DataFrame, score: str) -> np.ndarray:
    if not _is_rate(score):
        return cells[score].to_numpy() + np.outer([-1.96, 1.96], cells[f"{score}_se"])
    totals = cells["replicates"] - cells["failed"]
    return np.array(list(map(exact_interval, (cells[score] * totals).round(), totals))).T


def _note(table: pd.DataFrame) -> str:
    fits = table.groupby(["scenario", "analysis"])[["replicates", "failed", "not_converged"]]
    total, failed, doubtful = fits.max().sum()
    return (
        f"Bars are 95% Monte Carlo intervals. Of {total:,} analyses, {failed:,} failed and "
        f"{doubtful:,} did not converge."
    )
