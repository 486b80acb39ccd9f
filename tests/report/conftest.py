"""Small reports on a trial whose every name and label is awkward."""

import json
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from switching_pymc.report.writer import write_report
from switching_pymc.studies.simulation import simulate


@pytest.fixture(scope="session")
def awkward():
    return SimpleNamespace(
        title="<script>alert(1)</script> costs $5 & $6",
        endpoint="<img src=x onerror=alert(2)> death",
        treated="$x^{2$ <b>new</b>",
        control="=HYPERLINK(1)",
        covariate="=cmd|<i>$age$",
        time="<u>time</u>",
        confounder="<i>$marker$</i>",
        stratum="@<u>site",
    )


@pytest.fixture(scope="session")
def report(tmp_path_factory, awkward):
    """That of the paper's model."""
    options = {"model": "paper", "other_arm_switches": "ignore"}
    return awkward_report(tmp_path_factory.mktemp("paper"), awkward, **options)


@pytest.fixture(scope="session")
def default_report(tmp_path_factory, awkward):
    """That of both models, with all that can be added."""
    options = {"model": "all", "switch_arm": "both", "question": "unswitched", "lost": "gone"}
    options |= {"subgroups": awkward.covariate, "lifetime": True, "families": "weibull"}
    return awkward_report(tmp_path_factory.mktemp("all"), awkward, **options)


def awkward_report(folder, awkward, **options):
    """Long enough for the chains to mix, and too short to converge."""
    data = simulate(n=160, seed=3)
    died = data.index[data["switch_time"].notna() & (data["event"] == 1)][0]
    data.loc[died, "switch_time"] = data.loc[died, "time"]
    data = data.assign(
        id=[f"PATIENT-{number}" for number in range(len(data))],
        arm=np.where(data["arm"], awkward.treated, awkward.control),
        **{awkward.covariate: np.random.default_rng(3).integers(2, size=len(data))},
    )
    data[awkward.stratum] = data.index % 2
    data["gone"] = 1 * ((data["event"] == 0) & (data.index % 3 == 0))
    # Both arms switch, each after a progression, and some who progress do not.
    late = data.index[data["arm"] == awkward.treated][:12]
    data.loc[late, "switch_time"] = data["time"] / 2
    others = (data["time"] / 2).where(data.index % 2 == 1)
    data["progression_time"] = (0.8 * data["switch_time"]).fillna(others).round(4)
    data["remark"] = np.where(data.index == 5, "PATIENT-5 lives at the mill", data.index % 7)
    visits = data[["id", "time"]].merge(pd.Series(np.arange(0, 3, 0.25), name="at"), "cross")
    visits = visits.query("at < time")[["id", "at"]].rename(columns={"at": "time"})
    visits[awkward.confounder] = np.random.default_rng(4).normal(size=len(visits))
    data.rename(columns={"time": awkward.time}).to_csv(folder / "trial.csv", index=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        page = write_report(
            folder / "trial.csv",
            folder / "results",
            time=awkward.time,
            treated=awkward.treated,
            time_unit="years",
            covariates={"never": [awkward.covariate]},
            visits=visits,
            confounders=[awkward.confounder],
            strata=[awkward.stratum],
            title=awkward.title,
            endpoint=awkward.endpoint,
            simulated=True,
            kappas=[0],
            placebo_replicates=2,
            seed=1,
            draws=150,
            bootstrap=20,
            tune=100,
            chains=2,
            cores=1,
            progress=False,
            **options,
        )
    return SimpleNamespace(
        data=data,
        visits=visits,
        file=folder / "trial.csv",
        out=page.parent,
        page=page,
        html=page.read_text(encoding="utf-8"),
        numbers=json.loads((page.parent / "results.json").read_text(), parse_constant=pytest.fail),
        warnings=[str(each.message) for each in caught],
    )
