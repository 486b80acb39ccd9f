"""Several fits in turn, each diagnosed, with their warnings at the end."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import FitWarning, warn
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..parallel.progress import track
from .diagnostics import Diagnostics, diagnose, warn_of
from .fit import fit
from .randomised import told_once


def fit_each(
    analyses: Mapping[Any, Analysis],
    sampler: Mapping[str, Any],
    name: Callable[[Any], str],
    label: str,
    progress: bool,
    at_hand: Mapping[Any, InferenceData] | None = None,
    *,
    warn_of_contradictions: bool = True,
) -> tuple[dict[Any, InferenceData], dict[Any, Diagnostics]]:
    """Every fit has the same seed, so that `fit` alone repeats any one of them.

    A fit `at_hand` is not sampled again. `name` gives what warnings call a fit. A caller with a
    horizon of its own warns of contradictions itself.
    """
    fits, diagnostics, at_hand = {}, {}, at_hand or {}
    options = {"progress": False, "check": False, **sampler}
    with track(label, len(analyses), progress) as advance:
        for key, analysis in analyses.items():
            fits[key] = at_hand[key] if key in at_hand else fit(analysis, **options)
            diagnostics[key] = diagnose(fits[key])
            advance()
    _warn({name(key): replace(found, contradictions=()) for key, found in diagnostics.items()})
    if warn_of_contradictions:
        # The others have just been called unusable.
        usable = {name(k): v.contradictions for k, v in diagnostics.items() if v.converged}
        for doubt in told_once(usable):
            warn(FitWarning(doubt))
    return fits, diagnostics


def _warn(diagnostics: Mapping[str, Diagnostics]) -> None:
    """Fits in a series mostly share their priors, so a conflict with those is told once."""
    first, *others = [name for name, found in diagnostics.items() if found.prior_conflict] or [""]
    for name, found in diagnostics.items():
        if found.prior_conflict and others:
            *cautions, conflict = found.cautions
            if name == first:
                cautions.append(f"{conflict} These have such a conflict too: {'; '.join(others)}.")
            found = replace(found, cautions=tuple(cautions))
        warn_of(found, name and f"{name}: ")
