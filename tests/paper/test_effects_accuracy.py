"""The estimands against simulation from the model, and against adaptive quadrature."""

import math
from itertools import cycle, pairwise

import numpy as np
import pytest
from effects.cases import PARAMETER_SETS, STRATA, TIMES, assert_matches_simulation, known, one
from references import PAPER_MEANS, assert_matches_mean, patients
from scipy.integrate import quad

import switching_pymc as sp


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kappa"), list(zip(PARAMETER_SETS, cycle([0.6, 0, 0.02]))))
def test_against_simulated_patients(name, kappa):
    patient, members = assert_matches_simulation(idata := known(name, kappa))
    for stratum, member in members.items():
        if stratum not in ("all", "switchers"):  # their variance may be infinite
            arms = np.stack([patient.control[member], patient.treated[member]], axis=1)
            assert_matches_mean(one(sp.mean_survival(idata, stratum)), arms)


class Slow:
    """The definitions, integrated adaptively over cumulative hazards."""

    def __init__(self, params, kappa):
        self.params, self.kappa = params, kappa

    def law(self, block, s=1.0):
        lam = self.params.get("lam", self.params.get(f"lam_{block.split('_')[-1]}", 0))
        rate = math.exp(self.params[f"{block}_log_rate"]) * s**lam
        return self.params[f"{block}_shape"], rate

    def integral(self, function, law, low, high):
        shape, rate = law
        start, end = (min(rate * limit**shape, 60.0) for limit in (low, high))
        return quad(
            lambda h: math.exp(-h) * function((h / rate) ** (1 / shape)),
            start,
            end,
            epsabs=1e-8,
            epsrel=1e-6,
        )[0]

    def both_exceed(self, s, control, treated):
        """``P(Y0 > control, Y1 > treated | S = s)``."""
        v, (shape, rate) = self.law("switcher_control", s), self.law("switcher_treated", s)
        low = max(control - s, 0)
        high = max(treated / self.kappa - s, low)

        def covered(after):
            return math.exp(-rate * max(treated - self.kappa * (s + after), 0) ** shape)

        return self.integral(covered, v, low, high) + math.exp(-v[1] * high ** v[0])

    def over(self, stratum, function, kinks):
        if not isinstance(stratum, sp.Between):
            return function(stratum)
        law = self.law("switch")
        edges = np.unique(np.clip([0, *kinks, np.inf], stratum.low, stratum.high))
        pieces = pairwise(edges)
        total = sum(self.integral(function, law, *piece) for piece in pieces)
        return total / self.integral(lambda s: 1.0, law, stratum.low, stratum.high)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("kappa", [0.001, 0.3, 1])
@pytest.mark.parametrize(
    "name", ["falling hazards", "steep hazards", "short gain", "early switching", "two lambdas"]
)
def test_against_adaptive_quadrature(name, kappa):
    idata, slow, y = known(name, kappa), Slow(PARAMETER_SETS[name]["params"], kappa), 1.7
    for stratum in (1.3, sp.Between(0, np.inf), sp.Between(0.8, 2.2)):
        control, treated, alive, gain = (
            slow.over(stratum, function, [kappa * y, y, y / kappa])
            for function in (
                lambda s: slow.both_exceed(s, y, 0),
                lambda s: slow.both_exceed(s, 0, y),
                lambda s: slow.both_exceed(s, 0, s),
                lambda s: slow.both_exceed(s, 0, max(y, s)) - slow.both_exceed(s, y, s),
            )
        )
        found = one(sp.survival(idata, y, stratum)).ravel()
        assert found == pytest.approx([control, treated], abs=3e-5)
        assert sp.cdce(idata, y, stratum).item() == pytest.approx(gain / alive, abs=1e-4)


@pytest.mark.parametrize("lam", [-0.7, 0.1, 1.56 * 0.93, 2.5])
@pytest.mark.parametrize("window", [(0.01, 1), (1, 1.0001), (2, np.inf), (14, np.inf)])
def test_means_over_a_window_even_where_the_incomplete_gamma_fails(lam, window):
    slow = Slow({**PAPER_MEANS, "lam": lam}, 0)

    def mean(block, s):
        shape, rate = slow.law(block, s)
        return math.gamma(1 + 1 / shape) / rate ** (1 / shape)

    shape, rate = slow.law("switch")

    def density(s):
        return s ** (shape - 1) * math.exp(-rate * (s**shape - window[0] ** shape))

    total, control, treated = (
        quad(lambda s, f=f: density(s) * f(s), *window)[0]
        for f in (
            lambda s: 1,
            lambda s: s + mean("switcher_control", s),
            lambda s: mean("switcher_treated", s),
        )
    )
    found = one(sp.mean_survival(known("paper", 0, lam=lam), sp.Between(*window)))
    assert found == pytest.approx([control / total, treated / total], rel=1e-6)


@pytest.mark.parametrize("kappa", [0, 0.5])
def test_days_give_the_same_answer_in_days(kappa):
    year, params = 365.25, PARAMETER_SETS["two lambdas"]["params"]
    in_days = dict(params)
    for block in [name.removesuffix("_shape") for name in params if name.endswith("_shape")]:
        lam = params[f"lam_{block.split('_')[1]}"] if block.startswith("switcher") else 0
        in_days[f"{block}_log_rate"] -= (params[f"{block}_shape"] + lam) * np.log(year)
    years, days = (sp.at_parameters(patients(), p, kappa) for p in (params, in_days))
    for stratum in STRATA:
        scaled = stratum
        if isinstance(stratum, sp.Between):
            scaled = sp.Between(stratum.low * year, stratum.high * year)
        elif not isinstance(stratum, str):
            scaled = stratum * year
        assert sp.ace(days, scaled).item() == pytest.approx(year * sp.ace(years, stratum).item())
        assert one(sp.rmst(days, 3 * year, scaled)) == pytest.approx(
            year * one(sp.rmst(years, 3, stratum))
        )
        for curve in [sp.dce] if stratum in ("all", "never") else [sp.dce, sp.cdce]:
            expected = one(curve(years, TIMES, stratum))
            assert one(curve(days, TIMES * year, scaled)) == pytest.approx(expected, abs=1e-6)
