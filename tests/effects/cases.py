"""Fits with made-up draws, so that effects can be tested without sampling."""

import numpy as np
from references import LIKELIHOOD, PAPER_MEANS, assert_matches_mean, patients

import switching_pymc as sp
from benchmarks.analyses import describe_analysis, describe_patients
from switching_pymc.model.compat import inference_data
from switching_pymc.model.fitted import as_posterior, flat_draws
from switching_pymc.model.record import record_groups
from switching_pymc.paper.names import BLOCKS, DURATIONS, real_name
from switching_pymc.storage.fits import read_analysis

PARAMETER_SETS = {case["name"]: case for case in LIKELIHOOD["cases"]}
TIMES = np.array([0.3, 1.2, 3.0])
STRATA = ["all", "never", "switchers", 0.7, sp.Between(0, 1), sp.Between(1.5, np.inf)]


def known(name, kappa, **changes):
    case = PARAMETER_SETS[name]
    params = {**case["params"], **changes}
    return sp.at_parameters(patients(), params, kappa, covariates=case["covariates"])


def one(draws):
    return draws[0, 0].to_numpy()


def as_fit(analysis, draws, chains=2):
    posterior = as_posterior(analysis, draws, chains)
    return inference_data({"posterior": posterior, **record_groups(analysis)})


def scattered(rng, centre, spread, size):
    """Few independent draws can look unmixed by chance. So each half of a chain gets the same."""
    copies = 4 if 8 <= size < 200 else 1
    return np.concatenate(
        [rng.normal(centre, spread, (size // copies, *np.shape(centre)))] * copies
    )


def wide_draws(seed, size=40):
    """Parameters from far wider ranges than any trial would give."""
    rng = np.random.default_rng(seed)
    draws = {"p_never": rng.uniform(0.05, 0.95, size)}
    for block in DURATIONS:
        draws[f"{block}_shape"] = np.exp(rng.uniform(np.log(0.5), np.log(3.5), size))
        draws[f"{block}_log_rate"] = rng.uniform(-4, 1.5, size)
    return draws | {f"lam_{arm}": rng.uniform(-0.8, 0.8, size) for arm in ("control", "treated")}


def wide_fit(kappa, seed=0):
    return as_fit(describe_patients(patients(), kappa, shared_lambda=False), wide_draws(seed))


def trial(covariates=False):
    data = sp.load_example()
    if covariates:
        rng = np.random.default_rng(5)
        data["age"], data["marker"] = rng.normal(60, 10, len(data)), rng.normal(size=len(data))
        data["sex"] = rng.choice(["F", "M"], len(data))
    return data


def plausible_fit(kappa=0.0, data=None, size=200, switch_arm="control", lam=0.1, **options):
    """Draws scattered about the paper's posterior means.

    With ``switch_arm="treated"`` it is the mirror image of the same fit.
    """
    rng = np.random.default_rng(1)
    data = trial() if data is None else data
    draws = {k: scattered(rng, v, 0.05, size) for k, v in {**PAPER_MEANS, "lam": lam}.items()}
    covariates = ["age", "marker", "sex"] if "age" in data else None
    if covariates:
        draws["never_intercept"] = draws.pop("p_never") - 0.8
        for block in BLOCKS:
            slopes = scattered(rng, rng.normal(0, 0.4, 3), 0.05, size) * [0.1, 1, 1]
            intercept = "never_intercept" if block == "never" else f"{block}_log_rate"
            draws[f"{block}_coef"] = slopes
            draws[intercept] = draws[intercept] - 60 * slopes[:, 0]
    if switch_arm == "treated":
        data = data.assign(arm=1 - data["arm"])
    analysis = describe_patients(
        data, kappa, covariates=covariates, switch_arm=switch_arm, **options
    )
    return as_fit(analysis, {real_name(name, switch_arm): value for name, value in draws.items()})


def itt_fit(size=200):
    rng = np.random.default_rng(2)
    centres = {
        "control_shape": 1.5,
        "control_log_rate": -2,
        "treated_shape": 1.3,
        "treated_log_rate": -2.2,
    }
    draws = {name: scattered(rng, centre, 0.05, size) for name, centre in centres.items()}
    return as_fit(describe_analysis(trial(), model="itt"), draws)


def simulated(idata, size=200_000):
    model = read_analysis(idata).model
    joint = model.joint(flat_draws(sp.parameters(idata)), model.design.matrix)
    return joint.sample(np.random.default_rng(0), (size // 20, 20))


def assert_matches_simulation(idata):
    patient = simulated(idata)
    s = patient.switch_time
    members = {
        "all": s > 0,
        "never": np.isinf(s),
        "switchers": np.isfinite(s),
        sp.Between(0.4, 2): (s > 0.4) & (s <= 2),
    }
    for stratum, member in members.items():
        arms = np.stack([patient.control[member], patient.treated[member]], axis=1)
        alive = arms[:, :, np.newaxis] > TIMES
        assert_matches_mean(one(sp.stratum_share(idata, stratum)), member.ravel())
        assert_matches_mean(one(sp.survival(idata, TIMES, stratum)), alive)
        assert_matches_mean(one(sp.rmst(idata, 2.5, stratum)), np.minimum(arms, 2.5))
        if stratum not in ("all", "never"):
            kept = alive[arms[:, 1] > s[member]].astype(float)
            assert_matches_mean(one(sp.cdce(idata, TIMES, stratum)), kept[:, 1] - kept[:, 0])
    return patient, members
