"""The multi-state model against an independent implementation, and against Kaplan-Meier."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import MULTISTATE

import switching_pymc as sp
from benchmarks.public_data import read
from switching_pymc.effects.over_draws import read_source
from switching_pymc.sampling.randomised import Observed
from switching_pymc.storage.fits import read_fit

PUBLIC = dict(zip(("concorde", "adsl", "shiva", "discontinuation"), MULTISTATE[1:], strict=True))
QUIET = {"seed": 1, "progress": False}


def assert_agrees(idata, data, case, row):
    """Every share and effect of a row, from one pass over half of the draws."""
    patients = data.query(row["patients"]) if "patients" in row else None
    source = read_source(sp.assume(idata.isel(draw=slice(0, None, 2)), **row["assume"]), patients)
    stratum, horizon = source.analysis.model.stratum, np.array([case["horizon"]], float)

    def values(cohort):
        shares = [cohort.share(stratum(name)) for name in row["share"]]
        worlds = {"unswitched": (cohort.had_nobody_switched(), "all")}
        asked = [worlds.get(name, (cohort, stratum(name))) for name in row["rmst_difference"]]
        return np.hstack([*shares, *(world.gain(name, horizon)[:, 0] for world, name in asked)])

    draws = source.over_draws(values)
    mean, sd = np.transpose([*row["share"].values(), *row["rmst_difference"].values()])
    assert (abs(draws.mean(axis=0) - mean) < 0.2 * sd).all()
    assert (abs(draws.std(axis=0) - sd) < 0.2 * sd).all()


def assert_has_the_knots(idata, case):
    """Those of the reference, and at most two more in a hazard's first piece."""
    found = read_fit(idata).analysis.model.to_keep["knots"]
    assert found.keys() == case["knots"].keys()
    for name, knots in case["knots"].items():
        later = [knot for knot in knots if knot >= found[name][min(3, len(found[name]) - 1)]][1:]
        assert found[name][len(found[name]) - len(later) :] == pytest.approx(later, abs=1e-4)
        assert abs(len(found[name]) - len(knots)) <= 2


def assert_keeps_kaplan_meier(idata):
    analysis = read_fit(idata).analysis
    for horizon in (analysis.round_horizon, analysis.horizon):
        seen = Observed.of(analysis, horizon)
        gain = sp.rmst_difference(idata.isel(draw=slice(0, None, 4)), horizon, "all").median()
        assert abs(gain - seen.gain) < seen.error / 2


@pytest.mark.parametrize("row", MULTISTATE[0]["results"], ids=lambda row: str(row["assume"]))
def test_the_reference_trial(whole_fit, both_arms, row):
    assert_has_the_knots(whole_fit, MULTISTATE[0])
    assert_agrees(whole_fit, both_arms, MULTISTATE[0], row)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_trials(public_data, name):
    data, case = read(name, public_data)[0], PUBLIC[name]
    idata = sp.fit(sp.build_multistate_model(data, **case["options"]), **QUIET)
    assert sp.diagnose(idata).converged
    assert_has_the_knots(idata, case)
    assert_keeps_kaplan_meier(idata)
    for row in case["results"]:
        assert_agrees(idata, data, case, row)


@pytest.mark.long
def test_plain_pymc(public_data):
    data, case = read("discontinuation", public_data)[0], PUBLIC["discontinuation"]
    with sp.build_multistate_model(data, rank_correlation=0, **case["options"]):
        idata = pm.sample(draws=5000, chains=4, cores=1, random_seed=1, progressbar=False)
    assert sp.diagnose(idata).converged
    assert_has_the_knots(idata, case)
    assert_agrees(idata, data, case, case["results"][2] | {"assume": {}})


@pytest.mark.parametrize("world", [{"delay": 0.75, "n": 1500}, {"switch_at": 1.0, "n": 600}])
def test_a_late_benefit_and_an_extension(world):
    scenario = sp.Scenario(world="progression", time_ratio=2.5, **world)
    idata = sp.fit(sp.build_multistate_model(scenario.simulate(seed=1)), **QUIET)
    assert sp.diagnose(idata).converged
    assert_keeps_kaplan_meier(idata)
    assert sp.rmst_difference(idata.isel(draw=slice(100)), 2, "all", switching=False).median() > 0


def test_a_benefit_is_found_only_with_the_marker():
    worlds = (sp.Scenario(world="progression", time_ratio=ratio, n=500) for ratio in (1, 2.5))
    data = pd.concat([w.simulate(seed=m).assign(biomarker=m) for m, w in enumerate(worlds)])
    model = sp.build_multistate_model(data.drop(columns="id"), covariates=["biomarker"])
    idata = sp.fit(model, draws=300, check=False, **QUIET)
    table = sp.subgroup_effects(idata, "biomarker", "all", horizon=2)
    assert table.loc[0, "lower"] < 0 < table.loc[0, "upper"]
    assert table.loc[1, "lower"] > 0 and table.loc["1 - 0", "lower"] > 0


def test_a_study_of_both_arms_with_informative_loss():
    world = {"stop_probability": 0.3, "dropout_rate": 0.3, "dropout_hazard_ratio": 3, "n": 3000}
    worlds = {"lost": sp.Scenario(world="progression", time_ratio=1.5, **world)}
    analyses = {"right": {"model": "multistate", "lost": "lost", "dropout_hazard_ratio": 3}}
    options = {"estimands": ["neither_rmst", "never_rmst", "unswitched_rmst"], "draws": 60}
    study = sp.operating_characteristics(
        worlds, analyses, replicates=2, executor=1, **options, **QUIET
    )
    table = study.summary()
    assert not table["failed"].any() and (table["bias"].abs() < table["width"] / 2).all()
