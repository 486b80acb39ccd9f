"""What must hold at any parameters."""

import numpy as np
import pytest
from effects.cases import STRATA, itt_fit, known, one, plausible_fit, trial, wide_fit
from numpy.testing import assert_allclose
from scipy import stats

import switching_pymc as sp

TIMES = [0.0, 0.2, 1.0, 2.5, 6.0]
KAPPAS = [0, 0.01, 0.5, 1]


@pytest.fixture(params=[*KAPPAS, "covariates"])
def fit(request):
    if request.param == "covariates":
        return plausible_fit(0.5, trial(covariates=True), size=2)
    return wide_fit(request.param)


@pytest.mark.slow
def test_strata_add_up_to_everyone(fit):
    parts = ["never", sp.Between(0, 0.6), sp.Between(0.6, 2), sp.Between(2, np.inf)]
    shares = [sp.stratum_share(fit, part) for part in parts]
    assert_allclose(sum(shares), 1)
    for estimand in (
        lambda stratum: sp.survival(fit, TIMES, stratum),
        lambda stratum: sp.rmst(fit, 3, stratum),
        lambda stratum: sp.mean_survival(fit, stratum),
    ):
        total = sum(share * estimand(part) for share, part in zip(shares, parts, strict=True))
        assert_allclose(total, estimand("all"), rtol=5e-5, atol=5e-5)


@pytest.mark.parametrize("stratum", STRATA, ids=str)
def test_rmst_is_the_area_under_the_survival_curve(stratum):
    for fit in (wide_fit(0), wide_fit(0.4)):
        nodes, weights = np.polynomial.legendre.leggauss(16)
        edges = np.array([0, 0.02, 0.28, 0.4, 0.6, 0.7, 0.75, 1, 1.5, 1.55, 2])
        half = np.diff(edges)[:, np.newaxis] / 2
        times = (edges[:-1, np.newaxis] + half * (nodes + 1)).ravel()
        area = sp.survival(fit, times, stratum).to_numpy() @ (half * weights).ravel()
        assert_allclose(sp.rmst(fit, 2, stratum), area, atol=1e-4)


def test_survival_starts_at_one_and_falls(fit):
    for stratum in STRATA:
        curve = sp.survival(fit, TIMES, stratum)
        assert_allclose(curve.sel(time=0), 1)
        assert (curve.diff("time") <= 1e-6).all() and (curve >= 0).all()


def test_cdce_is_zero_until_the_switch(fit):
    assert (sp.cdce(fit, [0, 0.5, 1.0], [1.0, 1.4]) == 0).all()
    assert (sp.cdce(fit, [0.5, 1.0], sp.Between(1, 2)) == 0).all()


@pytest.mark.parametrize("stratum", ["switchers", [0.3, 2.0], sp.Between(0.5, 2)], ids=str)
def test_at_kappa_one_cdce_is_dce_and_never_negative(stratum):
    fit = wide_fit(1)
    assert_allclose(sp.cdce(fit, TIMES, stratum), sp.dce(fit, TIMES, stratum), atol=3e-5)
    assert (sp.dce(fit, TIMES, stratum) >= -1e-12).all()


def test_dce_lies_within_its_bounds(fit):
    bounds, effect = sp.dce_bounds(fit, TIMES), sp.dce(fit, TIMES, "never")
    assert (bounds.sel(bound="lower") <= effect + 1e-5).all()
    assert (effect <= bounds.sel(bound="upper") + 1e-5).all()


def test_bounds_follow_their_formula():
    fit = wide_fit(0.5)
    p, everyone = sp.stratum_share(fit), sp.survival(fit, TIMES, "all").sel(arm="treated")
    control, bounds = sp.survival(fit, TIMES).sel(arm="control"), sp.dce_bounds(fit, TIMES)
    assert_allclose(bounds[..., 0], np.maximum(0, (everyone - 1 + p) / p) - control, atol=1e-9)
    assert_allclose(bounds[..., 1], np.minimum(1, everyone / p) - control, atol=1e-9)


def test_continuous_as_kappa_goes_to_zero():
    for stratum in STRATA[2:]:
        for estimand in (sp.dce, sp.cdce, sp.rmst_difference):
            at_zero, near = (estimand(known("paper", k), [1, 3], stratum) for k in (0, 1e-9))
            assert_allclose(near, at_zero, atol=1e-5)


def test_a_distant_horizon_gives_the_mean():
    fit = known("paper", 0.5)
    for stratum in STRATA:
        assert_allclose(sp.rmst(fit, 1e5, stratum), sp.mean_survival(fit, stratum), rtol=1e-4)


def test_a_narrow_window_is_a_single_time():
    fit = known("covariates", 0.5)
    for estimand in (sp.dce, sp.cdce, sp.rmst_difference):
        narrow = estimand(fit, [0.5, 2], sp.Between(1, 1 + 1e-7))
        assert_allclose(narrow, estimand(fit, [0.5, 2], 1.0), atol=1e-5)


@pytest.mark.parametrize("covariates", [False, True])
def test_discontinuation_is_the_mirror_image(covariates):
    switching, mirrored = (
        plausible_fit(0.5, trial(covariates), 2, switch_arm)
        for switch_arm in ("control", "treated")
    )
    for stratum in STRATA:
        assert_allclose(sp.ace(mirrored, stratum), -sp.ace(switching, stratum))
        for effect in (sp.dce, sp.rmst_difference):
            assert_allclose(effect(mirrored, 2, stratum), -effect(switching, 2, stratum))
        assert_allclose(
            sp.mean_survival(mirrored, stratum), sp.mean_survival(switching, stratum)[:, :, ::-1]
        )
    assert_allclose(sp.cdce(mirrored, TIMES), -sp.cdce(switching, TIMES))
    assert_allclose(sp.dce_bounds(mirrored, TIMES), -sp.dce_bounds(switching, TIMES)[..., ::-1])


def test_only_windows_from_zero_can_have_an_infinite_mean():
    control_only = known("paper", 0.5, lam=1.6)  # 1.6 / 0.93 > 1.56 > 1.6 / 1.16
    for stratum in ("all", "switchers", sp.Between(0, 1)):
        assert np.isposinf(one(sp.mean_survival(control_only, stratum))).all()
        assert sp.ace(control_only, stratum).item() == -np.inf
        assert np.isnan(sp.ace(known("paper", 0.5, lam=2.0), stratum).item())
        assert sp.ace(known("paper", 1, lam=2.0), stratum).item() == np.inf
        assert np.isfinite(sp.ace(known("paper", 1, lam=1.6), stratum).item())
        assert np.isfinite(one(sp.mean_survival(known("paper", 0, lam=1.6), stratum))[1])
    for stratum in ("never", 0.01, sp.Between(0.01, 1)):
        assert np.isfinite(sp.ace(known("paper", 0.5, lam=2.0), stratum).item())


def test_an_empty_stratum_adds_nothing_to_everyone():
    fit = known("paper", 0.5, p_never=1.0, lam=2.0)
    assert sp.ace(fit, "all").item() == sp.ace(fit, "never").item()
    assert np.isfinite(sp.dce(fit, 1, "switchers").item())


@pytest.mark.slow
@pytest.mark.parametrize("log_rate", [-60, 60])
@pytest.mark.parametrize("shape", [0.05, 30])
@pytest.mark.parametrize(
    "block", ["switch", "switcher_control", "switcher_treated", "never_control"]
)
def test_absurd_parameters_still_give_probabilities(block, shape, log_rate):
    for kappa in (0, 0.5):
        fit = known("paper", kappa, **{f"{block}_shape": shape, f"{block}_log_rate": log_rate})
        for stratum in STRATA:
            assert (abs(sp.survival(fit, TIMES, stratum) - 0.5) <= 0.5).all(), stratum
            assert (abs(sp.rmst(fit, 2, stratum) - 1) <= 1 + 1e-9).all(), stratum


def test_intention_to_treat_is_one_weibull_an_arm():
    fit = itt_fit(2)
    params = sp.parameters(fit).isel(chain=0, draw=0)
    for position, arm in enumerate(("control", "treated")):
        shape, log_rate = (params[f"{arm}_{part}"].item() for part in ("shape", "log_rate"))
        law = stats.weibull_min(shape, scale=np.exp(-log_rate / shape))
        assert one(sp.mean_survival(fit))[position] == pytest.approx(law.mean())
        assert one(sp.survival(fit, TIMES))[position] == pytest.approx(law.sf(TIMES))
        area = law.expect(lambda t: t, ub=3) + 3 * law.sf(3)
        assert one(sp.rmst(fit, 3))[position] == pytest.approx(area)
    assert_allclose(sp.ace(fit), sp.mean_survival(fit).diff("arm")[..., 0])
    assert (sp.stratum_share(fit) == 1).all()
