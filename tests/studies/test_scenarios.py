import numpy as np
import pandas as pd
import pytest
from scipy.special import gamma

from switching_pymc.paper.names import BLOCKS
from switching_pymc.studies.scenarios import Scenario, common_time_ratio
from switching_pymc.studies.simulation import CONCORDE_MEANS, simulate

PATIENTS = pd.DataFrame({"age": [-1.0, 0.2, 1.5, 0.4], "site": ["a", "b", "a", "b"]})
WITH_SLOPES = {
    **{name: value for name, value in CONCORDE_MEANS.items() if name != "p_never"},
    "never_intercept": -0.4,
    **{f"{block}_coef": [0.5 - 0.15 * i, -0.3] for i, block in enumerate(BLOCKS)},
}
TWO_LAMBDAS = {k: v for k, v in CONCORDE_MEANS.items() if k != "lam"} | {
    "lam_control": 0.4,
    "lam_treated": -0.3,
}
UNEQUAL = {"never": 1.5, "switchers": 0.7}
WORLDS = [
    {"kappa": 0.5},
    {"frailty": 0.8, "kappa": 0.3},
    {"time_ratio": UNEQUAL, "frailty": 0.5},
    {"time_ratio": UNEQUAL, "until_switch": True, "params": TWO_LAMBDAS},
    {"time_ratio": UNEQUAL, "until_switch": True, "params": TWO_LAMBDAS, "switch_arm": "treated"},
    {"params": WITH_SLOPES, "covariates": PATIENTS, "frailty": 0.5, "switch_arm": "treated"},
    {"params": WITH_SLOPES, "covariates": PATIENTS, "time_ratio": 2},
]


@pytest.mark.parametrize("options", WORLDS)
def test_true_effects_match_the_hidden_outcomes(options):
    world = Scenario(**options, n=200_000)
    trial, truth = world.simulate(0, truth=True), world.true_effects()
    times = trial[["true_time_control", "true_time_treated"]].to_numpy()
    outcomes = {"ace": times, "rmst": np.minimum(times, 2), "dce": 1.0 * (times > 2)}
    never = trial["true_never"].to_numpy()
    for stratum, rows in {"never": never, "switchers": ~never, "all": slice(None)}.items():
        for name, values in outcomes.items():
            gain = values[rows, 1] - values[rows, 0]
            margin = 4 * gain.std() / np.sqrt(len(gain))
            assert truth.loc[stratum, name] == pytest.approx(gain.mean(), abs=margin)


def test_time_ratios_have_their_closed_form():
    truth = Scenario(time_ratio={"never": 1.5, "switchers": 1}).true_effects()
    mean = gamma(1 + 1 / 1.37) * np.exp(1.09 / 1.37)
    assert truth["ace"].tolist() == pytest.approx([0.5 * mean, 0, 0.38 * 0.5 * mean])
    assert (Scenario(time_ratio=1, frailty=1).true_effects() == 0).all(axis=None)


@pytest.mark.parametrize(
    "options",
    [
        {"kappa": 0.5, "allocation": 0.7, "dropout_rate": 0.2, "follow_up": (1, 4)},
        {"params": WITH_SLOPES, "covariates": PATIENTS, "switch_arm": "treated"},
    ],
)
def test_inside_the_model_it_is_simulate(options):
    pd.testing.assert_frame_equal(Scenario(**options).simulate(3), simulate(**options, seed=3))


def test_frailty_ties_switching_to_death():
    def association(frailty):
        params = CONCORDE_MEANS | {"lam": 0.0}
        trial = Scenario(params, frailty=frailty, n=20_000).simulate(0, truth=True)
        return trial["true_switch_time"].corr(trial["true_time_treated"], method="spearman")

    assert abs(association(0)) < 0.03 < 0.2 < association(1)


def test_a_time_ratio_needs_only_the_switching_arms_parameters():
    params = {name: value for name, value in CONCORDE_MEANS.items() if "treated" not in name}
    pd.testing.assert_frame_equal(
        Scenario(params, time_ratio=2).simulate(0), Scenario(time_ratio=2).simulate(0)
    )


def test_the_structural_model_has_a_truth_only_where_it_holds():
    assert common_time_ratio(Scenario(time_ratio=1)) == 1
    assert common_time_ratio(Scenario(time_ratio=2, until_switch=True, switch_arm="treated")) == 2
    assert np.isnan([common_time_ratio(s) for s in (Scenario(), Scenario(time_ratio=2))]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_ratio": {"never": 1.5}}, "one for each stratum"),
        ({"time_ratio": 0}, "positive"),
        ({"time_ratio": 1, "kappa": 0.5}, "leave kappa out"),
        ({"until_switch": True}, "Give time_ratio"),
        ({"frailty": -1}, "frailty"),
        ({"params": {"p_never": 0.5}}, "lacks"),
        ({"params": [1]}, "dict"),
        ({"allocation": "half"}, "allocation"),
        ({"follow_up": 3}, "follow_up"),
        ({"horizon": 0}, "horizon"),
        ({"covariates": pd.DataFrame({"time": [1, 2]})}, "Rename"),
    ],
)
def test_mistakes_are_met_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**options)
