"""A place for the libraries' caches when the home folder is full or read-only, as on clusters."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def redirect_caches() -> None:
    """ArviZ and PyTensor write as they are imported. Settings that work are left alone."""
    if os.name != "posix":
        return
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises if there is none)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    if not _is_writable(cache):
        try:
            cache = Path(tempfile.mkdtemp(prefix="switching-pymc-"))
        except OSError:
            return
        atexit.register(_remove, cache, os.getpid())
        os.environ["XDG_CACHE_HOME"] = str(cache)
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "base_compiledir" not in flags and not _is_writable(home / ".pytensor"):
        own = f"base_compiledir={cache / 'pytensor'}"
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{own}" if flags else own


def _is_writable(folder: Path) -> bool:
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
            # A full disk may still take an empty file.
            return file.write(b"0") == 1
    except OSError:
        return False


def _remove(folder: Path, owner: int) -> None:
    # A forked sampler inherits this handler, and must leave the folder to its parent.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
