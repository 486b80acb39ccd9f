"""Compiling on first use: never in silence."""

import sys
import time
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from numba.core import event

_SECONDS_BETWEEN_LINES = 15.0


class _Notice(event.Listener):
    """Numba tells it of each step of compiling. Code that is loaded from disk takes none."""

    last_told: float | None = None

    def on_start(self, _: object) -> None:
        if self.last_told is None:
            text = "Compiling the models, which can take a minute or two. Later runs skip this."
        elif time.monotonic() - self.last_told > _SECONDS_BETWEEN_LINES:
            text = "Compiling more of the models."
        else:
            return
        self.last_told = time.monotonic()
        print(text, file=sys.stderr, flush=True)

    def on_end(self, _: object) -> None:
        pass


def compiling(progress: bool) -> AbstractContextManager[Any]:
    return event.install_listener("numba:run_pass", _Notice()) if progress else nullcontext()
