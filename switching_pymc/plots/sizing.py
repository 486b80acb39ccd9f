"""Power against the number of patients."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..errors import check_result
from ..numerics.intervals import exact_interval
from ..studies.sizing import SampleSize
from .style import GREY, PALETTE, add_legend, axes_or_new, literal, set_title


def sample_size(size: SampleSize, *, ax: Axes | None = None) -> Axes:
    """Plot the power at each size that `sample_size` tried, with crossover and without.

    Examples
    --------
    >>> sp.plots.sample_size(sp.sample_size(scenario))  # doctest: +SKIP
    """
    check_result(size, SampleSize, "sample_size")
    ax = axes_or_new(ax)
    cases = {"As designed": size, "No crossover": size.no_crossover}
    for (case, each), colour, marker in zip(cases.items(), PALETTE, "os", strict=False):
        if each is None:
            continue
        sizes, power, counts = each.tried.index, each.tried["power"], each.tried["replicates"]
        ends = np.transpose(list(map(exact_interval, (power * counts).round(), counts)))
        ax.vlines(sizes, *ends, color=colour, linewidth=1, alpha=0.6)
        label = literal(f"{case}, {each.analysis}: {each.n:,} patients")
        ax.plot(sizes, power, marker, color=colour, markersize=4, label=label)
        between = np.linspace(min(sizes.min(), each.n), max(sizes.max(), each.n))
        ax.plot(between, each.power_at(between), color=colour)
        ax.vlines(each.n, 0, each.power, color=colour, linewidth=1, linestyle=":")
    ax.axhline(size.power, color=GREY, linewidth=0.8, linestyle="--", zorder=1)
    ax.set(xlim=(0, None), ylim=(0, 1.02), xlabel="Patients in both arms", ylabel="Power")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(ax, loc="lower right")
    note = "Points are simulated, with 95% Monte Carlo intervals. The curves are fitted to them."
    set_title(ax, "Power against size", [note])
    return ax
