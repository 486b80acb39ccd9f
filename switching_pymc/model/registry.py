"""The models by name, and each one's options from those that a user or a file gives."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, check_choice, check_names
from .base import Model
from .durations.itt import IntentionToTreat
from .durations.names import BLOCKS
from .durations.paper import Paper
from .durations.time_ratio import TimeRatio
from .multistate.model import Multistate
from .options import MODEL_OPTIONS, PAPER_DEFAULTS, ModelFlags, Options, with_priors

MODELS: dict[str, type[Model]] = {
    kind.options_type.model: kind for kind in (Paper, TimeRatio, Multistate, IntentionToTreat)
}


def choices() -> list[str]:
    return [name for name, kind in MODELS.items() if kind.is_choice]


def options_for(model: str = "paper", **given: Any) -> Options:
    """Another model's option is refused, unless it has been left at its default."""
    check_choice("model", model, MODELS)
    own, usual = MODELS[model].options_type.names(), vars(ModelFlags()) | PAPER_DEFAULTS
    for name, value in given.items():
        if name not in own and value not in (None, usual.get(name)):
            raise refusal(model, name)
    stated = {k: v for k, v in given.items() if v is not None or usual[k] is not None}
    return MODELS[model].options_type(**{name: stated[name] for name in own if name in stated})


def refusal(model: str, option: str) -> InputError:
    kind = MODELS[model]
    owners = [
        f"model={name!r}" for name in choices() if option in MODELS[name].options_type.names()
    ]
    remedy = kind.instead.get(option, f"It belongs to {' or '.join(owners)}.")
    return InputError(f"{option} is not an option of {kind.noun}. {remedy}")


def users_options(given: Mapping[str, Any]) -> Options:
    check_names("model option", given, MODEL_OPTIONS)
    check_choice("model", model := meant_model(given), choices())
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


def stored_options(stored: Mapping[str, Any]) -> Options:
    """The inverse of `Options.to_dict`. What `stored` is too old to have gets its default."""
    kind = MODELS[stored.get("model", "paper")].options_type
    return kind(**{k: v for k, v in with_priors(stored).items() if k in kind.names()})
