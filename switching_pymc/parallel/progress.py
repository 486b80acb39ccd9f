"""Progress of a long job, on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def track(
    label: str, total: int, show: bool = True, *, done: int = 0, only_if_slow: bool = False
) -> Iterator[Callable[..., None]]:
    """Give a function to call after each of `total` steps, of which `done` are already over.

    It takes the number of steps, if there were several. With `only_if_slow`, a short job leaves
    nothing on the screen.
    """
    if not show or sys.stderr is None:
        yield lambda steps=1: None
    elif sys.stderr.isatty():
        with _bar(label, total, done, only_if_slow) as advance:
            yield advance
    else:
        yield _lines(label, total, done, only_if_slow)


@contextmanager
def _bar(label: str, total: int, done: int, transient: bool) -> Iterator[Callable[..., None]]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        transient=transient,
        speed_estimate_period=600,
        # Results on standard output must stay there.
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda steps=1: bar.advance(task, steps)


def _lines(label: str, total: int, done: int, only_if_slow: bool) -> Callable[..., None]:
    started = last_line = time.monotonic()
    count = untimed = done

    def advance(steps: int = 1) -> None:
        nonlocal count, last_line, started, untimed
        count += steps
        now = time.monotonic()
        # The first step may include compiling, so the pace is that of the later ones.
        if untimed == done:
            started, untimed = now, count
        due = count > done and now - last_line >= _SECONDS_BETWEEN_LINES
        if due or (count == total and not only_if_slow):
            last_line, line = now, f"{label}: {count}/{total}"
            if untimed < count < total and now - started >= _SECONDS_BETWEEN_LINES:
                seconds = (now - started) * (total - count) / (count - untimed)
                line += f", about {timedelta(seconds=round(seconds))} left"
            _say(line)

    if not only_if_slow:
        _say(f"{label}: {done}/{total}")
    return advance


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
