"""The three samplers side by side, over kappa, the number of patients and covariates."""

from dataclasses import dataclass

from switching_pymc.model.analysis import Analysis

from . import gradients
from .measures import SMALLEST_ESS, Run, seconds_a_call
from .samplers import (
    AUGMENTATION,
    BURN_IN,
    OURS,
    PLAIN,
    iteration_seconds,
    run_augmentation,
    run_fit,
    run_plain_graph,
)
from .tables import header, heading, milliseconds, rate, row, speed_up
from .trials import simulated

KAPPAS = (0, 0.05, 0.5, 1)
PATIENTS = (200, 1000, 10_000)
COVARIATES = (0, 5)
_SHORTEST_CHAIN = 10 * BURN_IN
_OVERSPEND = 4
_TOLERANCE = 1e-4
_TIMING_SECONDS = 0.1

_METHOD = """\
Smallest bulk effective sample size a second of processor time, warm-up included, on simulated
trials. Each sampler has about {budget:g} s a cell, and runs as many chains as fit, up to four;
one chain of {ours} may take {longest:g} s. Where no chain fits, the cell is marked (est.) and comes
from the measured cost of a step:

- {ours}: the last cell sampled with these covariates, at this kappa if there is one, scaled by
  the cost of a gradient.
- Data augmentation: the effective draws an iteration of that cell.
- Plain graph: the effective draws a gradient of {ours} in this row, which is the same NUTS on the
  same posterior.

"<" marks an effective sample size under {smallest}, too small to estimate. A dagger marks R-hat
above 1.05; a single chain has no R-hat. Short runs are noisy: small differences mean nothing."""


@dataclass(frozen=True)
class Cell:
    """A run, and the cost of one of its gradients or iterations."""

    run: Run
    step_seconds: float


def measure(quick: bool, budget: float) -> None:
    method = _METHOD.format(
        budget=budget, longest=_OVERSPEND * budget, ours=OURS, smallest=SMALLEST_ESS
    )
    heading("Effective draws a second", method)
    labels = ("Covariates", "Patients", "kappa")
    header(*labels, OURS, AUGMENTATION, PLAIN, "Against augmentation", "Against the plain graph")
    costs = []
    for covariates in COVARIATES:
        fitted: dict[float, Cell] = {}
        augmented: dict[float, Cell] = {}
        for patients in PATIENTS[:2] if quick else PATIENTS:
            for kappa in KAPPAS[::2] if quick else KAPPAS:
                analysis = simulated(patients, covariates, kappa)
                ours = _ours(analysis, budget, fitted)
                cells = (
                    ours,
                    _augmentation(analysis, budget, augmented),
                    _plain_graph(analysis, budget, ours.run),
                )
                rates = [rate(cell.run) + " †" * (cell.run.r_hat > 1.05) for cell in cells]
                ratios = [speed_up(ours.run, cell.run) for cell in cells[1:]]
                row(covariates, f"{patients:,}", kappa, *rates, *ratios)
                steps = [milliseconds(cell.step_seconds) for cell in cells]
                costs.append((covariates, f"{patients:,}", kappa, *steps, _error(analysis)))
    heading(
        "The cost of a step, and the plain graph's accuracy",
        "A step is a gradient at the posterior mode, or an iteration. The error is the largest in "
        f"one patient's log-likelihood there, in bold if above the tolerance of {_TOLERANCE:g}.",
    )
    header(*labels, OURS, AUGMENTATION, PLAIN, "Plain graph's error")
    for cost in costs:
        row(*cost)


def _nearest(sampled: dict[float, Cell], kappa: float) -> Cell:
    return sampled.get(kappa) or sampled[max(sampled)]


def _chains(budget: float, chain_seconds: float) -> int:
    return min(4, int(budget / chain_seconds))


def _gradients_a_chain(analysis: Analysis) -> int:
    """A rough figure, used only to decide what fits the budget."""
    return 20_000 if analysis.design.columns else 10_000


def _ours(analysis: Analysis, budget: float, sampled: dict[float, Cell]) -> Cell:
    step = seconds_a_call(gradients.as_fit_uses_it(analysis), _TIMING_SECONDS)
    chain_seconds = step * _gradients_a_chain(analysis)
    # The plain graph's estimates rest on this run too, so one chain may overspend.
    if chain_seconds <= _OVERSPEND * budget or not sampled:
        chains = max(1, _chains(budget, chain_seconds))
        sampled[analysis.kappa] = Cell(run_fit(analysis, chains), step)
        return sampled[analysis.kappa]
    known = _nearest(sampled, analysis.kappa)
    return Cell(known.run.costing(known.run.seconds * step / known.step_seconds), step)


def _augmentation(analysis: Analysis, budget: float, sampled: dict[float, Cell]) -> Cell:
    step = iteration_seconds(analysis)
    if budget >= step * _SHORTEST_CHAIN or not sampled:
        # It mixes slowly, so a few long chains serve it best.
        chains = max(1, _chains(budget, step * 4 * _SHORTEST_CHAIN))
        run = run_augmentation(analysis, chains, int(budget / step / chains))
        sampled[analysis.kappa] = Cell(run, step)
        return sampled[analysis.kappa]
    known = _nearest(sampled, analysis.kappa).run
    return Cell(known.costing(known.steps * step), step)


def _plain_graph(analysis: Analysis, budget: float, ours: Run) -> Cell:
    step = seconds_a_call(gradients.through_plain_graph(analysis), _TIMING_SECONDS)
    if chains := _chains(budget, step * _gradients_a_chain(analysis)):
        return Cell(run_plain_graph(analysis, chains), step)
    return Cell(ours.costing(ours.steps * step), step)


def _error(analysis: Analysis) -> str:
    error = gradients.plain_graph_error(analysis)
    return f"{error:.0e}" if error <= _TOLERANCE else f"**{error:.0e}**"
