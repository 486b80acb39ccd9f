"""Our changes to how Numba compiles and caches. They hold for the versions in pyproject.toml."""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import scipy
from llvmlite import ir
from llvmlite.binding import Linkage
from numba.core import caching, codegen, compiler, registry, serialize
from numba.extending import intrinsic

from .sources import digest_of

# NumPy and SciPy work out constants that are compiled in.
_VERSIONS = [sys.version, *(library.__version__ for library in (numba, llvmlite, np, scipy))]
_VECTORS_AT_ONCE = 4


class _Cache(caching.FunctionCache):
    """Numba's own misses edits to other files, runs damaged code, and raises on a full disk.

    Here a file starts with a digest of the rest of it and of the source of the `modules`.
    """

    modules: tuple[str, ...]

    def file(self, signature: Any) -> Path:
        key = self._index_key(signature, registry.cpu_target.target_context.codegen())
        name = repr((self.modules, self._py_func.__qualname__, key, _VERSIONS))
        # Short, as Windows limits a path's length.
        return Path(self.cache_path, hashlib.sha256(name.encode()).hexdigest()[:16] + ".nbc")

    def sealed(self, code: bytes) -> bytes:
        return hashlib.sha256(digest_of(*self.modules).encode() + code).digest() + code

    def intact_code(self, signature: Any) -> bytes:
        stored = self.file(signature).read_bytes()
        code = stored[hashlib.sha256().digest_size :]
        return code if stored == self.sealed(code) else b""

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(OSError):
            if code := self.intact_code(signature):
                return self._impl.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            code = serialize.dumps(self._impl.reduce(compiled))
            with contextlib.suppress(OSError):
                self.file(signature).write_bytes(self.sealed(code))


def cached(compiled: Any, *modules: str) -> Any:
    """Keep a Numba function on disk, where possible, until its module or these others change."""
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _Cache(compiled.__wrapped__)
        compiled._cache.modules = (compiled.__wrapped__.__module__, *modules)
    return compiled


class SelfContained(compiler.Compiler):
    """Compiles a function that calls only its own copies of its subroutines.

    Otherwise, until it is loaded from disk, it calls the originals, which round differently.
    """

    class Library(codegen.JITCodeLibrary):
        def _finalize_final_module(self) -> None:
            copies = [f for f in self._final_module.functions if f.linkage == Linkage.linkonce_odr]
            for copy in copies:
                copy.linkage = Linkage.internal
            super()._finalize_final_module()
            # The machine code is made. Whatever links this function in may share them as before.
            for copy in copies:
                copy.linkage = Linkage.linkonce_odr

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class LinkedOnly(SelfContained):
    """Leaves a subroutine to be optimised and assembled in its caller, which halves the work."""

    class Library(codegen.JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # A dispatcher wants some built-in of its own to stand for the function.
        self.state.targetctx.get_executable = lambda *_: [].copy
        return super().compile_extra(function)


@intrinsic
def interleave(typing_context: Any) -> Any:
    """As a loop's last statement, this asks LLVM to work on several vectors of it at once.

    The processor otherwise idles in a long chain of dependent steps, such as a logarithm. Numba has
    no such hint, so it is put on the next branch, which closes the loop. Elsewhere it is ignored.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        module = builder.module
        hint = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(_VECTORS_AT_ONCE)])
        loop = ir.MDValue(module, [], name=str(len(module.metadata)))
        loop.operands = loop, hint

        def hinted_branch(target: Any) -> Any:
            del builder.branch
            branch = builder.branch(target)
            branch.set_metadata("llvm.loop", loop)
            return branch

        builder.branch = hinted_branch
        return context.get_dummy_value()

    return numba.none(), generate
