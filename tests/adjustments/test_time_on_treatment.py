from functools import partial

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
METHODS = pytest.mark.parametrize(
    "method", [partial(method, bootstrap=0) for method in (sp.rpsftm, sp.adjust.ipe)]
)


def courses(n, seed=0, switchers_psi=-0.7):
    """The drug, with a psi of -0.7, is taken for a limited course. Some controls start it late."""
    rng, arm = np.random.default_rng(seed), np.arange(n) % 2
    untreated, cutoff = rng.weibull(1.4, n), rng.uniform(2, 4, n)
    start = np.where(arm, 0, untreated * rng.uniform(0.2, 1.6, n))
    rate = np.exp(np.where(arm, -0.7, switchers_psi))
    course = np.minimum(rng.uniform(0.2, 1.5, n), np.maximum(untreated - start, 0) / rate)
    death = untreated + (1 - rate) * course
    time = np.minimum(death, cutoff)
    columns = {"arm": arm, "time": time, "event": 1 * (death <= cutoff), "censor_time": cutoff}
    switch = np.where((arm == 0) & (start < time), start, np.nan)
    return pd.DataFrame({**columns, "switch_time": switch, "on": np.clip(time - start, 0, course)})


@METHODS
def test_it_finds_the_effect_of_a_limited_course(method):
    data = courses(6000)
    with pytest.raises(ValueError, match="switch_arm='both' to adjust them as if they had never"):
        method(data, time_on_treatment="on")
    result = method(data, time_on_treatment="on", switch_arm="both")
    assert result.psi == pytest.approx(-0.7, abs=0.12)
    assert method(data).psi > -0.55
    kept = method(data, time_on_treatment="on", other_arm_switches="ignore")
    assert kept.psi == result.psi and result.hazard_ratio < kept.hazard_ratio < 1
    assert kept.data["time"][1::2].equals(data["time"][1::2])
    assert kept.data["time"][::2].equals(result.data["time"][::2])


def test_only_those_who_switch_have_the_switchers_effect():
    data = courses(6000, switchers_psi=0)
    options = {"switch_arm": "both", "switchers_effect": 0, "recensor": False, "bootstrap": 0}
    result = sp.rpsftm(data, time_on_treatment="on", **options)
    assert result.psi == pytest.approx(-0.7, abs=0.12)
    always_on = data["on"] + (data["time"] - data["on"]) * np.exp(-result.psi)
    assert result.data["time"].to_numpy() == pytest.approx(
        always_on.where(data["arm"] == 1, data["time"])
    )


@METHODS
@pytest.mark.parametrize("effect", [1, 0.5])
def test_the_time_that_the_switches_imply_changes_nothing(method, effect):
    data = courses(200)
    data["switch_time"] = data["switch_time"].fillna(data["on"].where(data.eval("0 < on < time")))
    before = data["switch_time"].fillna(data["time"])
    data["on"] = before.where(data["arm"] == 1, data["time"] - before)
    options = {"switch_arm": "both", "switchers_effect": effect, "bootstrap": 5, "seed": 1}
    given, implied = (method(data, time_on_treatment=on, **options) for on in ("on", None))
    pd.testing.assert_frame_equal(given.summary(), implied.summary())


@pytest.mark.parametrize("value", [np.nan, -1, 99, "unknown"])
def test_a_faulty_time_is_named(value):
    data = courses(60)
    data["on"] = data["on"].astype(object).mask(data.index == 7, value)
    with pytest.raises(sp.TrialDataError, match=r"'on' must be a number from 0 to 'time'.*row 7"):
        sp.rpsftm(data, time_on_treatment="on")


def test_switchers_with_no_time_on_the_drug_are_refused():
    data = courses(200)
    with pytest.raises(
        sp.TrialDataError, match=f"{data['switch_time'].count()} control patients have a"
    ):
        sp.rpsftm(data.assign(on=data["on"] * data["arm"]), time_on_treatment="on")
