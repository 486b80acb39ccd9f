"""Several fits in turn, each diagnosed, with their warnings at the end."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import FitWarning, warn
from ..model.analysis import Analysis
from ..model.compat import InferenceData, groups_of, inference_data
from ..model.record import record_groups
from ..parallel.progress import track
from ..storage.fits import read_analysis
from .diagnostics import Diagnostics, diagnose, warn_of
from .fit import fit
from .randomised import told_once


def fit_each(
    analyses: Mapping[Any, Analysis],
    sampler: Mapping[str, Any],
    name: Callable[[Any], str],
    label: str,
    progress: bool,
    at_hand: Iterable[InferenceData] = (),
    *,
    warn_of_contradictions: bool = True,
) -> tuple[dict[Any, InferenceData], dict[Any, Diagnostics]]:
    """Every fit has the same seed, so that `fit` alone repeats any one of them.

    Nothing is sampled again whose posterior is `at_hand`, or is that of an earlier fit. `name`
    gives what warnings call a fit. A caller with its own horizon warns of contradictions itself.
    """
    fits, diagnostics = {}, {}
    known = [(read_analysis(idata), idata) for idata in at_hand]
    options = {"progress": False, "check": False, **sampler}
    with track(label, len(analyses), progress) as advance:
        for key, analysis in analyses.items():
            reused = (_reused(analysis, *each) for each in known)
            if (idata := next((each for each in reused if each is not None), None)) is None:
                idata = fit(analysis, **options)
                known += [(analysis, idata)] if _ties(analysis) else []
            fits[key] = idata
            diagnostics[key] = diagnose(fits[key])
            advance()
    _warn({name(key): replace(found, contradictions=()) for key, found in diagnostics.items()})
    if warn_of_contradictions:
        # The others have just been called unusable.
        usable = {name(k): v.contradictions for k, v in diagnostics.items() if v.converged}
        for doubt in told_once(usable):
            warn(FitWarning(doubt))
    return fits, diagnostics


def _ties(analysis: Analysis) -> dict[str, float]:
    """The assumptions that leave the posterior as it is."""
    model = analysis.model
    return {s.name: model.assumed[s.name] for s in model.sensitivities if not s.needs_refit}


def _reused(analysis: Analysis, given: Analysis, idata: InferenceData) -> InferenceData | None:
    """`idata`, a fit of `given`, as a fit of `analysis`; None if their posteriors differ."""
    if given.options.model != analysis.options.model:
        return None
    wanted, record = record_groups(analysis), record_groups(given.under(**_ties(analysis)))
    if not all(group.equals(record[name]) for name, group in wanted.items()):
        return None
    return idata if _ties(given) == _ties(analysis) else inference_data(groups_of(idata) | wanted)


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
