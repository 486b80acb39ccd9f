"""Fits with made-up draws, so that effects can be tested without sampling."""

import numpy as np
from references import LIKELIHOOD, PAPER_MEANS, patients

import switching_pymc as sp
from switching_pymc.models import describe_analysis
from switching_pymc.model.analysis import describe_patients
from switching_pymc.model.compat import inference_data
from switching_pymc.paper.names import BLOCKS, DURATIONS, real_name
from switching_pymc.model.fitted import as_posterior
from switching_pymc.model.record import record_groups

PARAMETER_SETS = {case["name"]: case for case in LIKELIHOOD["cases"]}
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
    draws = {k: rng.normal(v, 0.05, size) for k, v in {**PAPER_MEANS, "lam": lam}.items()}
    covariates = ["age", "marker", "sex"] if "age" in data else None
    if covariates:
        draws["never_intercept"] = draws.pop("p_never") - 0.8
        for block in BLOCKS:
            slopes = (rng.normal(0, 0.4, 3) + rng.normal(0, 0.05, (size, 3))) * [0.1, 1, 1]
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
    draws = {name: rng.normal(centre, 0.05, size) for name, centre in centres.items()}
    return as_fit(describe_analysis(trial(), model="itt"), draws)
