"""How often the report's verdict announces an effect. Prints Markdown.

python -m benchmarks.validation.verdict RUNS_FOLDER, which resumes if run again.
"""

import sys
from functools import partial
from pathlib import Path

import pandas as pd

import switching_pymc as sp
from switching_pymc.checks.placebo import run_placebo
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.model.analysis import describe_analysis
from switching_pymc.model.fitted import read_fit
from switching_pymc.numerics.intervals import finding
from switching_pymc.parallel.executors import or_error, replicate_seeds, run_replicates
from switching_pymc.parallel.journal import Record, open_journal
from switching_pymc.report.finding.from_results import ratio_evidence
from switching_pymc.report.finding.ratio_rule import judge
from switching_pymc.report.fits import RATIO, FitKey, sweep_of, swept_analyses
from switching_pymc.report.result_tables import sweep_tables
from switching_pymc.sampling.series import fit_each

from ..tables import header, row
from .time_ratio import SCENARIOS

SEED = 2028
# The fewest that can pass the placebo check. More give it more power at the same level.
PLACEBOS = 19
TRIALS = {
    "No effect | Concorde-like": 200,
    "No effect | Progression": 200,
    "Time on the drug times 1.5 | Concorde-like": 80,
    "Time on the drug times 1.5 | Progression": 80,
    "The same, for switchers alone | Progression": 200,
}


def verdict(scenario: str, replicate: int) -> Record:
    """The report's own steps at its defaults, as far as they can change the verdict."""
    rng, seed = replicate_seeds(SEED + list(SCENARIOS).index(scenario), replicate)
    main = describe_analysis(SCENARIOS[scenario].simulate(rng), model=RATIO)
    sampler, horizon = {"seed": seed, "cores": 1}, main.round_horizon
    first = sp.fit(main, **sampler, progress=False, check=False)
    effect = sp.summarize(sp.rmst_difference(first, horizon, "never")).iloc[0]
    if not sp.diagnose(first).converged:
        return {"status": "not_converged"}
    if (direction := finding(effect["lower"], effect["upper"])) == "inconclusive":
        return {"status": "inconclusive"}
    swept = swept_analyses({RATIO: main})
    analyses = {FitKey.of(each): each for sweep in swept.values() for each in sweep.values()}
    sampled, diagnostics = fit_each(analyses, sampler, str, "", False, {FitKey.of(main): first})
    fits = {key: read_fit(idata) for key, idata in sampled.items()}
    sweeps = {name: sweep_of(name, each, fits, diagnostics, seed) for name, each in swept.items()}
    evidence = partial(ratio_evidence, sweep_tables(sweeps, horizon), main.heterogeneity)
    status, outcomes = judge(evidence(None))
    if outcomes[:2] == ("passed", "passed"):
        placebo = run_placebo(main, Sampler(), PLACEBOS, seed, 1, first, horizon, None, False)
        status, outcomes = judge(evidence(placebo))
    return {"status": status, "direction": direction, "checks": " ".join(outcomes)}


def main(runs: Path) -> None:
    journal = open_journal("verdicts", {"placebos": PLACEBOS}, SEED, runs / "verdicts.jsonl")
    keys = [(name, trial) for name, count in TRIALS.items() for trial in range(count)]
    tasks = {key: partial(or_error, verdict, *key) for key in keys}
    found = run_replicates(tasks, journal, None, "Verdicts", progress=True)
    table = pd.DataFrame(found.values(), [name for name, _ in found])
    shown = [(s, d) for d in ("benefit", "harm") for s in ("supported", "suggested")]
    names = (f"{direction.capitalize()} {status}" for status, direction in shown)
    header("Truth", "World", "Trials", *names, "No conclusion")
    for name, trials in table.groupby(level=0, sort=False):
        rates = [((trials["status"] == s) & (trials["direction"] == d)).mean() for s, d in shown]
        lost = (~trials["status"].isin(["supported", "suggested", "inconclusive"])).mean()
        row(name, len(trials), *(f"{rate:.1%}" for rate in (*rates, lost)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
