"""The report's figures, as images that live inside the page."""

import base64
import io
import warnings
from functools import partial

import matplotlib.style
from matplotlib.figure import Figure

from ...parallel.progress import track
from ...plots import adjustments, descriptive, forest, predictive, style
from ...plots import placebo_trials as placebo
from ..results import Results
from ..section import Drawings, Tables

# Small enough to be read at a phone's width.
_SIZE = (5.0, 3.6)
# The browser sets the text, so it has every script. The salt makes the same run the same bytes.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "switching-pymc"}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# The eye cannot tell a band from these from that of all the draws.
_DRAWS_A_CHAIN = 250


def draw_figures(results: Results, tables: Tables, progress: bool) -> dict[str, str]:
    """Each figure's data URL, by name."""
    wanted = _of_models(results, tables) | _of_methods(results)
    return _images(wanted, results.run.plan.simulated, progress)


def draw_placebos(results: Results) -> dict[str, str]:
    names = (each.checked for each in results.run.shown if each.checked in results.placebo)
    wanted: Drawings = {f"placebo_{n}": partial(placebo.placebo, results.placebo[n]) for n in names}
    return _images(wanted, results.run.plan.simulated, progress=False)


def _images(wanted: Drawings, simulated: bool, progress: bool) -> dict[str, str]:
    images = {}
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with track("Drawing", len(wanted), progress) as advance:
            for name, draw in wanted.items():
                # Not pyplot's figure, so that the caller's backend and windows are left alone.
                figure = Figure(_SIZE, layout="constrained")
                draw(ax=(ax := figure.subplots()))
                # The page's caption says what the title and its small print would.
                style.set_title(ax, "")
                if name == "forest":
                    figure.set_size_inches(9, 0.7 + 0.27 * abs(ax.viewLim.height))
                images[name] = _as_image(figure, simulated)
                advance()
    return images


def _of_models(results: Results, tables: Tables) -> Drawings:
    run = results.run
    fits = {name: fitted.thinned(_DRAWS_A_CHAIN) for name, fitted in results.fits.items()}
    found: Drawings = {}
    for section in run.shown:
        found |= section.figures(results, tables, fits)
        name, checks = section.checked, results.predictive[section.checked]
        found[f"predictive_{name}"] = partial(predictive.predictive_survival, checks)
    if "overview" not in found:
        found["observed"] = partial(descriptive.kaplan_meier, run.trial.data)
    if run.has_switches:
        found["switch_timing"] = partial(descriptive.switch_timing, run.trial.data)
    return found


def _of_methods(results: Results) -> Drawings:
    table, done = results.comparison.table, results.comparison.done
    found: Drawings = {}
    if main := results.comparison.main:
        rows = table.loc[["itt_cox", *main]]
        fits = [results.fits[name] for name in results.run.among_adjustments]
        found["forest"] = partial(forest.methods, rows, *fits[:1])
    diagnostics = {
        "untreated": (adjustments.untreated_survival, ("rpsftm", "ipe")),
        "psi": (adjustments.psi_search, ("g_estimation", "rpsftm")),
        "weights": (adjustments.weights, ("ipcw", "msm")),
    }
    for name, (draw, methods) in diagnostics.items():
        if method := next((m for m in done if m.startswith(methods)), None):
            found[f"{name}/{method}"] = partial(draw, done[method])
    return found


def _as_image(figure: Figure, simulated: bool) -> str:
    if simulated:
        figure.supxlabel("Simulated data", x=0.99, ha="right", size=8, color=style.GREY)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata=_NO_METADATA)
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
