"""Separate modes: an exact mixture whose weights are known, and a real trial."""

import arviz as az
import numba
import numpy as np
import pytest
import xarray as xr

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from benchmarks.public_data import read
from switching_pymc.model.compat import groups_of, inference_data
from switching_pymc.numerics.callback import Density
from switching_pymc.sampling.fit import sample
from switching_pymc.sampling.modes import Normal
from switching_pymc.sampling.targets import Target
from switching_pymc.sampling.weighing import find_regions, in_proportion, shares_of

pytestmark = pytest.mark.slow

SIZE = 8
WEIGHTS = np.array([0.6, 0.3, 0.1])
CENTRES = 30.0 * np.eye(3, SIZE)
# The lightest mode has the highest peak, and the widest is the only one that is not Normal.
SCALES, LOGISTIC = np.array([0.4, 0.6, 0.2]), np.array([False, True, False])
VECTOR = numba.types.CPointer(numba.float64)


@pytest.fixture(scope="module")
def mixture():
    @numba.cfunc(numba.int64(numba.uint64, VECTOR, VECTOR, VECTOR, VECTOR))
    def evaluate(size, point, gradient, value, unused):
        logs, slopes = np.log(WEIGHTS / SCALES**SIZE), np.empty((3, SIZE))
        for k in range(3):
            for i in range(SIZE):
                z = (point[i] - CENTRES[k, i]) / SCALES[k]
                if LOGISTIC[k]:
                    logs[k] -= abs(z) + 2 * np.log1p(np.exp(-abs(z)))
                    slopes[k, i] = -np.tanh(z / 2) / SCALES[k]
                else:
                    logs[k] -= (z * z + np.log(2 * np.pi)) / 2
                    slopes[k, i] = -z / SCALES[k]
        value[0] = np.logaddexp(logs[0], np.logaddexp(logs[1], logs[2]))
        for i in range(SIZE):
            gradient[i] = 0.0
            for k in range(3):
                gradient[i] += np.exp(logs[k] - value[0]) * slopes[k, i]
        return 0

    turn = iter(range(10**6))
    return Target(
        Density.of(SIZE, evaluate.address, 1, evaluate, is_clocked=True),
        lambda seed: CENTRES[next(turn) % 3] + np.random.default_rng(seed).normal(size=SIZE),
        np.full(SIZE, np.inf),
        lambda points: {"x": points},
        lambda draws, chains: xr.Dataset(
            {"x": (("chain", "draw", "i"), draws["x"].reshape(chains, -1, SIZE))},
            {"chain": range(chains), "draw": range(len(draws["x"]) // chains)},
        ),
        ["x"],
    )


@pytest.mark.parametrize("chains", [1, 2, 4])
@pytest.mark.parametrize("seed", [1, 2])
def test_an_exact_mixture_gets_its_weights(mixture, chains, seed):
    analysis, sampler = describe_analysis(sp.load_example()), {"tune": None, "cores": 2}
    groups = sample(analysis, mixture, seed, draws=1000, chains=chains, **sampler)
    x, attrs = groups["posterior"]["x"].values, groups["posterior"].attrs
    assert x.shape == (chains, 1000, SIZE)
    np.testing.assert_allclose((x[..., :3] > 15).mean(axis=(0, 1)), WEIGHTS, atol=0.015)
    assert (np.abs(attrs["mode_shares"] - WEIGHTS) < 4 * attrs["mode_share_errors"]).all()
    assert (groups["sample_stats"]["mode"] == x[..., :3].argmax(axis=-1)).all()
    assert attrs["mode_r_hat"].max() < 1.01
    assert x[x[..., 0] > 15][:, 3:].std() == pytest.approx(SCALES[0], rel=0.05)


def test_a_chain_that_holds_both_modes_is_divided():
    rng = np.random.default_rng(0)
    peaks = [Normal(np.full(3, centre), np.eye(3)) for centre in (-4.0, 4.0)]
    chains = [
        np.vstack([peaks[0].draw(rng, 200), peaks[1].draw(rng, 1800)]),
        peaks[0].draw(rng, 2000),
    ]
    points, regions = np.vstack(chains), find_regions(chains, peaks)

    def log_density(at):
        return np.logaddexp(
            np.log(0.2) + peaks[0].log_density(at), np.log(0.8) + peaks[1].log_density(at)
        )

    shares, _ = shares_of(regions, points, log_density(points), log_density, rng)
    np.testing.assert_allclose(shares, [0.2, 0.8], atol=0.005)
    chosen = in_proportion(regions.of(points), shares, 2000, rng)
    assert len(set(chosen)) == 2000
    assert (points[chosen, 0] > 0).mean() == pytest.approx(0.8, abs=0.005)


def test_peaks_that_chains_cross_freely_are_one_mode():
    peaks = [Normal(np.full(3, centre), np.eye(3)) for centre in (-1.0, 1.0)]
    assert find_regions([np.random.default_rng(0).normal(size=(2000, 3))], peaks).count == 1


@pytest.fixture(scope="module")
def two_modes(public_data):
    data, options, covariates = read("discontinuation", public_data)
    model = sp.build_model(data, 0.5, covariates=covariates, **options)
    return sp.fit(model, draws=1500, chains=2, seed=1, progress=False, check=False)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*draws of ace are undefined")
def test_the_discontinuation_trial_has_two_modes_of_opposite_sign(two_modes, tmp_path):
    assert (sp.ace(two_modes) > 0).mean().item() == pytest.approx(0.77, abs=0.07)
    two_modes.to_netcdf(tmp_path / "fit.nc")
    found = sp.diagnose(az.from_netcdf(tmp_path / "fit.nc"))
    assert found.converged
    first, second = found.modes
    assert first.effect > 0 > second.effect
    in_first = sp.ace(two_modes).values[two_modes.sample_stats["mode"].values == 0]
    assert first.effect == pytest.approx(np.median(in_first), abs=0.2 * in_first.std())
    for text in (str(found), " ".join(sp.principal_effects(two_modes).notes)):
        assert "two modes" in text
        assert f"{second.share:.0%} of it with a median of {second.effect:.2g}" in text


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("mode_r_hat", [1.0, 1.2], "R-hat is 1.200"),
        ("mode_ess", [2000, 30], "sample size 30"),
        ("mode_share_errors", [0.1, 0.1], "weighed wrongly"),
    ],
)
def test_mixing_the_draws_does_not_hide_a_poor_mode(two_modes, name, values, words):
    groups = groups_of(two_modes)
    groups["posterior"] = groups["posterior"].assign_attrs({name: np.array(values)})
    assert words in " ".join(sp.diagnose(inference_data(groups)).problems)
