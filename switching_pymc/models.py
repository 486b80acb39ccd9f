"""The models by name, and the analysis that a user's or a file's options ask for."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .errors import InputError, advice, check_choice, check_names
from .model.analysis import Analysis
from .model.base import Model
from .model.options import MODEL_OPTIONS, PAPER_DEFAULTS, Options
from .multistate.model import Multistate
from .paper.itt import IntentionToTreat
from .paper.model import Paper
from .paper.names import BLOCKS

MODELS: dict[str, type[Model]] = {
    kind.options_type.model: kind for kind in (Paper, Multistate, IntentionToTreat)
}


def choices() -> list[str]:
    """The names that ``model=`` takes."""
    return [name for name in MODELS if name != "itt"]


def check_model(name: Any, others: tuple[str, ...] = ()) -> None:
    if name in ("time_ratio", "both", "multistate+paper"):
        remedy = advice("model='multistate', or build_multistate_model", "--model multistate")
        both = " A report of both remaining models is 'all'." * bool(others)
        raise InputError(
            f"The time-ratio model was withdrawn, and {name!r} with it. Use {remedy}.{both}"
        )
    check_choice("model", name, (*choices(), *others))


def options_for(model: str = "paper", **given: Any) -> Options:
    return MODELS[model].options_type.of(**given)


def users_options(given: Mapping[str, Any]) -> Options:
    check_names("model option", given, MODEL_OPTIONS)
    check_model(model := meant_model(given))
    return options_for(**{k: v for k, v in given.items() if v is not None} | {"model": model})


def meant_model(*given: Mapping[str, Any]) -> str:
    """The one that is named; or the paper's, if it alone has an option or a part that is given."""
    if (named := given[0].get("model")) is not None:
        return named
    by_part = (each.get(name) for each in given for name in ("covariates", "prior_overrides"))
    parts = (str(part) for each in by_part if isinstance(each, Mapping) for part in each)
    stated = (each.get(name) is not None for each in given for name in (*PAPER_DEFAULTS, "family"))
    is_papers = any(stated) or any(part.startswith((*BLOCKS, "lam", "p_never")) for part in parts)
    return "paper" if is_papers else "multistate"


def bind(options: Options, table: pd.DataFrame) -> Analysis:
    """The analysis of a `table` that is already valid, checked for fitting."""
    return Analysis.of(MODELS[options.model], options, table).checked()
