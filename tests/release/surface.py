"""What a release promises, as plain data: names, arguments, flags, and the results' layout."""

import dataclasses
import inspect
import json
import typing

import pandas as pd
import typer

import switching_pymc as sp
from switching_pymc.cli import app


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, getattr(each.default, "__name__", repr(each.default))]
        for each in parameters
    ]


def shared_options(function):
    """The keywords behind ``**shared: Unpack[...]``."""
    shared = inspect.get_annotations(function).get("shared")
    return list(typing.get_args(shared)[0].__annotations__) if shared else []


def members(kind):
    """A class's own public attributes, with the arguments of its methods."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("switching_pymc")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(m) if inspect.isroutine(m) else [] for name, m in found.items()}


def names():
    public = {name: getattr(sp, name) for name in sp.__all__}
    for part in ("plots", "adjust"):
        module = public.pop(part)
        public |= {f"{part}.{name}": getattr(module, name) for name in module.__all__}
    found = {}
    for name, thing in public.items():
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            found[name] = arguments(thing)
        if inspect.isfunction(thing):
            found |= {f"{name} takes {option}": [] for option in shared_options(thing)}
        if inspect.isclass(thing):
            found |= {f"{name}.{member}": given for member, given in members(thing).items()}
            bases = [base for base in thing.__mro__ if base.__module__ == "builtins"]
            found |= {f"{name} is {base.__name__}": [] for base in bases}
    return found


def flags():
    root = typer.main.get_command(app)
    return [
        f"{name} {flag} {'on or off' if getattr(option, 'is_flag', False) else 'value'}"
        for name, command in {"": root, **root.commands}.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    ]


def returned(idata):
    """The attributes, columns and labels of what the public functions return."""
    data = sp.simulate(n=150, seed=1)
    quick = {"draws": 10, "tune": 30, "chains": 2, "seed": 1, "progress": False}
    sweep = sp.kappa_sweep(data, [0], **quick)
    placebo = sp.placebo_check(data, replicates=1, executor=1, **quick)
    checks = sp.predictive_checks(idata, draws=100, seed=1)
    study = sp.operating_characteristics(
        {"null": sp.Scenario(time_ratio=1, n=100)}, ["itt_cox"], replicates=1, executor=1
    )
    results = {
        "diagnose": sp.diagnose(idata),
        "principal_effects": sp.principal_effects(idata),
        "baseline_by_stratum": sp.baseline_by_stratum(idata),
        "patient_strata": sp.patient_strata(idata, draws=2),
        "summarize": sp.summarize(sp.ace(idata)),
        "kappa_sweep": sweep,
        "kappa_sweep.summary": sweep.summary(),
        "kappa_sweep.conclusion": sweep.conclusion(),
        "placebo_check": placebo,
        "placebo_check.estimates": placebo.estimates,
        "placebo_check.summary": placebo.summary(),
        "predictive_checks": checks,
        "predictive_checks.summary": checks.summary(),
        "predictive_checks.curves": checks.curves,
        "study.estimates": study.estimates,
        "study.summary": study.summary(),
        "true_effects": sp.Scenario().true_effects(),
        "simulate": sp.simulate(n=10, seed=1, truth=True),
        **{
            name: getattr(sp, name)(data)
            for name in ("compare_methods", "rpsftm", "kaplan_meier", "observed_patterns")
        },
        "switch_timing": sp.switch_timing(data),
    }
    found = described(results) + fit_layout(sweep.fits[0])
    for model in (sp.build_model(data), sp.build_itt_model(data)):
        found += [f"model of {len(model.free_RVs)} has {name}" for name in model.named_vars]
    return found


def returned_by_time_ratio_model(idata, data):
    quick = {"draws": 10, "tune": 30, "chains": 2, "seed": 1, "progress": False}
    sweep = sp.heterogeneity_sweep(data, [0.15], **quick)
    families = sp.family_sweep(data, ["weibull"], model="time_ratio", **quick)
    results = {
        "principal_effects": sp.principal_effects(idata),
        "parameters": sp.parameters(idata),
        "heterogeneity_sweep": sweep,
        "heterogeneity_sweep.summary": sweep.summary(),
        "heterogeneity_sweep.conclusion": sweep.conclusion(),
        "family_sweep.summary": families.summary(),
    }
    found = described(results) + fit_layout(sweep.fits[0.15])
    return found + [f"model has {name}" for name in sp.build_time_ratio_model(data).named_vars]


def returned_by_adjustments():
    world = sp.Scenario(world="progression", time_ratio=1.5, n=200)
    data, visits = world.simulate(seed=1, visits=True)
    options = {"bootstrap": 2, "seed": 1, "executor": 1, "progress": False}
    results = {name: getattr(sp.adjust, name)(data, **options) for name in ("rpsftm", "ipe")}
    for name in ("two_stage", "g_estimation", "ipcw", "msm"):
        results[name] = getattr(sp.adjust, name)(data, visits, confounders=["marker"], **options)
    found = []
    for name, result in list(results.items()):
        results |= {f"{name}.{part}": getattr(result, part) for part in members(type(result))}
        results[f"{name}.summary"] = result.summary()
        found += [f"{name} row {row}" for row in result.summary().index]
        found += [f"{name} curve {curve}" for curve in result.curves["curve"].unique()]
    sweep = sp.adjust.switchers_effect_sweep(data, [1])
    results |= {"sweep": sweep, "sweep.table": sweep.table, "visits": visits}
    found += [f"compare_methods row {row}" for row in sp.compare_methods(data).index]
    return found + described(results)


def described(results):
    found = []
    for name, result in results.items():
        found += [f"{name}.{member}" for member in members(type(result))]
        if isinstance(result, pd.DataFrame):
            found += [f"{name} column {column}" for column in result]
            found += [f"{name} index {level}" for level in result.index.names]
            found += [f"{name} attrs {key}" for key in result.attrs]
    return found


def fit_layout(idata):
    groups = ("posterior", "sample_stats", "constant_data", "observed_data", "log_likelihood")
    found = [f"fit {group} {name}" for group in groups for name in idata[group].variables]
    return found + [f"fit attrs {key}" for key in idata["posterior"].attrs]


def keys(value, path=""):
    """Every path into a JSON value. The rows of a list count as one."""
    if isinstance(value, dict):
        inner = (keys(item, f"{path}/{key}") for key, item in value.items())
        return sorted({path}.union(*inner))
    rows = [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []
    inner = (keys(row, f"{path}[]") for row in rows)
    return sorted({path}.union(*inner))


def layout(folder):
    """Every file of a results folder, with each JSON file's keys and each table's columns."""
    found = []
    for file in sorted(path for path in folder.rglob("*") if path.is_file()):
        name, parts = file.relative_to(folder).as_posix(), [""]
        if file.suffix == ".json":
            parts = keys(json.loads(file.read_text("utf-8")))
        elif file.suffix == ".csv":
            parts = list(pd.read_csv(file))
        found += [f"{name} {part}".strip() for part in parts]
    return found
