"""Every method against trtswitch, whose results R's survival and glm also reproduce."""

import numpy as np
import pytest
from scipy.stats import norm

import switching_pymc as sp
from benchmarks.adjustment_cases import CASES, call_for
from switching_pymc.adjustments import roots

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
ARMS = ("control", "treated")


def flat(value):
    return np.ravel(list(value.values()) if isinstance(value, dict) else value).astype(float)


def peers_row(result):
    """Its interval and p-value without a bootstrap, which take psi and the weights as known."""
    if result.itt_matched_interval:
        return result.itt_matched_interval, result.summary()["p_value"]["hazard_ratio_itt_matched"]
    value, error = result.coefficients.query("model == 'outcome'").iloc[0][["estimate", "se"]]
    return np.exp(norm.interval(0.95, value, error)), 2 * norm.sf(abs(value / error))


def check_outcome(result, case, within):
    expected, options = case["expected"], case["options"]
    ratios = {"hazard_ratio": result.hazard_ratio, "hazard_ratio_interval": peers_row(result)[0]}
    for name, found in ratios.items():
        assert np.log(found) == pytest.approx(np.log(expected[name]), abs=within(name))
    events = result.events["adjusted"].tolist()
    assert events == pytest.approx(expected["events_adjusted"], abs=within("events"))
    # The peer's weighted curves keep the covariates in the weights' numerator.
    curves = result.curves[result.curves["curve"] == "adjusted"]
    if "marginal_weight" in (rows := result.data):
        curves = sp.kaplan_meier(rows.assign(marginal_weight=rows["weight"]))
    for code, arm in enumerate(ARMS):
        curve = curves[curves["arm"] == code]
        time, survival = curve["time"].to_numpy(), curve["survival"].to_numpy()
        at = time.searchsorted(options["survival_times"], "right") - 1
        assert survival[at] == pytest.approx(expected["survival"][arm], abs=within("survival"))
        area = survival @ np.diff(np.minimum([*time, np.inf], options["rmst_horizon"]))
        assert area == pytest.approx(expected["rmst"][code], abs=within("rmst"))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_case_with_our_own_root(derived_data, case):
    result, expected = call_for(case, derived_data)(), case["expected"]
    tolerance = case["tolerance"]

    def within(name):
        exact = tolerance["exact_rmst" if name == "rmst" else "exact"]
        return tolerance.get("any_root", {}).get(name, exact)

    for ours, theirs in (("patients",) * 2, ("switches",) * 2, ("observed", "events_observed")):
        assert result.events[ours].tolist() == expected[theirs]
    itt = result.summary().loc["itt_hazard_ratio", "p_value"]
    assert itt == pytest.approx(expected["itt_p_value"], rel=1e-5)
    for ours, theirs in (("psi", "psi"), ("interval", "psi_interval")):
        if theirs in expected:
            found = flat(getattr(result, ours))
            assert found == pytest.approx(flat(expected[theirs]), abs=within(theirs))
    check_outcome(result, case, within)
    for arm, figures in expected.get("weights", {}).items():
        assert result.weights.loc[arm, list(figures)].to_dict() == pytest.approx(figures, abs=1e-5)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_case_exactly_at_the_references_root(derived_data, case, monkeypatch):
    expected, exact = case["expected"], case["tolerance"]["exact"]

    def root(search, details, key="common", is_test=True):
        own = {
            k: v if key == "common" else v[key] for k, v in expected.items() if k in ("psi", "z_at")
        }
        if "z_at" in own:
            found = [search.statistic(psi) for psi in own["z_at"]["psi"]]
            assert found == pytest.approx(own["z_at"]["z"], abs=exact)
        return own["psi"]

    monkeypatch.setattr(roots.Search, "root", root)
    result = call_for(case, derived_data)()
    check_outcome(result, case, lambda name: case["tolerance"].get(f"exact_{name}", exact))
    assert peers_row(result)[1] == pytest.approx(expected["p_value"], abs=exact)

    models = {("failure time", arm): v for arm, v in expected.get("aft_coefficients", {}).items()}
    for arm, parts in expected.get("switching_model", {}).items():
        names = {
            "coefficients": "switching",
            "denominator": "denominator",
            "numerator": "numerator",
        }
        models |= {(ours, arm): parts[theirs] for theirs, ours in names.items() if theirs in parts}
    terms = {"switched": "switched", "arm_by_switch": "treated:switched"}
    models["outcome", "both"] = {
        ours: expected[f"{theirs}_coefficient"]
        for theirs, ours in terms.items()
        if f"{theirs}_coefficient" in expected
    }
    found = result.coefficients.set_index(["model", "arm", "term"])["estimate"].to_dict()
    for key, values in models.items():
        for term, value in values.items():
            name = "{}[T.{}]".format(*term.split("=")) if "=" in term else term
            assert found[*key, name] == pytest.approx(value, abs=exact)


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [n for n, case in CASES.items() if "bootstrap" in case["expected"]]
)
def test_the_bootstraps_spread(derived_data, name):
    expected, tolerance = (CASES[name][part]["bootstrap"] for part in ("expected", "tolerance"))
    run = call_for(CASES[name], derived_data)
    replicates = run(bootstrap=tolerance["with_replicates"], seed=1, executor=1).replicates
    assert (replicates["error"] != "").sum() == expected["failed"]
    spreads = [expected["sd_log_hazard_ratio"], *flat(expected.get("sd_psi", []))]
    found = replicates.drop(columns="error").std().tolist()
    assert found == pytest.approx(spreads, rel=tolerance["relative"])
