"""The models by name, and each one's options from those that a user or a file gives."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, check_choice, check_names
from .base import Model
from .durations.itt import IntentionToTreat
from .durations.paper import Paper
from .durations.time_ratio import TimeRatio
from .multistate.model import Multistate
from .options import MODEL_OPTIONS, ModelFlags, Options, with_priors

MODELS: dict[str, type[Model]] = {
    kind.options_type.model: kind for kind in (Paper, TimeRatio, Multistate, IntentionToTreat)
}


def choices() -> list[str]:
    return [name for name, kind in MODELS.items() if kind.is_choice]


def options_for(model: str = "paper", **given: Any) -> Options:
    """Another model's option is refused, unless it has been left at its default."""
    check_choice("model", model, MODELS)
    own = MODELS[model].options_type.names()
    for name, value in given.items():
        if name not in own and value not in (None, getattr(ModelFlags, name, None)):
            raise refusal(model, name)
    stated = {k: v for k, v in given.items() if v is not None or getattr(ModelFlags, k) is not None}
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
    check_choice("model", given.get("model", "paper"), choices())
    return options_for(**given)


def stored_options(stored: Mapping[str, Any]) -> Options:
    """The inverse of `Options.to_dict`. What `stored` is too old to have gets its default."""
    kind = MODELS[stored.get("model", "paper")].options_type
    return kind(**{k: v for k, v in with_priors(stored).items() if k in kind.names()})
