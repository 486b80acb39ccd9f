"""The paper's data-augmentation sampler (appendix H), compiled with Numba.

An iteration imputes what was not seen, and then updates one parameter at a time. No integral is
computed and none of the package's kernels is used, so it is also a check on `fit`.

It makes the paper's moves, except that a shape's proposal is log-normal rather than Gamma, and that
step sizes adapt during burn-in rather than in pilot runs.
"""

import math
from collections import namedtuple

import numba
import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import expit

from switching_pymc.model.analysis import Analysis
from switching_pymc.numerics.arrays import Array
from switching_pymc.paper.names import BLOCKS, DURATIONS

from .trials import in_own_units, scaled_trial

# `theta` has a row for each sub-model. The one lam is kept in both rows that use it.
NEVER, SWITCH, NEVER_CONTROL, SWITCHER_CONTROL, NEVER_TREATED, SWITCHER_TREATED = range(6)
INTERCEPT, SHAPE, LAM, FIRST_SLOPE = range(4)
THINNING = 5
_BEST_ACCEPTANCE = 0.44

Patients = namedtuple("Patients", "treated time event switched design kappa")
# Y0 = S + rest, with S = 0 for never-switchers, and Y1 = kappa Y0 + gain.
Complete = namedtuple("Complete", "never s y0 log_s log_rest log_gain log_time")
# Each sub-model's complete-data Weibull regression; `column` has what multiplies each parameter.
Regressions = namedtuple("Regressions", "rows column event_sum hazard total proposed")
# A Gamma prior is (alpha, beta), a Normal one (mu, sigma).
Walk = namedtuple("Walk", "theta prior step accepted")

compiled = numba.njit(
    cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz", "arcp"}
)
inlined = numba.njit(inline="always")


def sample(
    analysis: Analysis, *, iterations: int, burn_in: int, chains: int, seed: int
) -> xr.Dataset:
    """Every fifth draw after burn-in, in the data's own units. `iterations` includes burn-in."""
    draws = np.concatenate(
        [run_chain(analysis, iterations, burn_in, seed + chain) for chain in range(chains)]
    )
    scaled = {"lam": draws[:, SWITCHER_CONTROL, LAM]}
    for row, block in enumerate(BLOCKS):
        scaled[f"{block}_coef"] = draws[:, row, FIRST_SLOPE:]
        if block in DURATIONS:
            scaled[f"{block}_shape"] = draws[:, row, SHAPE]
            scaled[f"{block}_log_rate"] = draws[:, row, INTERCEPT]
    scaled["never_intercept"] = draws[:, NEVER, INTERCEPT]
    scaled["p_never"] = expit(scaled["never_intercept"])
    return in_own_units(
        analysis, {name: scaled[name] for name in list(analysis.model.parameters)}, chains
    )


def run_chain(analysis: Analysis, iterations: int, burn_in: int, seed: int) -> Array:
    """Draws of `theta`, on the priors' scale."""
    trial, rng = scaled_trial(analysis), np.random.default_rng(seed)
    (n, covariates), time = trial.design.shape, trial.time
    switched, width = ~np.isnan(trial.switch_time), FIRST_SLOPE + covariates
    patients = Patients(
        trial.treated, time, trial.event, switched, trial.design, analysis.options.kappa
    )

    # Any possible values will do for a start.
    never = np.where(trial.treated, rng.random(n) < 0.5, ~switched)
    s = np.where(switched, trial.switch_time, np.where(never, 0, time / 4))
    y0 = np.where(trial.treated, time / 2, time)
    with np.errstate(divide="ignore"):
        logs = np.log([np.where(never, 1, s), y0 - s, time - analysis.options.kappa * y0, time])
    theta = np.zeros((len(BLOCKS), width))
    theta[:, INTERCEPT] = rng.uniform(-1, 0, len(BLOCKS))
    theta[:, SHAPE] = rng.uniform(0.8, 1.25, len(BLOCKS))

    walk = Walk(theta, _prior_table(analysis, width), np.full_like(theta, 4 / n**0.5), 0 * theta)
    shapes = [(6, width, n), (6, width), (6, n), 6, (6, n)]
    regressions = Regressions(np.zeros(6, int), *map(np.zeros, shapes))
    complete = Complete(never, s, y0, *logs)
    return _iterate(rng, patients, complete, regressions, walk, iterations, burn_in)


def _prior_table(analysis: Analysis, width: int) -> Array:
    """The share's prior is left out: it is uniform, which `_update_share` relies on."""
    priors, table = (
        {each.sampled: prior for each, prior in analysis.model.priors.items()},
        np.ones((len(BLOCKS), width, 2)),
    )
    for row, block in enumerate(BLOCKS):
        for name, where in {
            f"{block}_log_rate_scaled": INTERCEPT,
            f"{block}_shape": SHAPE,
            "lam": LAM,
            f"{block}_coef_scaled": slice(FIRST_SLOPE, None),
        }.items():
            if name in priors:
                keys = ("alpha", "beta") if where == SHAPE else ("mu", "sigma")
                table[row, where] = [priors[name].arguments[key] for key in keys]
    return table


@compiled
def _iterate(
    rng: Generator,
    patients: Patients,
    complete: Complete,
    regressions: Regressions,
    walk: Walk,
    iterations: int,
    burn_in: int,
) -> Array:
    theta, step, accepted = walk.theta, walk.step, walk.accepted
    draws = np.empty(((iterations - burn_in) // THINNING, 6, theta.shape[1]))
    predictor = np.empty((6, len(patients.time)))
    by_covariate = patients.design.T.copy()
    for iteration in range(1, iterations + 1):
        _fill_predictor(predictor, theta, by_covariate)
        _impute(rng, patients, complete, theta, predictor)
        _gather(patients, complete, theta, predictor, regressions)
        _update_share(rng, complete.never, by_covariate, predictor[NEVER], walk)
        _update_weibulls(rng, regressions, walk)
        kept = iteration - burn_in
        if kept <= 0:
            for block in range(6):
                for j in range(theta.shape[1]):
                    miss = accepted[block, j] - _BEST_ACCEPTANCE
                    step[block, j] *= math.exp(miss / math.sqrt(iteration))
        elif kept % THINNING == 0:
            for block in range(6):
                for j in range(theta.shape[1]):
                    draws[kept // THINNING - 1, block, j] = theta[block, j]
    return draws


@compiled
def _fill_predictor(predictor: Array, theta: Array, by_covariate: Array) -> None:
    for block in range(6):
        predictor[block] = theta[block, INTERCEPT]
        for j in range(len(by_covariate)):
            slope = theta[block, FIRST_SLOPE + j]
            for i in range(predictor.shape[1]):
                predictor[block, i] += slope * by_covariate[j, i]


@inlined
def _accept(rng: Generator, log_ratio: float) -> bool:
    return log_ratio >= 0 or rng.standard_exponential() > -log_ratio


@inlined
def _weibull(shape: float, log_shape: float, log_rate: float, log_t: float, event: bool) -> float:
    """The log density of an event, or else the log survival. `log_t` is -inf for t <= 0."""
    if log_t == -math.inf:
        return -math.inf if event else 0.0
    log_hazard = log_rate + shape * log_t
    return (log_shape + log_hazard - log_t if event else 0.0) - math.exp(log_hazard)


@compiled
def _impute(
    rng: Generator, patients: Patients, complete: Complete, theta: Array, predictor: Array
) -> None:
    """Treated patients' proposals come from the model, so their own densities cancel."""
    treated, time, event, switched, design, kappa = patients
    never, s, y0, log_s, log_rest, log_gain, log_time = complete
    shape, lam = theta[:, SHAPE].copy(), theta[SWITCHER_CONTROL, LAM]
    log_shape, share = np.log(shape), 1 / (1 + math.exp(-theta[NEVER, INTERCEPT]))

    def term(block: int, i: int, log_switch: float, log_t: float, seen: bool) -> float:
        log_rate = predictor[block, i] + lam * log_switch
        return _weibull(shape[block], log_shape[block], log_rate, log_t, seen)

    def draw_log_time(block: int, i: int, log_switch: float) -> float:
        log_rate = predictor[block, i] + lam * log_switch
        return (math.log(rng.standard_exponential()) - log_rate) / shape[block]

    for i in range(len(time)):
        if not treated[i]:
            if not (event[i] or switched[i]):
                log_odds = predictor[NEVER, i] + term(NEVER_CONTROL, i, 0.0, log_time[i], False)
                log_odds -= term(SWITCH, i, 0.0, log_time[i], False)
                never[i] = rng.random() * (1 + math.exp(-log_odds)) < 1
            continue

        # Y0 given S: the ratio is that of the likelihoods of Y1.
        stratum = 0 if never[i] else 1
        fit = term(NEVER_TREATED + stratum, i, log_s[i], log_gain[i], event[i])
        if kappa > 0:
            new_log_rest = draw_log_time(NEVER_CONTROL + stratum, i, log_s[i])
            new_y0 = s[i] + math.exp(new_log_rest)
            gain = time[i] - kappa * new_y0
            new_log_gain = math.log(gain) if gain > 0 else -math.inf
            new_fit = term(NEVER_TREATED + stratum, i, log_s[i], new_log_gain, event[i])
            if _accept(rng, new_fit - fit):
                y0[i], log_rest[i], log_gain[i], fit = new_y0, new_log_rest, new_log_gain, new_fit

        # The stratum and S given Y0: the ratio also has the densities of Y0.
        if design.shape[1]:
            share = 1 / (1 + math.exp(-predictor[NEVER, i]))
        new_stratum = 0 if rng.random() < share else 1
        if stratum == new_stratum == 0:
            continue
        new_log_s = draw_log_time(SWITCH, i, 0.0) if new_stratum else 0.0
        new_s = new_log_rest = new_fit = 0.0
        if kappa > 0:
            new_s = math.exp(new_log_s) if new_stratum else 0.0
            if new_s >= y0[i]:
                continue
            new_log_rest = math.log(y0[i] - new_s)
            new_fit = term(NEVER_CONTROL + new_stratum, i, new_log_s, new_log_rest, True)
            fit += term(NEVER_CONTROL + stratum, i, log_s[i], log_rest[i], True)
        new_fit += term(NEVER_TREATED + new_stratum, i, new_log_s, log_gain[i], event[i])
        if _accept(rng, new_fit - fit):
            never[i], s[i], log_s[i], log_rest[i] = new_stratum == 0, new_s, new_log_s, new_log_rest


@compiled
def _gather(
    patients: Patients, complete: Complete, theta: Array, predictor: Array, into: Regressions
) -> None:
    treated, _, event, switched, design, kappa = patients
    never, _, _, log_s, log_rest, log_gain, log_time = complete
    rows, column, event_sum, hazard, total, _ = into
    rows[:], event_sum[:], total[:] = 0, 0.0, 0.0

    def add(block: int, i: int, log_switch: float, log_t: float, seen: bool) -> None:
        if log_t > -math.inf:
            row = rows[block]
            rows[block] += 1
            log_rate = predictor[block, i] + theta[block, LAM] * log_switch
            hazard[block, row] = math.exp(log_rate + theta[block, SHAPE] * log_t)
            total[block] += hazard[block, row]
            column[block, SHAPE, row], column[block, LAM, row] = log_t, log_switch
            event_sum[block, INTERCEPT] += seen
            event_sum[block, SHAPE] += seen * log_t
            event_sum[block, LAM] += seen * log_switch
            for j in range(design.shape[1]):
                column[block, FIRST_SLOPE + j, row] = design[i, j]
                event_sum[block, FIRST_SLOPE + j] += seen * design[i, j]

    for i in range(len(treated)):
        stratum = 0 if never[i] else 1
        has_s = stratum == 1 and (treated[i] or switched[i])
        if stratum:
            add(SWITCH, i, 0.0, log_s[i] if has_s else log_time[i], has_s)
        if kappa > 0 if treated[i] else never[i] or has_s:
            add(NEVER_CONTROL + stratum, i, log_s[i], log_rest[i], treated[i] or event[i])
        if treated[i]:
            add(NEVER_TREATED + stratum, i, log_s[i], log_gain[i], event[i])


@compiled
def _normal_prior_ratio(walk: Walk, block: int, j: int, move: float) -> float:
    distance = walk.theta[block, j] - walk.prior[block, j, 0]
    return -move * (distance + move / 2) / walk.prior[block, j, 1] ** 2


@compiled
def _propose(regressions: Regressions, block: int, j: int, move: float) -> tuple[float, float]:
    """The change in one sub-model's log-likelihood, and its new total of cumulative hazards."""
    rows, column, event_sum, hazard, total, proposed = regressions
    factor, new_total = math.exp(move), 0.0
    if j == INTERCEPT:
        new_total = total[block] * factor
        for row in range(rows[block]):
            proposed[block, row] = hazard[block, row] * factor
    else:
        for row in range(rows[block]):
            proposed[block, row] = hazard[block, row] * math.exp(move * column[block, j, row])
            new_total += proposed[block, row]
    return move * event_sum[block, j] - new_total + total[block], new_total


@compiled
def _keep(
    regressions: Regressions, theta: Array, block: int, j: int, move: float, total: float
) -> None:
    theta[block, j] += move
    regressions.total[block] = total
    for row in range(regressions.rows[block]):
        regressions.hazard[block, row] = regressions.proposed[block, row]


@compiled
def _update_weibulls(rng: Generator, regressions: Regressions, walk: Walk) -> None:
    theta, prior, step, accepted = walk
    for block in range(SWITCH, 6):
        for j in range(theta.shape[1]):
            if j == LAM:
                continue
            move = step[block, j] * rng.standard_normal()
            if j == SHAPE:
                # Each event brings a factor of the shape; the prior, with its Jacobian, alpha more.
                log_ratio = move * (regressions.event_sum[block, INTERCEPT] + prior[block, j, 0])
                move = theta[block, j] * math.expm1(move)
                log_ratio -= prior[block, j, 1] * move
            else:
                log_ratio = _normal_prior_ratio(walk, block, j, move)
            change, total = _propose(regressions, block, j, move)
            accepted[block, j] = _accept(rng, log_ratio + change)
            if accepted[block, j]:
                _keep(regressions, theta, block, j, move, total)

    control, treated, j = np.intp(SWITCHER_CONTROL), np.intp(SWITCHER_TREATED), np.intp(LAM)
    move = step[control, j] * rng.standard_normal()
    control_change, control_total = _propose(regressions, control, j, move)
    treated_change, treated_total = _propose(regressions, treated, j, move)
    log_ratio = control_change + treated_change + _normal_prior_ratio(walk, control, j, move)
    accepted[control, j] = _accept(rng, log_ratio)
    if accepted[control, j]:
        _keep(regressions, theta, control, j, move, control_total)
        _keep(regressions, theta, treated, j, move, treated_total)


@compiled
def _log_normaliser(odds: Array) -> float:
    """The sum of log(1 + odds), with a logarithm only when the product grows large."""
    total, product = 0.0, 1.0
    for value in odds:
        product *= 1 + value
        if product > 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def _update_share(
    rng: Generator, never: Array, by_covariate: Array, logit: Array, walk: Walk
) -> None:
    theta, _, step, accepted = walk
    count = never.sum()
    if not len(by_covariate):
        # The logit of a draw from the conjugate Beta.
        odds_for, against = rng.standard_gamma(1.0 + count), 1.0 + len(never) - count
        theta[NEVER, INTERCEPT] = math.log(odds_for / rng.standard_gamma(against))
        return
    odds, proposed = np.exp(logit), np.empty(len(never))
    normaliser = _log_normaliser(odds)
    for j in range(theta.shape[1]):
        if j in (SHAPE, LAM):
            continue
        old, move = theta[NEVER, j], step[NEVER, j] * rng.standard_normal()
        if j == INTERCEPT:
            proposed = odds * math.exp(move)
            # The standard logistic prior counts as one more patient in each stratum.
            log_ratio = move * (count + 1)
            log_ratio -= 2 * math.log((1 + math.exp(old + move)) / (1 + math.exp(old)))
        else:
            log_ratio = _normal_prior_ratio(walk, np.intp(NEVER), j, move)
            for i in range(len(never)):
                shift = move * by_covariate[j - FIRST_SLOPE, i]
                proposed[i] = odds[i] * math.exp(shift)
                log_ratio += never[i] * shift
        new_normaliser = _log_normaliser(proposed)
        accepted[NEVER, j] = _accept(rng, log_ratio - new_normaliser + normaliser)
        if accepted[NEVER, j]:
            theta[NEVER, j], normaliser, odds, proposed = old + move, new_normaliser, proposed, odds
