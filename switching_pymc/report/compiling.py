"""Compiling on first use: ahead of need where that is possible, and never in silence."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from numba.core import event

from ..numerics.estimands.kernel import compile_integrator
from ..numerics.families import FAMILIES
from ..numerics.likelihood.entry import compiling_ahead
from ..numerics.posterior.callback import entry_points
from .runs.run import Run

_SECONDS_BETWEEN_LINES = 15.0


class _Notice(event.Listener):
    """Numba tells it of each step of compiling. Code that is loaded from disk takes none."""

    last_told: float | None = None

    def on_start(self, _: object = None) -> None:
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


@contextmanager
def compiling(run: Run, progress: bool) -> Iterator[None]:
    """On first use, keep every core busy: each family has a likelihood of its own to compile."""
    sections, notice = run.sections.values(), _Notice()
    analyses = [each for section in sections for each in section.every()] or [run.analysis]
    with ExitStack() as stack:
        if progress:
            stack.enter_context(event.install_listener("numba:run_pass", notice))
        if stack.enter_context(compiling_ahead({k for a in analyses for k in a.model.kernels})):
            if progress:
                notice.on_start()
            entry_points()
            for kernel in (kernel for s in sections for kernel in s.analysis.model.kernels):
                compile_integrator(FAMILIES[kernel.family])
        yield
