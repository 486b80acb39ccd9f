"""What a user is told of a fit is true of that fit, and the remedy is one that they can take."""

import numpy as np
import pytest
from effects.cases import plausible_fit

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.model.compat import groups_of, inference_data
from switching_pymc.sampling.diagnostics import Diagnostics
from switching_pymc.sampling.mode_summary import Mode

QUIET = {"seed": 1, "progress": False, "check": False}
TENTH = {"draw": slice(None, None, 10)}


def with_posterior(idata, change):
    groups = groups_of(idata)
    return inference_data(groups | {"posterior": change(groups["posterior"])})


def test_a_figure_is_never_rounded_onto_the_limit_that_it_passed():
    assert "R-hat 1.0103, smallest effective sample size 399.6" in str(
        Diagnostics(1.0103, 399.6, 0)
    )
    assert "R-hat 1.013, smallest effective sample size 400," in str(Diagnostics(1.0131, 400, 0))
    said = " ".join(Mode(0.5, 0.0204, 1.01004, 900, 0).problems())
    assert "R-hat is 1.01004" in said and "0.0204, above 0.02" in said


@pytest.mark.slow
def test_a_thinned_fit_keeps_its_verdict():
    model = sp.build_itt_model(sp.load_example())
    for draws, converged in ((1000, True), (60, False)):
        whole = sp.fit(model, draws=draws, **QUIET)
        thinned = whole.isel(draw=slice(None, None, 20 if converged else 2))
        assert sp.diagnose(whole).converged == sp.diagnose(thinned).converged == converged
        assert sp.diagnose(thinned).min_ess == pytest.approx(sp.diagnose(whole).min_ess)
        notes = " ".join(sp.principal_effects(thinned).notes)
        assert ("Do not report" in notes) != converged and "thinned draws" in notes


def test_thinned_draws_with_no_record_of_the_whole_fit_are_judged_for_their_number():
    """As from pm.sample, or from an earlier release."""
    whole = plausible_fit(size=2000)
    assert "Do not report" not in " ".join(sp.principal_effects(whole.isel(**TENTH)).notes)
    for short in (slice(100), slice(0, 100, 2)):
        assert not sp.diagnose(whole.isel(draw=short)).converged
    for fault in (lambda p: 0.1 * p["chain"], lambda p: 0.2 * np.sin(p["draw"] / 80)):
        faulty = with_posterior(whole, lambda p, fault=fault: p.assign(lam=p["lam"] + fault(p)))
        assert not sp.diagnose(faulty.isel(**TENTH)).converged


@pytest.mark.slow
def test_switches_on_one_day_are_named_as_the_cause():
    data = sp.simulate(n=300, seed=1)
    data["switch_time"] = np.where(data["switch_time"].notna() & (data["time"] > 1), 1.0, np.nan)
    said = str(sp.diagnose(sp.fit(describe_analysis(data), chains=2, **QUIET)))
    assert f"{data['switch_time'].count()} come at or near one time" in said
    assert "build_multistate_model" in said and "prior_overrides" not in said


@pytest.mark.slow
def test_advice_names_only_what_the_model_has():
    analysis = describe_analysis(sp.simulate(n=100, seed=1), model="multistate")

    def apart(posterior):
        far = ("control_event_level", "control_event_level_scaled")
        return posterior.assign({name: posterior[name] + 3 * posterior["chain"] for name in far})

    idata = sp.fit(analysis, draws=200, chains=2, **QUIET)
    said = str(sp.diagnose(with_posterior(idata, apart)))
    assert "chains disagree" in said and "control_event_level" in said
    for absent in ("kappa", "set of priors", "covariates", '"lam"'):
        assert absent not in said
