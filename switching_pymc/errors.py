"""A user's mistakes, the package's warnings, and checks of arguments. It imports nothing slow."""

import contextlib
import difflib
import math
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from types import FrameType
from typing import Any

# The largest counts taken. They are far above real use, and catch a slip before it fills memory.
MOST = {
    "draws": 1_000_000,
    "chains": 1_000,
    "replicates": 1_000_000,
    "resamples": 100_000,
    "times": 100_000,
    "patients": 10_000_000,
}
_FLAGS: set[str] = set()
_UNSHARED = "The data do not allow it. Run it alone to see why, as the reason may name patients."


class InputError(ValueError):
    """A mistake in the user's arguments or files. The message gives the cause and the remedy."""


class TrialDataError(InputError):
    """The data cannot be read as a trial. The message lists each problem and its remedy.

    The message may quote cells and ids. ``shareable`` never does, so it can go into a report.

    Examples
    --------
    >>> try:
    ...     data = sp.read_trial("trial.csv")
    ... except sp.TrialDataError as error:
    ...     print(error)
    """

    def __init__(self, *message: object, shareable: str = _UNSHARED) -> None:
        super().__init__(*message)
        self.problems = [str(self)]
        self.shareable = shareable


class NotEstimableError(InputError):
    """These data do not determine the estimate. The message says why."""


class TrialDataWarning(UserWarning):
    """The data were repaired, or some were not used. The message names the rows.

    ``repairs`` counts the patients affected by each kind of repair, and ``counts`` whatever else
    the message is about. Neither quotes a cell or an id.

    Examples
    --------
    >>> warnings.simplefilter("error", sp.TrialDataWarning)  # refuse repairs
    """

    def __init__(
        self,
        *message: object,
        repairs: Mapping[str, int] | None = None,
        counts: Mapping[str, int] | None = None,
    ) -> None:
        super().__init__(*message)
        self.repairs, self.counts = dict(repairs or {}), dict(counts or {})


class FitWarning(UserWarning):
    """A fit did not converge, or has another reason not to be taken at face value."""


def is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").partition(".")[0] == __package__


def warn(warning: Warning | str) -> None:
    """Warn at the user's own line, however deep in the package the call is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextlib.contextmanager
def on_command_line(flags: Iterable[str]) -> Iterator[None]:
    """Within it, messages spell these options as flags."""
    _FLAGS.update(flags)
    try:
        yield
    finally:
        _FLAGS.clear()


def option(name: str, value: Any = ...) -> str:
    """An option, with any value, as this user would type it: a keyword, or a flag."""
    if name not in _FLAGS:
        return f"{name}=" if value is ... else f"{name}={value!r}"
    flag = name.replace("_", "-")
    if value is ... or isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    if isinstance(value, Mapping):
        return " ".join(option(name, f"{key}={each}") for key, each in value.items())
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return f"--{flag} {shlex.quote('' if value is None else str(value))}"


def advice(python: str, command_line: str) -> str:
    """For a remedy that differs by more than an option's spelling."""
    return command_line if _FLAGS else python


def unknown_name(kind: str, name: object, allowed: Iterable[object]) -> str:
    """An error message that suggests the nearest right name and lists them all."""
    choices = [str(choice) for choice in allowed]
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}."


def check_names(kind: str, names: Iterable[Any], allowed: Iterable[Any]) -> None:
    choices = list(allowed)
    for name in names:
        if not any(isinstance(name, str | Real) and name == choice for choice in choices):
            raise InputError(unknown_name(kind, name, choices))


def check_choice(option: str, value: Any, choices: Iterable[str]) -> None:
    check_names(f"value of {option}:", [value], choices)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    if not (is_number(value) and isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} can be at most {most:,}, and {value:,} was asked for.")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_probability(name: str, value: Any) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if 0 < value < 1:
            return float(value)
    raise InputError(f"{name} must be a number between 0 and 1, such as 0.95, not {value!r}.")


def check_time(name: str, value: Any, remedy: str = "") -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise InputError(
            f"{name} must be one positive time, in the data's unit, not {value!r}.{remedy}"
        )
    return float(value)


def check_format(what: object, stated: Any, newest: int) -> None:
    if not (is_number(stated) and stated <= newest):
        raise InputError(
            f"{what} is in format {stated!r}, and this switching-pymc reads formats up to "
            f"{newest}. Upgrade the package to open it."
        )


def check_result(value: Any, kind: type, makers: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"This takes the result of {makers}, not this {type(value).__name__}.")


def is_named(things: Any, kind: Any) -> bool:
    """Whether `things` is a dict of at least one `kind`, by name."""
    pairs = things.items() if isinstance(things, Mapping) else ()
    return bool(pairs) and all(isinstance(k, str) and isinstance(v, kind) for k, v in pairs)
