"""The analysis behind a report: its sections' fits, sweeps and checks, but for the placebos."""

from collections.abc import Mapping

from ..checks.predictive import predictive_checks
from ..checks.sweep_result import Sweep
from ..effects.tables import principal_effects
from ..errors import FitWarning, warn
from ..model.compat import groups_of
from ..model.fitted import Fitted
from ..parallel.progress import track
from ..sampling.diagnostics import Diagnostics
from ..sampling.randomised import told_once
from ..sampling.series import fit_each
from .comparison import Comparison
from .results import FitKey, Results
from .runs.run import Run
from .section import Section

_USUAL_DRAWS, _FEWEST_REPLICATES = 4000, 100


def analyse(run: Run, comparison: Comparison, progress: bool = True) -> Results:
    plan, sections, seed = run.plan, run.sections.values(), run.sampler["seed"]
    analyses = {section.key(each): each for section in sections for each in section.every()}
    sampled, diagnostics = fit_each(
        analyses,
        run.sampler,
        lambda key: f"The fit with {key.name}",
        "Fitting",
        progress,
        warn_of_contradictions=False,
    )
    every = {key: Fitted(analyses[key], groups_of(idata)) for key, idata in sampled.items()}
    keys = {name: s.key(analysis) for s in sections for name, analysis in s.main.items()}
    fits = {name: every[key] for name, key in keys.items()}
    with track("Effects and model checks", 3, progress) as advance:
        effects = {name: principal_effects(fitted, run.horizon) for name, fitted in fits.items()}
        advance()
        share, predictive = min(plan.chains * plan.draws / _USUAL_DRAWS, 1), {}
        for each in sections:
            draws = max(int(share * each.replicates), _FEWEST_REPLICATES)
            predictive[each.checked] = predictive_checks(fits[each.checked], draws=draws, seed=seed)
        advance()
        sweeps = {k: v for s in sections for k, v in sweeps_of(s, every, diagnostics, seed).items()}
        advance()
    # The page says the same of the fits that the verdict does not rest on.
    doubts = {f"The fit with {keys[n].name}": effects[n].attrs["doubts"] for n in run.lead.main}
    for doubt in told_once(doubts):
        warn(FitWarning(doubt))
    results = Results(run, comparison, every, diagnostics, keys, fits, effects, sweeps, predictive)
    results.further.update({each.name: each.examine(results, progress) for each in sections})
    return results


def sweeps_of(
    section: Section,
    every: Mapping[FitKey, Fitted],
    diagnostics: Mapping[FitKey, Diagnostics],
    seed: int,
) -> dict[tuple[str, str], Sweep]:
    found = {}
    for (main, option), analyses in section.sweeps.items():
        keys = {value: section.key(analysis) for value, analysis in analyses.items()}
        fits, verdicts = (
            {v: every[k] for v, k in keys.items()},
            {v: diagnostics[k] for v, k in keys.items()},
        )
        found[main, option] = Sweep(option, fits, verdicts, seed)
    return found
