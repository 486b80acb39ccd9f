"""The folder of results: checked before sampling, and filled all at once or not at all."""

import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError, option

PAGE, NUMBERS, PLAN, FIT = "report.html", "results.json", "plan.toml", "fit.nc"
_TABLES = (
    *("effects", "patterns", "baseline", "comparators", "adjustments"),
    *("placebo", "predictive", "convergence", "priors"),
)
# Those that belong to no one model.
RESULT_FILES = (PAGE, NUMBERS, PLAN, FIT, *(f"tables/{name}.csv" for name in _TABLES))
# The files that only their owner may read.
_PATIENTS_ROWS = ("*.nc", "adjusted/*.csv")


class OutputError(InputError):
    """The results cannot go where they were sent."""


@dataclass(frozen=True)
class Folder:
    """Where the files called `names` go. Other files there are never touched."""

    path: Path
    force: bool
    names: tuple[str, ...]

    def check(self, inputs: Iterable[Path | None] = ()) -> None:
        """Find now what would stop `filling` later. It leaves nothing behind."""
        if self.path.suffix in (".html", ".nc") and not self.path.is_dir():
            raise OutputError(f"{self.path} names a file, but results need a folder. Name one.")
        with self._explained():
            targets = [self.path / name for name in self.names]
            for parent in dict.fromkeys(target.parent for target in targets):
                _probe(parent)
            sources = [path for path in inputs if path is not None and path.exists()]
            for target in filter(Path.exists, targets):
                if target.is_dir() or any(map(target.samefile, sources)):
                    what = "a folder" if target.is_dir() else "this run's own input,"
                    raise OutputError(
                        f"A result would replace {what} {target}. Choose another {option('out')}."
                    )
        self._refuse_to_replace()

    @contextmanager
    def filling(self) -> Iterator[Path]:
        """A place to write in. Its files move into the folder only if the block finishes."""
        with self._explained():
            self.path.mkdir(parents=True, exist_ok=True)
            with _unfinished(self.path) as place:
                yield place
                self._refuse_to_replace()
                with _uninterrupted():
                    self._move_in(place)

    def _move_in(self, place: Path) -> None:
        written = [name for name in self.names if (place / name).exists()]
        # A new folder needs room, so it is made while the earlier results are still whole.
        for name in written:
            (self.path / name).parent.mkdir(exist_ok=True)
            if any(map(Path(name).match, _PATIENTS_ROWS)):
                (place / name).chmod(0o600)
        # The first names say that a run is whole, so they go first and come back last.
        for name in self.names:
            (self.path / name).unlink(missing_ok=True)
        for name in reversed(written):
            (place / name).replace(self.path / name)

    def _refuse_to_replace(self) -> None:
        earlier = [name for name in self.names if (self.path / name).exists()]
        if earlier and not self.force:
            more = f" and {len(earlier) - 3} more" if len(earlier) > 3 else ""
            raise OutputError(
                f"{self.path} holds earlier results ({', '.join(earlier[:3])}{more}). Choose "
                f"another folder, or replace them with {option('force', True)}."
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"Cannot write results to {self.path}: {error.strerror or error}. Choose a folder "
                "that you may write to, on a disk with room."
            ) from error


def _probe(folder: Path) -> None:
    """Write in `folder` or, if it is still to be made, in the nearest one above it."""
    above = (folder, *folder.absolute().parents)
    nearest = next(path for path in above if path.exists() or path.is_symlink())
    if not nearest.is_dir():
        raise OutputError(f"Cannot write results to {folder}: {nearest} is not a folder.")
    with _unfinished(nearest) as place:
        (place / "probe").write_bytes(b"\n")


@contextmanager
def _unfinished(parent: Path) -> Iterator[Path]:
    """Not tempfile's folder: on Windows, a file moved out of that keeps its owner-only rights."""
    (place := parent / f".unfinished-{secrets.token_hex(8)}").mkdir()
    try:
        place.chmod(0o700)
        yield place
    finally:
        shutil.rmtree(place, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C is too late once files are moving: stopping would leave parts of two runs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = {stop: signal.signal(stop, signal.SIG_IGN) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
