"""The figures of the time-ratio model's section."""

from functools import partial

from matplotlib.axes import Axes

from ....model.fitted import Fitted
from ....numerics.families import FAMILIES
from ....plots import effects, style
from ...page.overview import overview
from ...runs.run import Run
from ...section import Drawings, Tables


def drawings(run: Run, tables: Tables, fitted: Fitted) -> Drawings:
    return {
        "overview": partial(overview, run, fitted),
        "ratio_checks": partial(ratio_checks, tables),
        "never_survival": partial(effects.survival, fitted, "never"),
    }


def ratio_checks(tables: Tables, *, ax: Axes) -> None:
    """The never-switchers' time ratio in every fit of both sweeps."""
    spread = tables["heterogeneity_sweep"].query("estimand == 'time_ratio'").to_dict("records")
    families = tables["family_sweep"].query("estimand == 'time_ratio'").to_dict("records")
    rows = {f"Heterogeneity {row['heterogeneity']:g}": row for row in spread}
    rows |= {f"{FAMILIES[row['family']].title} curves": row for row in families}
    places, labels = [at + 0.6 * (at >= len(spread)) for at in range(len(rows))], []
    style.axes_or_new(ax)
    for place, (label, row) in zip(places, rows.items(), strict=True):
        doubt = "" if row.get("fits_well", True) else "\n(fit worse)"
        doubt = doubt if row["converged"] else "\n(not converged)"
        style.draw_interval(ax, place, row, style.GREY if doubt else style.EFFECT_COLOUR)
        labels.append(label[0].upper() + label[1:] + doubt)
    ax.axvline(1, color=style.GREY, linewidth=0.8)
    ax.set_yticks(places, labels, size=9)
    ax.set(xscale="log", ylim=(places[-1] + 0.6, -0.6))
    ax.set_xlabel("Time ratio (above 1 favours treatment)")
    style.ratio_ticks(ax.xaxis)
