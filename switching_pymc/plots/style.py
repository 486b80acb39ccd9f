"""What all figures share: colours, labels, bands and the mark beyond follow-up.

Nothing here changes Matplotlib's global settings.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ..errors import InputError
from ..numerics.arrays import Array
from ..trial.arms import ARMS

# Okabe and Ito's colours, which stay apart under every common colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
ARM_COLOURS = {"control": PALETTE[1], "treated": PALETTE[0]}
ARM_LINES = {"control": "-", "treated": "--"}
EFFECT_COLOUR = "#00694D"
GREY = "#595959"
FIGURE_SIZE = (7.0, 4.4)
_PANEL_SIZE = (4.0, 3.3)
_UNBROKEN_EQUALS = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
# Round multiples, for ticks, bins and families of curves.
STEPS = (1, 2, 2.5, 5, 10)


def axes_or_new(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    """`ax`, or the axes of a new pyplot figure, with a light grid and an open frame."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color="#000000", alpha=0.08, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def panels(ax: Any, count: int, of_what: str, share_y: bool = False) -> Array:
    """The first `count` of the user's axes, or a new figure's."""
    if ax is None:
        from matplotlib import pyplot

        columns = 2 if count == 4 else min(count, 3)
        rows = -(-count // columns)
        size = (_PANEL_SIZE[0] * columns + 1, _PANEL_SIZE[1] * rows + 0.7)
        canvas, ax = pyplot.figure(figsize=size, layout="constrained"), []
        for place in range(count):
            shared = ax[0] if ax and share_y else None
            ax.append(canvas.add_subplot(rows, columns, place + 1, sharey=shared))
    if len(axes := np.ravel(np.asarray(ax, dtype=object))) < count:
        raise InputError(f"ax must hold axes for each of the {count} {of_what}, not {len(axes)}.")
    return np.array([axes_or_new(each) for each in axes[:count]])


def head_figure(canvas: Any, title: str, notes: Sequence[str]) -> None:
    """A title that is already `literal` over all the panels, and `notes` under them."""
    canvas.suptitle(title, x=0.01, ha="left", fontsize=13)
    lines = textwrap.fill(" ".join(notes), int(15 * canvas.get_figwidth()))
    canvas.supxlabel(literal(lines), x=0.01, ha="left", fontsize=8, color=GREY)


def head_panels(axes: Array, is_our_figure: bool, title: str, notes: Sequence[str]) -> None:
    """In a user's figure, the notes go on the first panel."""
    if is_our_figure:
        head_figure(axes[0].figure, literal(title), notes)
    else:
        set_title(axes[0], axes[0].get_title("left"), [f"{title}.", *notes])


def arm_panels(given: Any, rows: int, size: tuple[float, float]) -> Array:
    """The `given` axes or those of a new figure, in `rows` rows with a column for each arm."""
    if given is None:
        from matplotlib import pyplot

        given = pyplot.subplots(rows, 2, figsize=size, sharey="row", layout="constrained")[1]
    if (axes := np.asarray(given, dtype=object)).size != 2 * rows:
        wanted = "two rows of two axes" if rows == 2 else "two axes"
        raise InputError(f"ax must hold {wanted}, not {axes.size}.")
    return axes.reshape(rows, 2)


def hazard_axes(ax: Axes, unit: str | None, end: float, top: float, grey: str) -> None:
    """Limits and labels for fitted hazards over observed ones, which are drawn in `grey`."""
    ax.set(xlim=(0, end), ylim=(0, top))
    ax.set_ylabel(literal(f"Hazard, per {(unit or 'time unit').removesuffix('s')}"))
    time_axis(ax, unit)
    set_title(ax, "", [f"Grey: events over time at risk, {grey}."])


def literal(text: object) -> str:
    """Text that Matplotlib draws as it is: ``$`` starts no formula, ``_`` hides no legend entry."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_unit(label: str, time_unit: str | None) -> str:
    """An axis label such as "Time since randomisation (years)", already `literal`."""
    return literal(f"{label} ({time_unit or 'time unit of the data'})")


def time_axis(ax: Axes, time_unit: str | None) -> None:
    ax.set_xlabel(with_unit("Time since randomisation", time_unit))


def finish(ax: Axes, unit: str | None, title: str, notes: Sequence[str], **legend: Any) -> Axes:
    """Give a figure over time its axis, title and legend."""
    time_axis(ax, unit)
    set_title(ax, title, notes)
    add_legend(ax, **legend)
    return ax


def arm_label(arm: str, data: Any) -> str:
    """ "Control" or "Treated", with the trial's own name for the arm, already `literal`."""
    own = str(data.attrs.get("arm_labels", ARMS)[ARMS.index(arm)])
    plain = own.lower() in (arm, "0", "1", "0.0", "1.0")
    return literal(arm.capitalize() if plain else f"{arm.capitalize()} ({own})")


def set_title(ax: Axes, title: str, notes: Sequence[str | None] = ()) -> None:
    """A title on the left, with any `notes` in small print under it. Both stay literal."""
    width = max(30, int(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi * 17))
    unbroken = [note.replace(" = ", _UNBROKEN_EQUALS) for note in notes if note]
    lines = [line for note in unbroken for line in textwrap.wrap(note, width)]
    ax.set_title(literal(title), loc="left", fontsize=11, pad=7 + 10.5 * len(lines))
    for earlier in [text for text in ax.texts if text.get_gid() == "notes"]:
        earlier.remove()
    if lines:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        small = literal("\n".join(lines))
        ax.annotate(small, (0, 1), (0, 4), va="bottom", size=8, color=GREY, gid="notes", **place)


def shade_beyond_follow_up(ax: Axes, follow_up: float) -> None:
    """Shade the times after `follow_up`, if any are in view. Call it once the limits are set."""
    left, right = ax.get_xlim()
    marked = any(patch.get_gid() == "beyond" for patch in ax.patches)
    if right > follow_up and not marked:
        shade: dict[str, Any] = {"color": "#000000", "alpha": 0.07, "linewidth": 0, "zorder": 0}
        ax.axvspan(max(left, follow_up), right, label="Beyond follow-up", gid="beyond", **shade)
        ax.set_xlim(left, right)


def ratio_ticks(axis: Axis) -> None:
    """Plain round numbers on a log scale. Call it once the limits are set."""
    low, high = axis.get_view_interval()
    span = np.log10(high / low)
    steps = (1,) if span > 2.5 else (1, 2, 5) if span > 1.2 else (1, 1.5, 2, 3, 5, 7)
    locator = LogLocator(subs=steps) if span > 0.5 else MaxNLocator(6, steps=STEPS)
    axis.set(major_locator=locator, major_formatter="{x:g}", minor_locator=NullLocator())


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)


def draw_band(ax: Axes, x: Array, interval: Array, colour: Any, **line: Any) -> None:
    """The median, lower and upper rows of `interval`, as a line in a pale band."""
    median, lower, upper = np.where(np.isfinite(interval), interval, np.nan)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
    ax.plot(x, median, color=colour, **{"linewidth": 1.8, **line})


def draw_steps(ax: Axes, curve: pd.DataFrame, arm: str, label: str, width: float) -> None:
    """An arm's Kaplan-Meier curve."""
    line: dict[str, Any] = {"color": ARM_COLOURS[arm], "linestyle": ARM_LINES[arm]}
    ax.step(curve["time"], curve["survival"], where="post", label=label, linewidth=width, **line)


def add_legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"framealpha": 0.85, "edgecolor": "none", "fontsize": 9, **options})


def draw_interval(ax: Axes, place: float, row: Any, colour: str, marker: str = "o") -> None:
    """A summary's row along the x axis, with a cross if its fit did not converge."""
    ax.hlines(place, row["lower"], row["upper"], color=colour, linewidth=2)
    ax.plot(row["median"], place, marker if row["converged"] else "x", color=colour)
