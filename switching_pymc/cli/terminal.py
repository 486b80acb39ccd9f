"""How a command speaks and stops: plain warnings, a user's mistakes, and Ctrl-C."""

import _thread
import atexit
import errno
import functools
import gc
import logging
import os
import shutil
import signal
import sys
import textwrap
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

import typer

from ..errors import InputError, is_ours, on_command_line
from ..report.runs.folder import OutputError
from ..report.runs.options import OPTIONS, RECORD
from ..trial.layout import printable

_PLANNED = [name for name, option in OPTIONS.items() if option.metadata["group"] != RECORD]
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def say(text: str = "", *, error: bool = False) -> None:
    """Print text as it is: no markup is read, and no control code reaches the terminal."""
    stream = sys.stderr if error else sys.stdout
    text = printable(text, keep="\t\n")
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def wrapped(text: str, indent: str = "") -> str:
    width = min(shutil.get_terminal_size().columns, 100)
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, width, subsequent_indent=indent, **options)


def fail(message: str, code: int = 2) -> NoReturn:
    say(f"Error: {message}", error=True)
    raise typer.Exit(code)


def exit_unless(converged: bool) -> None:
    """After the results are written, so that a pipeline stops and its user can see why."""
    if not converged:
        say("The main fit did not converge, so its results should not be used.", error=True)
        raise typer.Exit(3)


@contextmanager
def users_input() -> Iterator[None]:
    """Here an `InputError` is the user's mistake. Any other error is a bug."""
    try:
        yield
    except InputError as error:
        fail(str(error))


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with libraries silenced, and with a clean end to Ctrl-C or a full disk."""

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        flags = on_command_line([*_PLANNED, *options])
        try:
            with flags, _own_warnings_only(), _interruptible(), _seldom_collecting():
                command(*arguments, **options)
        except KeyboardInterrupt as stop:
            say(str(stop) or "Interrupted. No results were written.", error=True)
            raise typer.Exit(130) from None
        except OutputError as error:
            fail(str(error))
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            fail(
                f"Cannot write {error.filename or 'to disk'}: {error.strerror}. Make room, and run "
                "the command again; earlier results are whole."
            )

    return run


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The libraries make millions of lasting objects, and each collection would visit them all."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _own_warnings_only() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
        source = next(f for f in frames if not f.f_globals["__name__"].endswith("warnings"))
        if is_ours(source) and str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}", error=True)

    with warnings.catch_warnings(), ExitStack() as undo:
        warnings.simplefilter("always")
        warnings.showwarning = show
        logging.disable(logging.WARNING)
        undo.callback(logging.disable, logging.NOTSET)
        if "PYTHONWARNINGS" not in os.environ:  # for worker processes
            os.environ["PYTHONWARNINGS"] = "ignore"
            undo.callback(os.environ.pop, "PYTHONWARNINGS")
        yield


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends in KeyboardInterrupt, whatever a compiler was doing at the time."""
    stopped, usual_hook = threading.Event(), sys.unraisablehook

    def stop(*_: Any) -> None:
        stopped.set()
        raise KeyboardInterrupt

    def try_again(lost: Any) -> None:
        # Python drops an exception that is raised inside a finaliser or a C callback.
        if issubclass(lost.exc_type, KeyboardInterrupt):
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            usual_hook(lost)

    with ExitStack() as undo:
        for number in (signal.SIGINT, signal.SIGTERM):
            undo.callback(signal.signal, number, signal.signal(number, stop))
        sys.unraisablehook = try_again
        undo.callback(setattr, sys, "unraisablehook", usual_hook)
        try:
            yield
        except Exception as error:
            if stopped.is_set():
                raise KeyboardInterrupt from error
            raise
