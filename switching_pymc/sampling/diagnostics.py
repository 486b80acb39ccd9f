"""Whether a fit can be trusted: convergence, the quadrature, and conflict with the priors."""

import warnings
from dataclasses import dataclass, replace

import arviz as az
import numpy as np
import xarray as xr

from ..errors import FitWarning, warn
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.fitted import read_fit
from ..model.parameters import Draws, count_draws
from ..model.pointwise import pointwise_log_likelihood

LARGEST_R_HAT = 1.01
# Above this, long chains are more likely to be in different modes than merely slow.
NEARLY_MIXED = 1.05
SMALLEST_ESS = 400
# In one patient's log-likelihood, relative to its size where that is above 1.
LARGEST_QUADRATURE_ERROR = 1e-3
_RECHECKED_DRAWS = 12


@dataclass(frozen=True)
class Diagnostics:
    """What `diagnose` found. ``str()`` gives the verdict in words.

    `problems` mean that the draws do not describe the posterior. `cautions` are about the
    posterior itself. `min_ess` is the smallest bulk or tail effective sample size.
    """

    max_r_hat: float
    min_ess: float
    divergences: int
    quadrature_error: float = np.nan
    problems: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        verdict = "Converged" if self.converged else "NOT converged"
        figures = (
            f"{verdict}: largest R-hat {self.max_r_hat:.3f}, smallest effective sample size "
            f"{self.min_ess:.0f}, {_divergences(self.divergences)}."
        )
        return "\n".join([figures, *self.problems, *self.cautions])


def diagnose(idata: InferenceData) -> Diagnostics:
    """Check a fit from `fit` or `pm.sample`, as `fit` does.

    It has converged if every parameter has R-hat at most 1.01 and bulk and tail effective sample
    sizes of at least 400, no transition diverged, and a dozen draws give the same likelihood on a
    finer quadrature rule. A treated log rate more than three standard deviations out in a Normal
    or sceptical prior earns a caution.

    Examples
    --------
    >>> print(diagnose(idata))  # doctest: +SKIP
    """
    fitted = read_fit(idata)
    found, outcome, scaled = convergence(fitted), fitted.analysis.outcome, fitted.scaled_draws
    if not outcome.strata:
        return found
    error = _quadrature_error(fitted.analysis, fitted.draws)
    inexact = (
        f"A finer quadrature rule changes a patient's log-likelihood by {error:.1g}, so the "
        "posterior may be distorted. This happens at extreme shapes or lam: look at "
        "parameters(idata), and rule such values out with prior_overrides."
    )
    return replace(
        found,
        quadrature_error=error,
        problems=found.problems + (() if error <= LARGEST_QUADRATURE_ERROR else (inexact,)),
        cautions=outcome.cautions(scaled) if scaled else (),
    )


def warn_of(found: Diagnostics, prefix: str = "") -> None:
    for message in (*found.problems, *found.cautions):
        warn(FitWarning(prefix + message))


def convergence(idata: InferenceData) -> Diagnostics:
    """The checks of `diagnose` that concern the sampler alone."""
    fitted = read_fit(idata)
    posterior, stats = fitted.posterior, fitted.groups.get("sample_stats", xr.Dataset())
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    problems = []
    if posterior.sizes["chain"] < 2 or posterior.sizes["draw"] < 8:
        r_hat = ess = np.nan
        problems.append(
            "R-hat and the effective sample size need several chains of some length, so "
            "convergence cannot be judged. Use chains=4 and draws=1000."
        )
    else:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)
            slowest, r_hat = _largest(az.rhat(posterior))
            sizes = np.minimum(
                az.ess(posterior), az.ess(posterior, method="tail", prob=(0.05, 0.95))
            )
            scarcest, ess = _largest(-sizes)
            ess = max(-ess, 0.0)
            if r_hat > LARGEST_R_HAT:
                problems.append(_r_hat_message(slowest, r_hat, posterior))
        if ess < SMALLEST_ESS:
            problems.append(
                f"The effective sample size of {scarcest} is {ess:.0f}, below {SMALLEST_ESS}, so "
                "the ends of intervals are unreliable. Increase draws."
            )
    if divergences:
        problems.append(
            f"The sampler had {_divergences(divergences)}, so it may have missed part of the "
            "posterior. Refit with target_accept=0.995. If divergences remain, the data say too "
            "little about some parameter: use fewer covariates or tighter priors."
        )
    return Diagnostics(r_hat, ess, divergences, problems=tuple(problems))


def _divergences(count: int) -> str:
    return f"{count or 'no'} divergence{'' if count == 1 else 's'}"


def _largest(values: xr.Dataset) -> tuple[str, float]:
    """NaN, which comes from chains that never moved, counts as infinite."""
    peaks = {
        str(k): np.where(np.isnan(v.values), np.inf, v.values).max() for k, v in values.items()
    }
    name = max(peaks, key=lambda key: peaks[key])
    return name, float(peaks[name])


def _r_hat_message(name: str, r_hat: float, posterior: xr.Dataset) -> str:
    finding = f"R-hat is {r_hat:.3f} for {name}, above {LARGEST_R_HAT}"
    if r_hat < NEARLY_MIXED or posterior.sizes["draw"] < 200:
        return f"{finding}: the chains do not agree yet. Increase draws and tune."
    if len(shares := np.atleast_1d(posterior.attrs.get("mode_shares", []))) > 1:
        finding += (
            f" (a search found modes with about {shares[0]:.0%} and {shares[1]:.0%} of the mass)"
        )
    return (
        f"{finding}: the chains disagree, perhaps because the posterior has more than one "
        "mode, as when the two strata can trade places. Do not report pooled results. Compare the "
        "chains with az.plot_trace, and try more draws, the other set of priors, fewer covariates "
        "or a smaller kappa."
    )


def _quadrature_error(analysis: Analysis, draws: Draws) -> float:
    count = count_draws(draws)
    chosen = np.linspace(0, count - 1, min(count, _RECHECKED_DRAWS)).astype(int)
    some = {name: values[chosen] for name, values in draws.items()}
    usual, finer = (pointwise_log_likelihood(analysis, some, fineness) for fineness in (1, 2))
    with np.errstate(invalid="ignore"):
        errors = np.abs(usual - finer) / np.maximum(1, np.abs(finer))
    return float(np.where(np.isnan(errors), np.inf, errors).max())
