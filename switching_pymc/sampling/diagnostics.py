"""Whether a fit can be trusted: convergence, the quadrature, and conflict with priors or data."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..errors import FitWarning, option, warn
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..model.parameters import count_draws
from ..storage.fits import read_fit
from ..trial.wording import listed
from .mixing import (
    LARGEST_R_HAT,
    NEARLY_MIXED,
    SEE_DIAGNOSE,
    SMALLEST_ESS,
    UNMIXED,
    Mixing,
    ess_text,
    mixing_of,
    r_hat_text,
    unmixed_text,
)
from .mode_summary import Mode, modes_note, modes_of
from .randomised import contradictions, is_estimate, tie_doubts
from .wandering import left_to_priors, why_stopped

# In one patient's log-likelihood, relative to its size where that is above 1.
LARGEST_QUADRATURE_ERROR = 1e-3
# Of independent draws, the smallest of a model's effective sample sizes is above this share.
_AS_IF_INDEPENDENT = 1 / 3
# And chance adds less than this, over the length of a chain, to their largest R-hat.
_R_HAT_NOISE = 4.0


@dataclass(frozen=True)
class Diagnostics:
    """What `diagnose` found. ``str()`` gives the verdict in words.

    `problems` mean that the draws do not describe the posterior. `cautions` are about the
    posterior itself. `min_ess` is the smallest bulk or tail effective sample size. If `fit`
    weighed separate modes, `modes` has a `Mode` for each.
    `prior_conflict` says whether the last caution is that the priors conflict with the data.
    `contradictions` say where the effect for all patients departs from Kaplan-Meier's.
    """

    max_r_hat: float
    min_ess: float
    divergences: int
    quadrature_error: float = np.nan
    problems: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    modes: tuple[Mode, ...] = ()
    prior_conflict: bool = False
    contradictions: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        verdict = "Converged" if self.converged else "NOT converged"
        figures = (
            f"{verdict}: largest R-hat {r_hat_text(self.max_r_hat)}, smallest effective sample "
            f"size {ess_text(self.min_ess)}, {_divergences(self.divergences)}."
        )
        if np.isnan(self.max_r_hat):
            figures = f"{verdict}: there are too few chains or draws to judge convergence."
        told = (figures, *self.problems, *self.cautions, *self.contradictions)
        return "\n".join(dict.fromkeys(told))


def diagnose(idata: InferenceData) -> Diagnostics:
    """Check a fit from `fit` or `pm.sample`, as `fit` does.

    It has converged if every parameter has R-hat at most 1.01 and bulk and tail effective sample
    sizes of at least 400, no transition diverged, and a dozen draws give the same likelihood on a
    finer quadrature rule. With separate modes, each must pass, and their shares must be known to
    0.02. Separate modes earn a caution, as do a parameter that the data leave to a vague prior,
    and a treated log rate more than three standard deviations out in a Normal or sceptical prior.

    It also sets the RMST difference for all patients beside Kaplan-Meier's, at the report's and the
    tables' default horizons. They should be within a standard error. Unless Kaplan-Meier's is that
    near zero, the effect had nobody switched should have its sign. A fit with progression is held
    to Kaplan-Meier's progression-free survival too.

    Examples
    --------
    >>> print(diagnose(idata))
    """
    fitted = read_fit(idata)
    found, model, scaled = convergence(fitted), fitted.analysis.model, fitted.scaled_draws
    if not unmixed(fitted):
        cautions = (*found.cautions, *tie_doubts(fitted))
        endpoints = (False, True) if model.can(model.options, "progression") else (False,)
        misfits = contradictions(fitted, progression_free=endpoints)
        found = replace(found, cautions=cautions, contradictions=misfits)
    if not model.checks.doubts_its_priors or fitted.posterior.attrs.get("stopped"):
        return found
    error = model.computation.quadrature_error(fitted.draws)
    conflicts = (
        model.checks.prior_conflicts(scaled) if scaled and not fitted.analysis.changes else ()
    )
    inexact = (
        f"A finer quadrature rule changes a patient's log-likelihood by {error:.1g}, so the "
        "posterior may be distorted. This happens at extreme shapes or lam: look at "
        f"parameters(idata), and rule such values out with {option('prior_overrides')}."
    )
    return replace(
        found,
        quadrature_error=error,
        problems=found.problems + (() if error <= LARGEST_QUADRATURE_ERROR else (inexact,)),
        cautions=(*found.cautions, *left_to_priors(fitted), *conflicts),
        prior_conflict=bool(conflicts),
    )


def warn_of(found: Diagnostics, prefix: str = "") -> None:
    for message in (*found.problems, *found.cautions, *found.contradictions):
        warn(FitWarning(prefix + message))


def convergence(idata: InferenceData) -> Diagnostics:
    """The checks of `diagnose` that concern the sampler alone."""
    fitted = read_fit(idata)
    posterior, stats = fitted.posterior, fitted.groups.get("sample_stats", xr.Dataset())
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    divergences = max(divergences, int(posterior.attrs.get("divergences", 0)))
    chains, modes = posterior.sizes["chain"], modes_of(fitted)
    found = mixing_of(fitted.draws, chains) if chains > 1 else Mixing(np.nan, np.nan)
    if (of_all := posterior.attrs.get("r_hat_of_all_chains", 0.0)) > found.r_hat:
        found = found._replace(r_hat=float(of_all), slowest="the chains from different peaks")
    if posterior.attrs.get("stopped"):
        return Diagnostics(found.r_hat, found.ess, divergences, problems=(why_stopped(fitted),))
    problems, thinned = [problem for mode in modes for problem in mode.problems()], []
    largest_r_hat, smallest_ess = LARGEST_R_HAT, float(SMALLEST_ESS)
    if chains > 1 and (step := _thinning(posterior)) > 1:
        count = count_draws(fitted.draws)
        if not found.suffices:
            thinned.append(
                f"These are {count} thinned draws, so the ends of intervals are rough. Take final "
                "figures, and the verdict of diagnose, from all the fit's draws."
            )
        if "ess_of_all_draws" in posterior.attrs:
            r_hat, ess = (float(posterior.attrs[f"{n}_of_all_draws"]) for n in ("r_hat", "ess"))
            found = Mixing(r_hat, ess, "a parameter before thinning", "a parameter before thinning")
        else:
            # pm.sample keeps no such record, so the draws must look independent, and be enough
            # for the whole fit to have passed.
            largest_r_hat += _R_HAT_NOISE / posterior.sizes["draw"]
            smallest_ess = np.clip(_AS_IF_INDEPENDENT * count, SMALLEST_ESS / step, SMALLEST_ESS)
    if np.isnan(found.r_hat):
        problems.append(
            "R-hat and the effective sample size need several chains of some length, so "
            f"convergence cannot be judged. Use {option('chains', 4)} and {option('draws', 1000)}."
        )
    if found.r_hat > largest_r_hat:
        problems.append(_r_hat_message(found.slowest, found.r_hat, fitted))
    if found.ess < smallest_ess:
        problems.append(
            f"The effective sample size of {found.scarcest} is {ess_text(found.ess)}, below "
            f"{SMALLEST_ESS}, so the ends of intervals are unreliable. Increase draws."
        )
    if divergences:
        problems.append(
            f"The sampler had {_divergences(divergences)}, so it may have missed part of the "
            f"posterior. Refit with {option('target_accept', 0.995)}. If divergences remain, the "
            f"data say too little about some parameter: try {_choices('tighter priors', fitted)}."
        )
    r_hat = max([found.r_hat, *(mode.max_r_hat for mode in modes)])
    ess = min([found.ess, *(mode.min_ess for mode in modes)])
    several = modes if len(modes) > 1 else ()
    cautions = (*thinned, *modes_note(() if r_hat > UNMIXED else several, fitted.analysis))
    return Diagnostics(r_hat, ess, divergences, np.nan, tuple(problems), cautions, several)


def unmixed(fitted: Fitted) -> str:
    """What stands in place of a fit's numbers if its chains have not mixed, and otherwise ""."""
    posterior = fitted.posterior
    if posterior.attrs.get("stopped"):
        return f"Sampling was stopped early, so this fit gives no finding{SEE_DIAGNOSE}."
    if not is_estimate(fitted):
        return ""
    r_hat, limit = convergence(fitted).max_r_hat, UNMIXED
    if is_alone := posterior.sizes["chain"] == 1:
        # Its two halves can still be compared.
        r_hat = mixing_of(fitted.draws, 1).r_hat
    if _thinning(posterior) > 1 and (is_alone or "r_hat_of_all_draws" not in posterior.attrs):
        limit += _R_HAT_NOISE / posterior.sizes["draw"]
    return unmixed_text(r_hat) if r_hat > limit else ""


def _thinning(posterior: xr.Dataset) -> float:
    """The mean step between the draws that a user kept, which keep their numbers."""
    numbers = posterior["draw"].to_numpy()
    return np.ptp(numbers) / max(len(numbers) - 1, 1) if numbers.dtype.kind in "iu" else 1.0


def _choices(first: str, fitted: Fitted) -> str:
    return listed([first, *fitted.analysis.model.statement.other_choices], "or")


def _divergences(count: int) -> str:
    return f"{count or 'no'} divergence{'' if count == 1 else 's'}"


def _r_hat_message(name: str, r_hat: float, fitted: Fitted) -> str:
    finding = f"R-hat is {r_hat_text(r_hat)} for {name}, above {LARGEST_R_HAT}"
    if r_hat < NEARLY_MIXED or fitted.posterior.sizes["draw"] < 200:
        return f"{finding}: the chains do not agree yet. Increase draws and tune."
    return (
        f"{finding}: the chains disagree, perhaps because the posterior has more than one "
        "mode, as when the two strata can trade places. Do not report pooled results. Compare the "
        f"chains with az.plot_trace, and try {_choices('more draws', fitted)}."
    )
