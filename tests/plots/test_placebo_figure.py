import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from switching_pymc.checks.placebo import PlaceboCheck
from switching_pymc.plots.placebo_trials import placebo

COLUMNS = ["median", "lower", "upper", "converged", "error"]
FAILED = (np.nan, np.nan, np.nan, False, "failed")


def draw(rows, real):
    estimates, observed = pd.DataFrame(rows, columns=COLUMNS), pd.Series(real, COLUMNS)
    observed["max_r_hat"] = 1.0
    check = PlaceboCheck(estimates, observed, 0.5, "paper", "treated", 2.0, r"$\oops$", 0)
    ax = placebo(check, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    return ax


def test_it_shows_every_refit_and_the_real_trial():
    rows = [(2, 1, np.inf, True, ""), (0.5, -1, 2, False, ""), FAILED]
    ax = draw(rows, (3, 1, 5, True, ""))
    points = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert (points["Not converged"], points["Real trial"]) == ([0.5], [3])
    assert ax.collections[0].get_segments()[0][:, 1].tolist() == [1, ax.get_ylim()[1]]
    assert "never-discontinuers" in ax.get_title("left")
    note = ax.texts[0].get_text().replace("\n", " ")
    assert "Of 2 trials with no effect, 50% show a benefit" in note
    assert "Another 1 failed" in note


def test_it_says_so_when_nothing_could_be_fitted():
    assert draw([FAILED], FAILED).texts[0].get_text() == "Every refit failed."
