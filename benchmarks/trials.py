"""The trials that are measured, and the scaled form in which the baselines take them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import switching_pymc as sp
from switching_pymc.model.analysis import Analysis
from switching_pymc.model.fitted import as_posterior
from switching_pymc.numerics.arrays import Array
from switching_pymc.paper.names import BLOCKS
from switching_pymc.studies.simulation import CONCORDE_MEANS

from .analyses import describe_analysis

SEED = 2026


def true_parameters(covariates: int) -> dict[str, float | Array]:
    """The paper's posterior means, with slopes of -0.2, 0 and 0.2 in turn."""
    if not covariates:
        return dict(CONCORDE_MEANS)
    params: dict[str, float | Array] = dict(CONCORDE_MEANS)
    share = params.pop("p_never")
    params["never_intercept"] = np.log(share / (1 - share))
    for offset, block in enumerate(BLOCKS):
        params[f"{block}_coef"] = 0.2 * ((np.arange(covariates) + offset) % 3 - 1)
    return params


def simulated(patients: int, covariates: int, kappa: float) -> Analysis:
    """An analysis of a trial like Concorde. As in a sweep, every kappa sees the same trial."""
    rng = np.random.default_rng(SEED)
    names = [f"x{number}" for number in range(covariates)]
    baseline = pd.DataFrame(rng.normal(size=(patients, covariates)), columns=names)
    data = sp.simulate(
        true_parameters(covariates), n=patients, seed=rng, covariates=baseline if names else None
    )
    return describe_analysis(data, kappa, covariates=names)


def main_trial(path: str | None) -> pd.DataFrame:
    """Concorde from `path`; without one, the bundled trial."""
    return sp.load_immdef(path) if path else sp.load_example()


@dataclass(frozen=True)
class ScaledTrial:
    """Times and covariates on the scale of the priors. `switch_time` is NaN if none was seen."""

    treated: Array
    time: Array
    event: Array
    switch_time: Array
    design: Array


def scaled_trial(analysis: Analysis) -> ScaledTrial:
    data, design = analysis.data, analysis.design
    everywhere = all(design.blocks.get(block, []) == design.columns for block in BLOCKS)
    default = (analysis.options.priors, analysis.switch_arm, analysis.options.shared_lambda)
    if default != ("paper", "control", True) or analysis.options.prior_overrides or not everywhere:
        raise ValueError(
            "The baselines cover the paper's model and priors, with one list of covariates for "
            "all sub-models. Leave the other options at their defaults."
        )
    return ScaledTrial(
        treated=data["arm"].to_numpy() == 1,
        time=data["time"].to_numpy() / analysis.options.time_scale,
        event=data["event"].to_numpy() == 1,
        switch_time=data["switch_time"].to_numpy() / analysis.options.time_scale,
        design=np.ascontiguousarray((design.matrix - design.centre) / design.spread),
    )


def in_own_units(analysis: Analysis, scaled: dict[str, Array], chains: int) -> xr.Dataset:
    """What `sp.parameters` gives, from draws on the priors' scale with the chains end to end."""
    own = analysis.model.derived(scaled)
    return as_posterior(analysis, scaled | own, chains)[list(analysis.model.parameters)]
