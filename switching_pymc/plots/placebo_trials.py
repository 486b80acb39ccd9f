"""The real estimate beside those from trials with no effect."""

import numpy as np
from matplotlib.axes import Axes

from ..checks.placebo import PlaceboCheck, fitted_rows, real_row
from ..errors import check_result
from ..numerics.intervals import finding
from ..trial.wording import duration, wording
from . import style


def placebo(check: PlaceboCheck, *, ax: Axes | None = None) -> Axes:
    """Plot each placebo trial's median and 95% interval, in order, with the real trial's last.

    The true effect in every placebo trial is zero, so few intervals should miss the zero line.

    Examples
    --------
    >>> sp.plots.placebo(sp.placebo_check(data, seed=1))  # doctest: +SKIP
    """
    check_result(check, PlaceboCheck, "placebo_check")
    ax = style.axes_or_new(ax)
    refits = fitted_rows(check).sort_values("median")
    median, lower, upper = refits[["median", "lower", "upper"]].to_numpy(float).T
    place, real_place = np.arange(1, len(refits) + 1), 1.06 * len(refits) + 1
    real = real_row(check)[["median", "lower", "upper"]].to_numpy(float)
    bottom, top = _limits(np.append(median, real), lower, upper)

    false = finding(lower, upper) != "inconclusive"
    width = float(np.clip(170 / max(len(refits), 1), 0.4, 2))
    groups = ((false, style.PALETTE[1], "excludes"), (~false, "#A6A6A6", "includes"))
    for chosen, colour, verb in groups:
        if chosen.any():
            ends = np.clip([lower[chosen], upper[chosen]], bottom, top)
            ax.vlines(place[chosen], *ends, color=colour, lw=width, label=f"Interval {verb} zero")
    doubtful = ~refits["converged"].to_numpy(bool)
    ax.plot(place[~doubtful], median[~doubtful], ".", color=style.GREY, markersize=2 + width)
    if doubtful.any():
        ax.plot(place[doubtful], median[doubtful], "kx", markersize=4, label="Not converged")
    if not real_row(check)["error"]:
        label = "Real trial" if real_row(check)["converged"] else "Real trial (not converged)"
        colour = style.EFFECT_COLOUR
        ax.vlines(real_place, *np.clip(real[1:], bottom, top), color=colour, linewidth=2.5)
        ax.plot(real_place, real[0], "D", color=colour, label=label)
        ax.axhline(real[0], color=colour, linewidth=0.8, linestyle=":")
    style.zero_line(ax)

    unit = check.time_unit
    name = "ACE" if check.horizon is None else f"RMST difference to {duration(check.horizon, unit)}"
    ax.set(xticks=[], ylim=(bottom, top), xlabel="Placebo trials, in order of their estimates")
    ax.set_ylabel(style.with_unit(name, unit) + ", extrapolated" * check.extrapolated)
    if ax.get_legend_handles_labels()[0]:
        style.add_legend(ax, loc="upper left", ncols=2)
    whose = check.whose or wording(check.switch_arm).never
    style.set_title(ax, f"Placebo check of the effect on {whose}", [_verdict(check)])
    return ax


def _limits(shown: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """Room for all of `shown` and most intervals: a few have tails that would flatten the rest."""
    ends = [np.quantile(e, q, method="nearest") for e, q in ((lower, 0.1), (upper, 0.9)) if len(e)]
    values = np.concatenate([shown, ends, [0.0]])
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    span = (high - low) or 1.0
    return low - 0.08 * span, high + 0.25 * span


def _verdict(check: PlaceboCheck) -> str:
    counts = check.summary()["value"]
    fitted = int(counts["replicates"] - counts["failed"])
    if not fitted:
        return "Every refit failed."
    failed = f" Another {counts['failed']:.0f} failed." if counts["failed"] else ""
    return (
        f"Of {fitted} trials with no effect, {check.benefit_rate:.0%} show a benefit and "
        f"{check.harm_rate:.0%} harm; about 2.5% should show each.{failed} Medians and 95% "
        f"intervals. {check.caption}"
    )
