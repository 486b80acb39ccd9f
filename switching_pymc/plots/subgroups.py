"""A forest plot of effects by subgroup."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from ..effects.summary_table import SummaryTable
from ..errors import InputError
from . import style
from .captions import band_note


def subgroups(tables: SummaryTable | Sequence[SummaryTable], *, ax: Axes | None = None) -> Axes:
    """A forest plot of one result of `subgroup_effects`, or of a list of them.

    Examples
    --------
    >>> sp.plots.subgroups(sp.subgroup_effects(idata, "sex"))  # doctest: +SKIP
    """
    parts: list[Any] = list(tables) if isinstance(tables, list | tuple) else [tables]
    if not parts or not all(isinstance(t, SummaryTable) and "levels" in t.attrs for t in parts):
        raise InputError("This takes the result of subgroup_effects, or a list of them.")
    if len(titles := {table.rows[0].group for table in parts}) > 1:
        raise InputError("These tables are of different effects. Give each the same arguments.")
    ax = style.axes_or_new(ax, (7.5, 2.2 + 0.32 * sum(map(len, parts))))
    labels: dict[float, str] = {}
    for gap, table in enumerate(parts):
        for at, (row, (_, values)) in enumerate(zip(table.rows, table.iterrows(), strict=True)):
            is_level, place = at < table.attrs["levels"], len(labels) + gap / 2
            look = (style.EFFECT_COLOUR, "o") if is_level else (style.GREY, "D")
            style.draw_interval(ax, place, {**values, "converged": True}, *look)
            labels[place] = style.literal(row.label)
    ax.axvline(0, color=style.GREY, linewidth=0.8, zorder=1)
    ax.set_yticks(list(labels), list(labels.values()), size=9)
    ax.set_ylim(max(labels) + 0.7, -0.7)
    ax.set_xlabel(style.with_unit("Treated minus control", parts[0].attrs["time_unit"]))
    notes = dict.fromkeys(note for table in parts for note in table.notes)
    drawn = f"{band_note(parts[0].prob)} A diamond is a difference between subgroups."
    # The small print is wrapped to the width that the labels leave.
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    style.set_title(ax, titles.pop(), [" ".join([drawn, *notes])])
    return ax
