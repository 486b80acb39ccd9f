"""The same integrals as an ordinary PyTensor graph, on a fixed tanh-sinh rule of 25 x 25 nodes.

The powers are factorised, so that the (patient, node, node) array needs one ``exp`` an entry and
is built and summed by matrix products. PyTensor supplies the gradient. Fixed nodes miss the mass
when kappa is small but positive; the harness prints by how much.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import log_expit

from switching_pymc.model.analysis import Analysis
from switching_pymc.numerics.arrays import Array

from .trials import scaled_trial

NODES = 25
_GRID, _STEP = np.linspace(-2.6, 2.6, NODES, retstep=True)
# Nodes u in (0, 1), their distances 1 - u from the far end, and their weights.
LOG_NODE, LOG_FAR = log_expit(np.pi * np.sinh(_GRID)), log_expit(-np.pi * np.sinh(_GRID))
LOG_WEIGHT = np.log(_STEP * np.pi * np.cosh(_GRID)) + LOG_NODE + LOG_FAR


class Weibull(NamedTuple):
    """Its methods take the log of a time."""

    shape: Any
    log_rate: Any

    def shifted(self, shift: Any) -> "Weibull":
        return Weibull(self.shape, self.log_rate + shift)

    def cumulative_hazard(self, log_t: Any) -> Any:
        return pt.exp(self.log_rate + self.shape * log_t)

    def log_hazard(self, log_t: Any) -> Any:
        return pt.log(self.shape) + self.log_rate + (self.shape - 1) * log_t

    def log_term(self, log_t: Any, event: Any) -> Any:
        """The log density where `event` is 1, the log survival where it is 0."""
        return event * self.log_hazard(log_t) - self.cumulative_hazard(log_t)


class JointDistribution:
    """The sub-models for one arm's patients, who run down the first of two axes."""

    def __init__(self, values: Mapping[str, Any], design: Any | None) -> None:
        def shift(block: str) -> Any:
            return 0.0 if design is None else (design @ values[f"{block}_coef"])[:, None]

        def weibull(block: str) -> Weibull:
            return Weibull(values[f"{block}_shape"], values[f"{block}_log_rate"] + shift(block))

        self.p_never = (
            values["p_never"]
            if design is None
            else pt.sigmoid(values["never_intercept"] + shift("never"))
        )
        self.lam, self.switch = values["lam"], weibull("switch")
        self.never_control, self.never_treated = weibull("never_control"), weibull("never_treated")
        self.rest, self.gain = weibull("switcher_control"), weibull("switcher_treated")


def graph_data(analysis: Analysis) -> dict[str, Array]:
    """The model's data by name. Analyses with the same names can share one compiled graph."""
    trial = scaled_trial(analysis)
    control, switched = ~trial.treated, ~np.isnan(trial.switch_time)
    after = trial.time - trial.switch_time
    data = {
        "control_log_time": np.log(trial.time)[control],
        "control_event": trial.event[control],
        "control_switched": switched[control],
        "control_log_switch": np.log(np.where(switched, trial.switch_time, 1))[control],
        # A switch at the time of censoring leaves no time at risk.
        "control_log_after": np.log(np.where(after > 0, after, 1e-300))[control],
        "treated_log_time": np.log(trial.time)[trial.treated],
        "treated_event": trial.event[trial.treated],
    }
    if analysis.design.columns:
        data |= {"control_x": trial.design[control], "treated_x": trial.design[trial.treated]}
    if analysis.options.kappa:
        data["log_kappa"] = np.log(analysis.options.kappa)
    return {name: np.array(values, dtype=float) for name, values in data.items()}


def build_model(analysis: Analysis) -> pm.Model:
    """Its variables have the names, the scale and the priors of the package's sampled ones."""
    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in graph_data(analysis).items()}
        values = {}
        for name, prior in {
            each.sampled: prior for each, prior in analysis.model.priors.items()
        }.items():
            shape = (len(analysis.design.columns),) if "_coef" in name else ()
            variable = getattr(pm, prior.name)(name, **prior.arguments, shape=shape)
            values[name.removesuffix("_scaled")] = variable
        pm.Potential("likelihood", sum(arm.sum() for arm in _arms(values, data)))
    return model


def log_likelihood(analysis: Analysis, scaled: Mapping[str, Any]) -> Array:
    """Each patient's value per unit of the data's time, at parameters on the priors' scale."""
    values = {name: pt.constant(value, dtype="float64") for name, value in scaled.items()}
    data = {name: pt.constant(value) for name, value in graph_data(analysis).items()}
    interpreted = pytensor.compile.Mode(linker="py", optimizer=None)
    trial = scaled_trial(analysis)
    result = np.empty(len(trial.time))
    result[~trial.treated], result[trial.treated] = pytensor.function(
        [], _arms(values, data), mode=interpreted
    )()
    densities = trial.event.astype(int) + ~np.isnan(trial.switch_time)
    return result - densities * np.log(analysis.options.time_scale)


def _arms(values: Mapping[str, Any], data: Mapping[str, Any]) -> list[Any]:
    def columns(arm: str, *names: str) -> list[Any]:
        return [data[f"{arm}_{name}"][:, None] for name in names]

    control = _control(
        JointDistribution(values, data.get("control_x")),
        *columns("control", "log_time", "event", "switched", "log_switch", "log_after"),
    )
    joint, seen = (
        JointDistribution(values, data.get("treated_x")),
        columns("treated", "log_time", "event"),
    )
    never, switcher = (
        _tied(joint, *seen, data["log_kappa"])
        if "log_kappa" in data
        else _independent(joint, *seen)
    )
    return [control[:, 0], pt.log(joint.p_never * never + (1 - joint.p_never) * switcher)[:, 0]]


def _control(
    joint: JointDistribution, log_t: Any, event: Any, switched: Any, log_s: Any, log_after: Any
) -> Any:
    after = joint.rest.shifted(joint.lam * log_s).log_term(log_after, event)
    switcher = pt.log1p(-joint.p_never) + joint.switch.log_term(log_s, 1) + after
    never = joint.p_never * pt.exp(joint.never_control.log_term(log_t, event))
    not_yet = (1 - joint.p_never) * pt.exp(-joint.switch.cumulative_hazard(log_t))
    return pt.where(switched, switcher, pt.log(never + (1 - event) * not_yet))


def _integral(log_integrand: Any) -> Any:
    return pt.exp(LOG_WEIGHT + log_integrand).sum(axis=-1, keepdims=True)


def _independent(joint: JointDistribution, log_t: Any, event: Any) -> tuple[Any, Any]:
    """Each stratum's likelihood at kappa 0, with the nodes as quantiles of S."""
    log_s = (np.log(-LOG_FAR) - joint.switch.log_rate) / joint.switch.shape
    switcher = _integral(joint.gain.shifted(joint.lam * log_s).log_term(log_t, event))
    return pt.exp(joint.never_treated.log_term(log_t, event)), switcher


def _tied(joint: JointDistribution, log_t: Any, event: Any, log_kappa: Any) -> tuple[Any, Any]:
    """Each stratum's likelihood, with kappa S = t u and kappa (Y0 - S) = t (1 - u) v."""
    log_end, censored = log_t - log_kappa, 1 - event
    log_first, log_left, log_gain = log_end + LOG_NODE, log_end + LOG_FAR, log_t + LOG_FAR
    never = _integral(
        log_end
        + joint.never_control.log_term(log_first, 1)
        + joint.never_treated.log_term(log_gain, event)
    ) + censored * pt.exp(-joint.never_control.cumulative_hazard(log_end))

    rest, gain = (law.shifted(joint.lam * log_first) for law in (joint.rest, joint.gain))
    rest_hazard, gain_hazard = rest.cumulative_hazard(log_left), gain.cumulative_hazard(log_gain)
    hazards = pt.stack([rest_hazard.ravel(), gain_hazard.ravel()], axis=1)
    powers = pt.exp(pt.stack([rest.shape * LOG_NODE, gain.shape * LOG_FAR]))
    log_weight = LOG_WEIGHT + (rest.shape - 1) * LOG_NODE
    weights = pt.exp(pt.stack([log_weight, log_weight + (gain.shape - 1) * LOG_FAR], axis=1))
    # With broadcasting in place of these two products, a gradient is several times dearer.
    sums = pt.exp(hazards @ -powers) @ weights
    if_censored, if_event = (sums[:, column].reshape((-1, NODES)) for column in range(2))
    inner = censored * if_censored + event * if_event
    inner *= rest.shape * rest_hazard * pt.exp(event * gain.log_hazard(log_gain))
    inner += censored * pt.exp(-rest_hazard)
    at_switch = pt.exp(LOG_WEIGHT + log_end + joint.switch.log_term(log_first, 1))
    switcher = (at_switch * inner).sum(axis=-1, keepdims=True)
    return never, switcher + censored * pt.exp(-joint.switch.cumulative_hazard(log_end))
