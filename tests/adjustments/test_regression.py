"""The compiled regressions against statsmodels and SciPy."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from switching_pymc.adjustments.regression.cox import cox
from switching_pymc.adjustments.regression.index_models import aft, logistic
from switching_pymc.errors import NotEstimableError
from switching_pymc.numerics.risk_sets import RiskSets

ERRORS = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}


def sample(seed, n=150):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, n))
    time = np.ceil(10 * rng.exponential(np.exp(0.5 * x[0] - 0.3 * x[1])))
    return rng, x, time, rng.random(n) < 0.7


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("seed", range(3))
def test_cox_with_ties_strata_and_late_entry(seed, ties):
    rng, x, time, event = sample(seed)
    stratum, entry = rng.integers(3, size=len(time)), np.floor(rng.random(len(time)) * time / 2)
    ours = cox(RiskSets.of(time, event, stratum, entry), x, ties)
    # statsmodels counts a row as at risk at its very entry.
    theirs = sm.PHReg(time, x.T, event, entry=entry + 0.5, strata=stratum, ties=ties).fit()
    assert ours.coefficients == pytest.approx(theirs.params, abs=1e-7)
    assert ours.covariance == pytest.approx(theirs.cov_params(), abs=1e-7)


def test_a_whole_weight_is_that_many_copies():
    rng, x, time, event = sample(3)
    weights = rng.integers(1, 4, len(time))
    copies = np.repeat(np.arange(len(time)), weights)
    weighted = cox(RiskSets.of(time, event), x, "breslow", weights.astype(float))
    copied = cox(RiskSets.of(time[copies], event[copies]), x, "breslow", profile=copies)
    assert weighted.coefficients == pytest.approx(copied.coefficients)
    errors = weighted.robust_error(0, np.arange(len(time))), copied.robust_error(0, copies)
    assert errors[0] == pytest.approx(errors[1])


@pytest.mark.parametrize("seed", range(3))
def test_logistic(seed):
    _, x, time, _ = sample(seed)
    columns = np.vstack([np.ones(len(time)), x])
    ours, theirs = logistic(columns, time > 8), sm.Logit(time > 8, columns.T).fit(disp=False)
    assert ours.coefficients == pytest.approx(theirs.params, abs=1e-7)
    assert ours.covariance == pytest.approx(theirs.cov_params(), abs=1e-7)


@pytest.mark.parametrize("family", ERRORS)
def test_failure_time_models(family):
    _, x, time, event = sample(4)
    law, size = ERRORS[family], 4 + (family != "exponential")

    def log_likelihood(theta):
        shown = np.log(time), theta[:3] @ x + theta[3], np.exp(theta[4:].sum())
        return np.where(event, law.logpdf(*shown), law.logsf(*shown)).sum()

    peak = optimize.minimize(lambda t: -log_likelihood(t), np.ones(size) / 2, jac="3-point").x
    covariance = np.linalg.inv(-sm.tools.numdiff.approx_hess(peak, log_likelihood))
    ours = aft(x, time, event, family)
    assert ours.coefficients == pytest.approx(peak[:4], abs=1e-5)
    assert ours.covariance == pytest.approx(covariance[:4, :4], abs=1e-5)


def test_redundant_and_separating_columns_leave_the_others_right():
    _, x, time, event = sample(5)
    sets, spare = RiskSets.of(time, event), [np.zeros(len(time)), x[0] - x[1]]
    padded = cox(sets, np.vstack([x, *spare]))
    assert padded.coefficients[:3] == pytest.approx(cox(sets, x).coefficients)
    assert padded.is_finite.tolist() == [True] * 3 + [False] * 2

    never = np.arange(len(time)) < 20
    fit = cox(RiskSets.of(time, event & ~never), np.vstack([x, never]))
    without = cox(RiskSets.of(time[~never], event[~never]), x[:, ~never])
    assert fit.coefficients[:3] == pytest.approx(without.coefficients, abs=1e-6)
    with pytest.raises(NotEstimableError, match="no finite estimate"):
        fit.estimate(3, "effect")
