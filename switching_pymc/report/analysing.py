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
from .results import FitKey, Results
from .section import Section

# The predictive checks replicate fewer trials if there are fewer draws than usual.
_USUAL_DRAWS, REPLICATES, _FEWEST_REPLICATES = 4000, 1000, 100


def fit_section(section: Section, results: Results, progress: bool) -> None:
    """Add its fits, their tables of effects and its answers to the `results`."""
    run, analyses = results.run, {section.key(each): each for each in section.every()}
    sampled, diagnostics = fit_each(
        analyses,
        run.sampler,
        lambda key: f"The fit with {key.name}",
        f"Fitting {section.analysis.model.noun}",
        progress,
        warn_of_contradictions=False,
    )
    results.diagnostics.update(diagnostics)
    results.every.update({k: Fitted(analyses[k], groups_of(fit)) for k, fit in sampled.items()})
    for name, analysis in section.main.items():
        results.keys[name] = section.key(analysis)
        results.fits[name] = results.every[results.keys[name]]
        results.effects[name] = principal_effects(results.fits[name], run.horizon)
    results.answers[section.name] = section.answer(results)
    if section is run.lead:
        # The page says the same of the fits that the verdict does not rest on.
        names = {f"The fit with {results.keys[name].name}": name for name in section.main}
        for doubt in told_once({k: results.effects[v].attrs["doubts"] for k, v in names.items()}):
            warn(FitWarning(doubt))


def check_section(section: Section, results: Results, progress: bool) -> None:
    """Add its predictive checks, its sweeps and whatever more it examines."""
    plan, name, seed = results.run.plan, section.checked, results.run.sampler["seed"]
    share = min(plan.chains * plan.draws / _USUAL_DRAWS, 1)
    draws = max(int(share * REPLICATES), _FEWEST_REPLICATES)
    with track("Model checks", 1, progress) as advance:
        results.predictive[name] = predictive_checks(results.fits[name], draws=draws, seed=seed)
        results.sweeps.update(sweeps_of(section, results.every, results.diagnostics, seed))
        advance()
    results.further[section.name] = section.examine(results, progress)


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
