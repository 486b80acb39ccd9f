"""Each speed target against the two baselines."""

import pandas as pd

from switching_pymc.model.analysis import Analysis

from . import gradients, jobs
from .analyses import describe_analysis
from .jobs import KAPPA
from .measures import Run, seconds_a_call
from .samplers import AUGMENTATION, OURS, PLAIN, run_augmentation, run_fit, run_plain_graph
from .tables import (
    header,
    heading,
    milliseconds,
    number,
    rate,
    row,
    speed_up,
    speed_verdict,
    verdict,
)
from .trials import SEED, main_trial, simulated

# What is measured, the target, the figure reached, the verdict.
Target = tuple[str, str, str, str]


def measure(path: str | None, quick: bool) -> None:
    data, name = main_trial(path), "Concorde" if path else "Bundled trial"
    runs = _sample(data, name, quick)
    targets = [
        (
            f"{name}, kappa {kappa}: effective draws a second against {baseline.lower()}",
            f"{least} times or more",
            speed_up(runs[OURS, kappa], runs[baseline, kappa]),
            speed_verdict(runs[OURS, kappa], runs[baseline, kappa], least),
        )
        for baseline, kappa, least in [
            (AUGMENTATION, 0, 20),
            (AUGMENTATION, KAPPA, 20),
            (PLAIN, KAPPA, 50),
        ]
    ]
    budget = 0.2 if quick else 1.5
    targets += _gradients(describe_analysis(data, KAPPA), name, budget)
    targets += _scaling(budget)
    targets += _refits(path, quick)
    targets += _processes(path, name, runs)
    heading("Targets")
    header("Measure", "Target", "Reached", "Verdict")
    for target in targets:
        row(*target)


def _sample(data: pd.DataFrame, name: str, quick: bool) -> dict[tuple[str, float], Run]:
    heading(
        f"Sampling: {name}",
        "ESS is the smallest bulk effective sample size over the parameters. Seconds are processor "
        "time, with warm-up and without compilation. Of three fits, the median is shown.",
    )
    header("kappa", "Sampler", "Chains x length", "ESS", "R-hat", "Seconds", "ESS a second")
    fits, iterations, draws = (1, 5000, 100) if quick else (3, 125_000, 1000)
    runs = {}

    def show(sampler: str, kappa: float, length: str, run: Run) -> None:
        runs[sampler, kappa] = run
        r_hat = f"{run.r_hat:.3f}".replace("nan", "")
        row(kappa, sampler, length, number(run.ess), r_hat, number(run.seconds), rate(run))

    for kappa in (0, KAPPA):
        analysis = describe_analysis(data, kappa)
        ours = sorted((run_fit(analysis, seed=SEED + i) for i in range(fits)), key=lambda r: r.rate)
        show(OURS, kappa, "4 x 1,000", ours[fits // 2])
        show(AUGMENTATION, kappa, f"3 x {iterations:,}", run_augmentation(analysis, 3, iterations))
    # One chain has the same share of warm-up as four, and so the same rate.
    show(PLAIN, KAPPA, f"1 x {draws:,}", run_plain_graph(describe_analysis(data, KAPPA), 1, draws))
    return runs


def _gradients(trial: Analysis, name: str, budget: float) -> list[Target]:
    heading("One log-probability and gradient", f"At the posterior mode, with kappa {KAPPA}.")
    routes = {
        "as `fit` uses it": gradients.as_fit_uses_it,
        "through the PyMC model": gradients.through_pymc,
    }
    header("Trial", f"{OURS}, as `fit` uses it", f"{OURS}, through the PyMC model", PLAIN)
    targets = []
    for label, analysis, least in [
        (name, trial, 20),
        ("1,000 patients, five covariates", simulated(1000, 5, KAPPA), 10),
    ]:
        calls = [route(analysis) for route in (*routes.values(), gradients.through_plain_graph)]
        *ours, plain = (seconds_a_call(call, budget) for call in calls)
        row(label, *map(milliseconds, (*ours, plain)))
        targets += [
            (
                f"{label}, kappa {KAPPA}: a gradient {route} against the plain graph",
                f"{least} times or more",
                number(plain / seconds),
                verdict(plain / seconds >= least),
            )
            for route, seconds in zip(routes, ours, strict=True)
        ]
    return targets


def _scaling(budget: float) -> list[Target]:
    heading("Ten times the patients", "One gradient as `fit` uses it, at the posterior mode.")
    header("Covariates", "kappa", "1,000 patients", "10,000 patients", "Ratio")
    ratios = []
    for covariates in (0, 5):
        for kappa in (0, KAPPA):
            small, large = (
                seconds_a_call(gradients.as_fit_uses_it(simulated(n, covariates, kappa)), budget)
                for n in (1000, 10_000)
            )
            ratios.append(large / small)
            row(covariates, kappa, milliseconds(small), milliseconds(large), number(ratios[-1]))
    what, worst = "Ten times the patients: cost of a gradient, worst case", max(ratios)
    return [(what, "11 times or less", number(worst), verdict(worst <= 11))]


def _refits(path: str | None, quick: bool) -> list[Target]:
    caches = "the usual" if quick else "empty"
    heading("Functions compiled", f"By successive fits in one process, from {caches} caches.")
    process = jobs.run("refits", path) if quick else jobs.cold_then_cached("refits", path)[0]
    header("Fit", "Numba", "PyTensor")
    later = 0
    for step, found in process.result.items():
        row(step, found["Numba"], found["PyTensor"])
        later += 0 if step == "first" else found["Numba"] + found["PyTensor"]
    what = "A second fit, another kappa, resampled data: functions compiled"
    return [(what, "0", str(later), verdict(later == 0))]


def _processes(path: str | None, name: str, runs: dict[tuple[str, float], Run]) -> list[Target]:
    heading("Whole processes", "From start to exit, with warm caches, every core and every check.")
    header("Process", "Wall seconds", "Processor seconds", "Peak memory, MB")
    jobs.run("fit", path)  # to fill the caches
    done = {}
    for job, label, source in [
        ("fit", f"{name}: one fit, kappa {KAPPA}", path),
        ("sweep", f"{name}: a sweep over {len(jobs.SWEEP)} values of kappa", path),
        ("large_fit", "10,000 patients: one fit", None),
        ("large_fit_with_covariates", "10,000 patients, five covariates: a few draws", None),
    ]:
        done[job] = cost = jobs.run(job, source)
        row(label, *map(number, (cost.wall_seconds, cost.processor_seconds, cost.megabytes)))
    targets = []
    for kappa in (0, KAPPA):
        one_run = runs[AUGMENTATION, kappa]
        share = done["sweep"].processor_seconds / one_run.seconds
        what = (
            f"A five-value sweep as a whole process: processor time against one 3 x "
            f"{one_run.steps // 3:,} run of data augmentation at kappa {kappa}"
        )
        targets.append((what, "under 1", number(share), verdict(share < 1)))
    peak = max(done[job].megabytes for job in ("large_fit", "large_fit_with_covariates")) / 1000
    memory = ("10,000 patients: peak memory, GB", "under 2", number(peak), verdict(peak < 2))
    return [*targets, memory]
