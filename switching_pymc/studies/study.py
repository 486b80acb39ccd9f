"""Operating characteristics: how analyses fare over many simulated trials."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..adjustments.comparison import ADJUSTMENTS, METHODS, ROW_NAMES, ask
from ..checks.short_fits import CHAINS, DRAWS, Sampler, mixing, summary_row
from ..errors import (
    MOST,
    InputError,
    NotEstimableError,
    TrialDataError,
    check_count,
    check_names,
    is_named,
    warn,
)
from ..model.analysis import Analysis
from ..model.options import MODEL_OPTIONS
from ..model.overrides import with_checked_priors
from ..models import MODELS, bind, meant_model, users_options
from ..numerics.intervals import finding
from ..parallel.executors import (
    Task,
    Workers,
    check_executor,
    or_error,
    replicate_seeds,
    run_replicates,
)
from ..parallel.journal import FilePath, Key, Record, open_journal, saved_settings
from ..sampling.mixing import UNMIXED
from ..storage.migrations import UNSTATED, WITHDRAWN, migrate_journal, migrated_analysis
from ..trial.switching import describe_switches
from ..trial.table import validate_trial
from .estimates import NO_SWITCHING, draws_of
from .progression import CONFOUNDERS
from .scenarios import (
    SCENARIO_DEFAULTS,
    Scenario,
    common_time_ratio,
    horizon_of,
    scenario_settings,
    switch_arm_of,
    true_hazard_ratio,
)
from .scores import Study, study_of
from .truth import EFFECTS, JOINT_STRATA, STRATA

Choice: TypeAlias = str | Mapping[str, Any]

ESTIMANDS = tuple(f"{stratum}_{effect}" for stratum in STRATA for effect in EFFECTS)
_JOINT = tuple(f"{stratum}_{effect}" for stratum in JOINT_STRATA for effect in EFFECTS)
# A scenario settles which arm switches.
_MODEL_OPTIONS = [name for name in MODEL_OPTIONS if name != "switch_arm"]
# What each comparator is scored against, where that is not a hazard ratio.
_TARGETS = {
    "itt_logrank": "test",
    "itt_rmst": "all_rmst",
    "rpsftm": "time_ratio",
    "fdce": "never_dce",
    "complier": "never_dce",
    **dict.fromkeys(ADJUSTMENTS, "unswitched_hazard_ratio"),
}
_NEED_NO_VISITS = ("rpsftm", "ipe")
_TRIAL_RUNS = 20
# Of each trial. The interval's t quantile allows for so few, and their noise averages out.
_RESAMPLES = 100
_USUAL_ESTIMANDS = ["never_ace", "never_rmst"]


def operating_characteristics(
    scenarios: Mapping[str, Scenario],
    analyses: Mapping[str, Choice] | Sequence[str],
    *,
    replicates: int = 200,
    seed: int | None = None,
    estimands: Sequence[str] | None = None,
    draws: int = DRAWS,
    chains: int = CHAINS,
    tune: int | None = None,
    max_cost: float | None = None,
    executor: Workers = None,
    save: FilePath | None = None,
    progress: bool = True,
) -> Study:
    """Measure bias, coverage, interval width and power, for scenarios by analyses.

    Parameters
    ----------
    scenarios
        Each `Scenario`, by a name of your choice.
    analyses
        By a name of your choice, a dict of a model's options, or the name of a row of
        `compare_methods`. A list of such row names will also do. All see the same trials. The
        model is the multi-state one, unless ``"model"`` or an option such as ``"kappa"`` says
        otherwise. An adjustment has its defaults, the scenario's confounders and 100 resamples.
    replicates
        The number of trials in each scenario.
    seed
        Trial ``i`` is ``scenario.simulate([seed, i])``, on any executor.
    estimands
        What the model's analyses are scored on: ``never``, ``switchers`` or ``all``, then
        ``_ace``, ``_rmst`` or ``_dce``. All but the paper's also have ``unswitched``, for all
        patients had nobody switched. A model of both arms' switches also has ``neither``,
        ``control_only``, ``treated_only`` and ``both``. Each comparator has its own estimand. By
        default they are ``never_rmst`` and, but for the multi-state model, ``never_ace``. That
        model's strata, and their true effects, go by the switches within the longest follow-up.
    draws, chains, tune, max_cost
        As in `placebo_check`, for each fit.
    executor
        By default, a process for each core. Or a number of processes, where 1 is this one; any
        `concurrent.futures.Executor`; a Dask client; or a Dask scheduler's address.
    save
        A file to which each result is added as it comes. If it exists, the study resumes from
        it; only `replicates` may then differ.
    progress
        Whether to show progress on standard error.

    Examples
    --------
    >>> study = sp.operating_characteristics(  # doctest: +SKIP
    ...     {"no effect": sp.Scenario(time_ratio=1)},
    ...     {"sceptical": {"priors": "sceptical"}, "structural": "rpsftm"},
    ...     seed=1,
    ... )
    >>> study.summary()  # doctest: +SKIP
    """
    if not is_named(scenarios, Scenario):
        example = "{'no effect': Scenario(time_ratio=1)}"
        raise InputError(f"scenarios must be a dict of scenarios by name, such as {example}.")
    estimands = _USUAL_ESTIMANDS if estimands is None else checked_estimands(estimands)
    saved = saved_settings("study", save).get("analyses", {})
    specs = checked_analyses(analyses, scenarios, estimands, saved)
    withdrawn = {name: spec for name, spec in saved.items() if _model_of(spec) == WITHDRAWN}
    sampler = Sampler(draws, chains, tune, max_cost)
    runs = check_count("replicates", replicates) * len(scenarios) * len(specs)
    check_count("The number of replicates of all the analyses", runs, 0, MOST["replicates"])
    check_executor(executor)
    settings = {
        "scenarios": {name: scenario_settings(s) for name, s in scenarios.items()},
        "analyses": {name: _spec_settings(spec) for name, spec in specs.items()} | withdrawn,
        "estimands": estimands,
        **vars(sampler),
    }
    journal = open_journal("study", settings, seed, save, UNSTATED | SCENARIO_DEFAULTS)
    migrate_journal(journal)
    truths = cache(lambda world, during: true_values(scenarios[world], during))
    cells = {
        (world, name): replicator(
            scenario,
            spec,
            estimands,
            truths(world, ends_with_follow_up(spec)),
            sampler,
            journal.seed,
        )
        for world, scenario in scenarios.items()
        for name, spec in specs.items()
    }
    tasks: dict[Key, Task] = {
        (world, name, replicate): partial(analyse, replicate)
        for replicate in range(replicates)
        for (world, name), analyse in cells.items()
    }
    results = run_replicates(tasks, journal, executor, "Study", progress)
    study = study_of(
        journal, results | {k: v for k, v in journal.results.items() if k[1] in withdrawn}
    )
    if len(errors := study.estimates["error"][study.estimates["error"] != ""]):
        warn(
            f"Some analyses failed: see the summary's column 'failed'. The first: {errors.iloc[0]}"
        )
    return study


def replicator(
    scenario: Scenario,
    spec: Choice,
    estimands: list[str],
    truths: Mapping[str, float],
    sampler: Sampler,
    seed: int,
    switching: bool = True,
) -> Callable[[int], Record]:
    """From a trial's number, this analysis's result for each estimand that it is scored on."""
    scored = {name: truths[name] for name in targets(scenario, spec, estimands)}
    return partial(_analyse, scenario, spec, scored, sampler, seed, switching)


def _analyse(
    scenario: Scenario,
    spec: Choice,
    truths: dict[str, float],
    sampler: Sampler,
    seed: int,
    switching: bool,
    replicate: int,
) -> Record:
    rng, sampler_seed = replicate_seeds(seed, replicate)
    simulate = partial(scenario.simulate, rng, switching=switching)
    data, visits = simulate(visits=True) if _needs_visits(spec) else (simulate(), None)
    if isinstance(spec, str):
        rows = dict.fromkeys(truths, or_error(_compare, data, visits, scenario, spec, sampler_seed))
    else:
        rows = or_error(_estimate, data, scenario, spec, list(truths), sampler, sampler_seed)
    # A fit that failed has one error for all its estimands.
    return {name: {"truth": truth, **rows.get(name, rows)} for name, truth in truths.items()}


def _model_of(spec: Choice) -> Any:
    return None if isinstance(spec, str) else spec.get("model")


def ends_with_follow_up(spec: Choice) -> bool:
    return not isinstance(spec, str) and MODELS[meant_model(spec)].ends_with_follow_up


def _needs_visits(spec: Choice) -> bool:
    return isinstance(spec, str) and spec in ADJUSTMENTS and not spec.startswith(_NEED_NO_VISITS)


def _compare(
    data: pd.DataFrame, visits: pd.DataFrame | None, scenario: Scenario, method: str, seed: int
) -> Record:
    trial = describe_switches(data, switch_arm_of(scenario), "error")
    confounders = None if visits is None else CONFOUNDERS
    run: dict[str, Any] = {"bootstrap": _RESAMPLES, "seed": seed, "executor": 1, "progress": False}
    question = ask(trial, horizon_of(scenario), visits=visits, confounders=confounders, **run)
    result = METHODS[method].compute(question)
    if question.finding(result) in ("not computed", "no interval"):
        raise NotEstimableError(result.note)
    return {
        **{name: float(getattr(result, name)) for name in ("estimate", "lower", "upper")},
        "finding": question.finding(result),
        "converged": True,
    }


def _estimate(
    data: pd.DataFrame,
    scenario: Scenario,
    options: Mapping[str, Any],
    estimands: list[str],
    sampler: Sampler,
    seed: int,
) -> dict[str, Record]:
    idata = sampler.fit(_analysis_of(data, scenario, options), seed)
    diagnostics, rows = mixing(idata), {}
    for name, draws in draws_of(idata, estimands, horizon_of(scenario)).items():
        rows[name] = row = {"error": draws} if isinstance(draws, str) else summary_row(draws)
        if "error" not in row:
            lower, upper = row["lower"], row["upper"]
            rows[name] = {"estimate": row["median"], "lower": lower, "upper": upper}
            found = "not converged" if diagnostics["max_r_hat"] > UNMIXED else finding(lower, upper)
            rows[name] |= {"finding": found, **diagnostics}
    return rows


def _analysis_of(data: pd.DataFrame, scenario: Scenario, options: Mapping[str, Any]) -> Analysis:
    chosen = users_options({**options, "switch_arm": _modelled_arm(scenario, options)})
    return bind(chosen, validate_trial(data))


def true_values(scenario: Scenario, during_follow_up: bool = False) -> dict[str, float]:
    effects, ratio = (
        scenario.true_effects(during_follow_up=during_follow_up),
        common_time_ratio(scenario),
    )
    truths = {f"{s}_{e}": float(effects.loc[s, e]) for s in effects.index for e in EFFECTS}
    try:
        unswitched = scenario.true_effects(switching=False).loc["all"]
        truths["unswitched_hazard_ratio"] = true_hazard_ratio(scenario, False)
    except InputError:  # the paper's model does not say
        unswitched, truths["unswitched_hazard_ratio"] = dict.fromkeys(EFFECTS, np.nan), np.nan
    truths |= {f"unswitched_{effect}": float(unswitched[effect]) for effect in EFFECTS}
    # With any effect, the hazards are not proportional, and no one ratio is the true one.
    hazard_ratio = 1.0 if ratio == 1 else np.nan
    return truths | {"time_ratio": ratio, "hazard_ratio": hazard_ratio, "test": np.nan}


def _modelled_arm(scenario: Scenario, options: Mapping[str, Any]) -> str:
    """Whose switches a model follows: all that there are, unless it is told to ignore some."""
    ignores = options.get("other_arm_switches") == "ignore"
    arm = scenario.switch_arm if ignores else switch_arm_of(scenario)
    if arm not in users_options(options).switch_arms:
        raise InputError(
            "Both arms have switches, and this model covers one arm's. Give the analysis "
            "other_arm_switches='ignore' to count stopping as part of being assigned to treatment."
        )
    return arm


def targets(scenario: Scenario, spec: Choice, estimands: list[str]) -> list[str]:
    """A model is scored on those of the `estimands` that it has."""
    if isinstance(spec, str):
        return [_TARGETS.get(spec, "hazard_ratio")]
    if estimands is _USUAL_ESTIMANDS and ends_with_follow_up(spec):
        return ["never_rmst"]
    options = users_options(spec)
    lacking = () if MODELS[options.model].can(options, "unswitched") else NO_SWITCHING
    lacking += () if _modelled_arm(scenario, spec) == "both" else _JOINT
    return [name for name in estimands if name not in lacking] or estimands


def checked_analyses(
    analyses: Any, scenarios: Mapping[str, Scenario], estimands: list[str], saved: Record
) -> dict[str, Choice]:
    if isinstance(analyses, list | tuple) and all(isinstance(name, str) for name in analyses):
        analyses = {name: name for name in analyses}
    if not is_named(analyses, str | Mapping):
        raise InputError(
            "analyses must be a dict, by name, of a model's options or of comparators, such "
            "as {'sceptical': {'priors': 'sceptical'}, 'structural': 'rpsftm'}."
        )
    joint = [name for name in estimands if name in _JOINT]
    if joint and "both" not in map(switch_arm_of, scenarios.values()):
        raise InputError(
            f"The estimand {joint[0]!r} needs switches in both arms. Give a scenario "
            "world='progression' and a stop_probability."
        )
    for method, row in ROW_NAMES.items():
        analyses |= {name: method for name, spec in analyses.items() if spec == row}
    analyses = {name: migrated_analysis(spec, saved.get(name)) for name, spec in analyses.items()}
    withdrawn = [n for n, spec in analyses.items() if _model_of(spec) == WITHDRAWN]
    if len(withdrawn) < len(analyses) or saved:
        for name in withdrawn:
            warn(f"Analysis {name!r} gets no new replicates: the time-ratio model was withdrawn.")
            del analyses[name]
    for name, spec in analyses.items():
        if isinstance(spec, str):
            check_names("comparator", [spec], METHODS)
            for world, scenario in scenarios.items() if _needs_visits(spec) else ():
                if scenario.world != "progression":
                    raise InputError(
                        f"Analysis {name!r} needs visits and progression times, and scenario "
                        f"{world!r} has none. Give it world='progression'."
                    )
            continue
        check_names(f"option of {name!r}:", spec, _MODEL_OPTIONS)
        for world, scenario in scenarios.items():
            try:
                strata = ("unswitched", *_try_out(scenario, spec).named_strata)
                scored = targets(scenario, spec, estimands)
                check_names("stratum", [each.rpartition("_")[0] for each in scored], strata)
            except (ValueError, TypeError) as error:
                raise InputError(f"Analysis {name!r} of scenario {world!r}: {error}") from error
    return {name: spec if isinstance(spec, str) else dict(spec) for name, spec in analyses.items()}


def _try_out(scenario: Scenario, options: Mapping[str, Any]) -> Any:
    """Meet a mistake now, not in every replicate. A small trial may fail by chance."""
    for attempt in range(_TRIAL_RUNS):
        try:
            analysis = _analysis_of(scenario.simulate(attempt), scenario, options)
            return with_checked_priors(analysis).model
        except TrialDataError:
            if attempt == _TRIAL_RUNS - 1:
                raise


def checked_estimands(estimands: Sequence[str]) -> list[str]:
    names = list(estimands) if isinstance(estimands, list | tuple) else [str(estimands)]
    check_names("estimand", names or [""], (*ESTIMANDS, *_JOINT, *NO_SWITCHING))
    return list(dict.fromkeys(names))


def _spec_settings(spec: Choice) -> Any:
    if isinstance(spec, str):
        return spec
    stored = users_options(spec).to_dict()
    return {name: stored[name] for name in _MODEL_OPTIONS if name in stored}
