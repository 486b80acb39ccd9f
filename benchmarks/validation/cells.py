"""Each analysis in each simulated world, and on placebos of the public trials."""

import pandas as pd

import switching_pymc as sp
from switching_pymc.model.analysis import describe_analysis

from .. import public_data
from .study import Run


def worlds(run: Run) -> pd.DataFrame:
    plan, scores = run.plan, []
    for name, world in plan["worlds"].items():
        analyses = {a: plan["analyses"][a] for each in world["sets"] for a in plan["sets"][each]}
        study = sp.operating_characteristics(
            {name: run.scenario(name)},
            analyses,
            estimands=plan["estimands"],
            **run.options(name, world),
        )
        scores.append(study.summary().reset_index())
    return pd.concat(scores).rename(columns={"scenario": "world"})


def placebos(run: Run) -> pd.DataFrame:
    part, rows = run.plan["placebos"], []
    for name in part["public_trials"]:
        data, options, _ = public_data.read(name, public_data.folder())
        horizon = describe_analysis(data, **options).round_horizon
        for analysis in part["analyses"]:
            how = run.plan["analyses"][analysis] | run.options(f"{name} {analysis}", part)
            found = sp.placebo_check(data, horizon=horizon, **options, **how).summary()["value"]
            kept = found[["benefit_rate", "harm_rate", "replicates", "not_converged", "failed"]]
            rows.append({"trial": name, "analysis": analysis, "horizon": horizon, **kept})
    return pd.DataFrame(rows)
