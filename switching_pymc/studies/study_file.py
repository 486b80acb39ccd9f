"""A simulation study, written as TOML."""

import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, check_names
from ..model.options import with_priors
from ..parallel.journal import FilePath
from ..storage.migrations import SAVED_STUDY, migrated_analysis
from .scenarios import Scenario

_SETTINGS = ("replicates", "seed", "estimands", "draws", "chains", "tune", "max_cost")
_TABLES = ("trial", "scenarios", "analyses")


def read_study(path: FilePath) -> dict[str, Any]:
    """Read a study file into the arguments of `operating_characteristics`.

    At the top go ``replicates``, ``seed``, ``estimands``, ``draws``, ``chains``, ``tune`` and
    ``max_cost``.
    ``[scenarios]`` holds the arguments of each `Scenario`, and ``[trial]`` those that all share;
    ``covariates`` there names a CSV file and ``background`` a life table, relative to the study
    file. ``[analyses]`` holds each comparator's name or table of a model's options.

    Examples
    --------
    >>> study = sp.operating_characteristics(**sp.read_study("study.toml"))  # doctest: +SKIP
    """
    file = Path(path).expanduser()
    try:
        return _arguments(tomllib.loads(file.read_text(encoding="utf-8-sig")), file)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"In the study file {file}: {error}") from error


def _arguments(content: dict[str, Any], file: Path) -> dict[str, Any]:
    check_names("setting", content, (*_SETTINGS, *_TABLES))
    shared, scenarios, analyses = (_table(name, content.get(name, {})) for name in _TABLES)
    if not scenarios or not analyses:
        raise InputError(
            "A study needs a scenario and an analysis, such as 'null = {time_ratio = 1}' under "
            "[scenarios] and 'sceptical = {priors = \"sceptical\"}' under [analyses]."
        )
    return {
        "scenarios": {
            name: _scenario(name, shared | _table(f"Scenario {name!r}", options), file.parent)
            for name, options in scenarios.items()
        },
        "analyses": {name: _analysis(spec, file) for name, spec in analyses.items()},
        **{name: content[name] for name in _SETTINGS if name in content},
    }


def _scenario(name: str, options: dict[str, Any], folder: Path) -> Scenario:
    check_names(f"option of scenario {name!r}:", options, [part.name for part in fields(Scenario)])
    try:
        if "covariates" in options:
            if not isinstance(options["covariates"], str):
                raise InputError("covariates must name a CSV file with a column a covariate.")
            # Only an empty cell is missing: "NA" may be a region, and "None" a grade.
            file = folder / options["covariates"]
            options["covariates"] = pd.read_csv(file, keep_default_na=False, na_values=[""])
        if isinstance(options.get("background"), str):
            options["background"] = folder / options["background"]
        return Scenario(**options)
    except ValueError as error:
        raise InputError(f"Scenario {name!r}: {error}") from error


def _analysis(spec: Any, file: Path) -> Any:
    if not isinstance(spec, dict):
        return spec
    if file.name == SAVED_STUDY:
        spec = migrated_analysis(spec, {})
    if "prior_overrides" not in spec:
        return spec
    _table("prior_overrides", spec["prior_overrides"])
    return with_priors(spec)


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table of named values, not {value!r}.")
    return value
