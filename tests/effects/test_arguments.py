import arviz as az
import numpy as np
import pytest
import xarray as xr
from effects.cases import itt_fit, known, plausible_fit

import switching_pymc as sp
from switching_pymc.model.compat import inference_data


def test_results_are_labelled():
    fit = plausible_fit(0.5, size=20)
    curve = sp.survival(fit, [2, 1, 3], [0.5, 1.5])
    assert curve.dims == ("chain", "draw", "arm", "time", "switch_time")
    assert curve.arm.values.tolist() == ["control", "treated"]
    alone = sp.survival(fit, 1, 1.5)
    np.testing.assert_allclose(curve.sel(time=[1], switch_time=1.5), alone, atol=1e-5)
    assert sp.ace(fit, 1).dims == sp.rmst_difference(fit, 3).dims == ("chain", "draw")
    assert sp.ace(fit, [1]).dims == ("chain", "draw", "switch_time")
    assert sp.rmst(fit, [1, 2]).dims == ("chain", "draw", "arm", "time")
    assert sp.cdce(fit, [1, 2], [0.5]).dims == ("chain", "draw", "time", "switch_time")
    assert sp.dce_bounds(fit, [1]).dims == ("chain", "draw", "time", "bound")
    assert sp.dce(fit, [1]).attrs == {"time_unit": "years", "stratum": "never-switchers"}
    assert len(az.summary(sp.dce(fit, [1, 2]).to_dataset())) == 2


@pytest.mark.parametrize(
    "stratum", ["nevers", -1, 0, np.nan, np.inf, [1, -2], [], [[1]], True, ["never"], [1, [2]]]
)
def test_a_senseless_stratum_lists_the_allowed_ones(stratum):
    with pytest.raises(ValueError, match=r"'all', 'never', 'switchers'.*Between"):
        sp.ace(known("paper", 0), stratum)


@pytest.mark.parametrize("ends", [(2, 1), (1, 1), (-1, 1), (np.nan, 1), (0, None), ("0", "1")])
def test_between_needs_ordered_times(ends):
    with pytest.raises(ValueError, match="0 <= low < high"):
        sp.Between(*ends)


@pytest.mark.parametrize("times", [-1, [1, np.nan], np.inf, "never", [], [[1, 2]], None])
def test_times_must_be_finite_and_not_negative(times):
    for estimand in (sp.survival, sp.cdce, sp.dce_bounds, sp.rmst):
        with pytest.raises(ValueError, match="not negative"):
            estimand(known("paper", 0), times)


def test_estimands_refuse_strata_that_they_are_not_defined_for():
    fit, itt = known("paper", 0), itt_fit(2)
    for call, message in [
        (lambda: sp.cdce(fit, [1], "never"), "'switchers', a switch time"),
        (lambda: sp.cdce(fit, [1], "all"), "'switchers', a switch time"),
        (lambda: sp.stratum_share(fit, 1.0), "Between"),
        (lambda: sp.rmst(fit, 0), "positive"),
        (lambda: sp.ace(itt, "never"), "only stratum is 'all'"),
        (lambda: sp.dce(itt, [1], np.array([1, 2])), "only stratum is 'all'"),
        (lambda: sp.cdce(itt, [1]), "intention-to-treat"),
        (lambda: sp.dce_bounds(itt, [1]), "intention-to-treat"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_another_models_fit_is_refused():
    foreign = inference_data({"posterior": xr.Dataset({"mu": (("chain", "draw"), [[1.0]])})})
    for function in (sp.ace, sp.principal_effects, sp.baseline_by_stratum):
        with pytest.raises(ValueError, match="build_model"):
            function(foreign)
