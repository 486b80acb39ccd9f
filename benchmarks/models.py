"""What an effective draw costs in the time-ratio model, beside the paper's."""

from switching_pymc.models import describe_analysis

from .samplers import run_fit
from .tables import header, heading, number, row
from .trials import simulated


def measure(quick: bool) -> None:
    heading(
        "The time-ratio model beside the paper's",
        "Default fits to 1,000 simulated patients with five covariates. The target is a fifth of "
        "the paper's model's cost, or less.",
    )
    header("Model", "ESS", "R-hat", "Seconds", "Cost of an effective draw, against the paper's")
    paper = simulated(1000, 5, 0.5)
    ratio = describe_analysis(paper.data, model="time_ratio", covariates=paper.design.columns)
    length = {"chains": 2, "draws": 20} if quick else {}
    runs = {
        "The paper's, Weibull, kappa 0.5": run_fit(paper, **length),
        "Time ratio, Burr, heterogeneity 0.3": run_fit(ratio, **length),
    }
    costs = [run.seconds / run.ess for run in runs.values()]
    for (label, run), cost in zip(runs.items(), costs, strict=True):
        row(
            label, number(run.ess), f"{run.r_hat:.3f}", *map(number, (run.seconds, cost / costs[0]))
        )
