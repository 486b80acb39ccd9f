from dataclasses import replace

import numpy as np
import pytest

from switching_pymc.effects.rounding import percent, printed
from switching_pymc.report.finding import Estimate, Placebo
from switching_pymc.report.sections.paper.rule import Evidence
from switching_pymc.report.sections.paper.sentences import conclude
from switching_pymc.trial.wording import DISCONTINUATION, SWITCHING


def estimate(*numbers, converged=True):
    return Estimate(*numbers, tuple(map(str, numbers)), converged)


UP, FLAT, DOWN = estimate(0.6, 0.2, 1.0), estimate(0.1, -0.3, 0.5), estimate(-0.6, -1.0, -0.2)
STUCK = replace(UP, converged=False)


def placebo(as_large=0, count=99, **trouble):
    medians = [5.0] * as_large + [0.0] * (count - as_large)
    return Placebo(medians, {"benefit": 3, "harm": 2}, **trouble)


def evidence(paper=(UP, UP, UP), sceptical=(UP, UP, UP), **changes):
    """Estimates at kappa 0, 0.5 and 1."""
    effects = {
        name: dict(zip((0, 0.5, 1), row, strict=False))
        for name, row in (("paper", paper), ("sceptical", sceptical))
    }
    share = Estimate(0.38, 0.3, 0.46, ("38%", "30%", "46%"))
    runs = {"paper": placebo(), "sceptical": placebo()}
    return replace(
        Evidence(SWITCHING, 0, "3 years", "years", share, effects, FLAT, runs), **changes
    )


def with_placebo(run):
    return evidence(placebo={"paper": placebo(), "sceptical": run})


@pytest.mark.parametrize(
    ("case", "status", "said"),
    [
        (evidence(), "supported", "supports a benefit"),
        (evidence((DOWN, DOWN, UP), (DOWN, DOWN, UP)), "supported", "supports harm"),
        (evidence((UP, UP, FLAT), (UP, UP, STUCK)), "supported", "supports a benefit"),
        (evidence(extrapolation="Both arms end at 2."), "extrapolated", "Both arms end at 2."),
        (evidence(sceptical=(FLAT, FLAT, UP)), "prior_dependent", "survive the sceptical priors."),
        (evidence(sceptical=(UP, FLAT, UP)), "suggested", "does not survive the kappa sweep."),
        (evidence(paper=(UP, DOWN, UP)), "suggested", "does not survive the kappa sweep."),
        (evidence(sceptical=(UP, STUCK, UP)), "suggested", "not be tested by the kappa sweep"),
        (evidence((UP,), (UP,)), "suggested", "not be tested by the kappa sweep"),
        (evidence((FLAT,) * 3, (DOWN,) * 3), "suggested", "harm is suggested"),
        (evidence(placebo={}), "suggested", "not be tested by the placebo check"),
        (with_placebo(placebo(4)), "supported", "survives"),
        (with_placebo(placebo(5)), "suggested", "does not survive the placebo check"),
        (with_placebo(placebo(0, 19)), "supported", "survives"),
        (with_placebo(placebo(0, 18)), "suggested", "not be tested by the placebo check"),
        (with_placebo(placebo(unmixed=30)), "suggested", "not be tested by the placebo check"),
        (with_placebo(placebo(0, 0, failed=9)), "suggested", "not be tested by the placebo check"),
        (evidence(overridden=True), "suggested", "not be tested by the sceptical priors"),
        (
            evidence((FLAT, UP, UP), (FLAT, UP, UP)),
            "inconclusive",
            "does not mean that there is no effect",
        ),
        (evidence(paper=(STUCK, UP, UP)), "not_converged", "Do not quote"),
        (evidence(sceptical=(STUCK, UP, UP)), "not_converged", "Do not quote"),
        (evidence(kappa=1), "assumed", "assumes a benefit"),
        (evidence(kappa=1, words=DISCONTINUATION), "assumed", "assumes harm"),
    ],
)
def test_the_rule(case, status, said):
    finding = conclude(case)
    assert finding.status == status
    assert said in f"{finding.headline} {finding.reason}"


def test_discontinuation_is_worded_as_such_and_its_priors_lean_to_harm():
    finding = conclude(evidence((DOWN,) * 3, (FLAT,) * 3, words=DISCONTINUATION))
    assert finding.headline == "The trial does not establish harm for never-discontinuers."
    assert "lean toward harm" in finding.reason
    assert "Kappa = 1 assumes harm" in finding.checks[1].text
    assert "would not discontinue if assigned to treatment" in finding.sentences[0]
    assert "switch" not in repr(finding)


def test_the_sentences_give_each_number_its_own_label():
    share, effect, itt = conclude(evidence(sceptical=(FLAT,) * 3)).sentences
    assert "38% (95% interval 30% to 46%)" in share
    assert "0.1 years (-0.3 to 0.5) under the sceptical priors" in effect
    assert "0.6 years (0.2 to 1.0) under the paper's" in effect
    assert "(intention to treat), the change is 0.1 years" in itt


def test_every_unconverged_fit_raises_an_alert_whatever_the_verdict():
    case = replace(with_placebo(placebo(not_converged=3)), unconverged=["intention to treat"])
    fits, refits = conclude(case).alerts
    assert fits == "1 fit did not converge: intention to treat."
    assert refits.startswith("3 of the 198 ")
    assert conclude(evidence()).alerts == ()


@pytest.mark.parametrize("case", [evidence(kappa=1), evidence((STUCK,) * 3, (STUCK,) * 3)])
def test_no_check_reads_a_benefit_from_an_assumption_or_a_broken_fit(case):
    assert "shows benefit" not in conclude(case).checks[0].text


def test_harm_to_all_patients_is_never_hidden_behind_a_benefit_for_some():
    finding = conclude(evidence(intention_to_treat=DOWN))
    assert finding.alerts == ("Across all patients as randomised, the treated arm did worse.",)


def test_the_priors_lean_is_not_blamed_for_an_effect_that_goes_against_it():
    finding = conclude(evidence(sceptical=(FLAT,) * 3, words=DISCONTINUATION))
    assert finding.status == "prior_dependent"
    assert "lean" not in finding.reason


@pytest.mark.long
def test_an_effect_is_announced_exactly_when_everything_agrees():
    rng, announced = np.random.default_rng(0), 0
    for _ in range(2000):
        fits = rng.choice([UP, FLAT, DOWN, STUCK], (2, 3), p=[0.7, 0.1, 0.1, 0.1])
        as_large = int(rng.integers(10))
        runs = dict.fromkeys(("paper", "sceptical"), placebo(as_large))
        finding = conclude(evidence(*fits, placebo=runs))
        expected = all(fit is UP for fit in fits[:, :2].flat) and as_large < 5
        assert ("supports a benefit" in finding.headline) == expected
        assert "no effect" not in finding.headline
        announced += expected
    assert 100 < announced < 1000


@pytest.mark.parametrize(
    ("values", "errors", "text"),
    [
        ((2.0234, 0.5234, 6.123), (0.02, 0.02, 0.15), ("2.0", "0.5", "6.1")),
        ((2.0234, 0.0042, 6.123), (0.02, 0.001, 0.15), ("2.0", "0.004", "6.1")),
        ((2.64, 0.71, 7.7), (0.03, 0.03, 0.4), ("2.6", "0.7", "8")),
        ((-2.0, -1550.1, 3.0), (0.5, 40000, 0.5), ("-2", "-2000", "3")),
        ((2.0234, 0.5234, np.inf), (0.01, 0.01, np.inf), ("2.02", "0.52", "infinite")),
    ],
)
def test_an_estimate_and_its_interval_share_their_digits(values, errors, text):
    names = ("median", "lower", "upper")
    row = dict(zip([*names, *(f"{name}_mcse" for name in names)], values + errors, strict=True))
    assert printed(row) == text


def test_a_share_is_never_rounded_to_none_or_all():
    assert [percent(x) for x in (0, 0.005, 0.384, 0.996, 1)] == ["0%", "<1%", "38%", ">99%", "100%"]
