"""All that rests on Numba's insides. Each function still answers if they are not as it expects."""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_KNOWN_VERSIONS = ((0, 61), (0, 68))
_VECTORS_AT_ONCE = 4


def awaits_caching(function: Callable[..., Any]) -> bool:
    """Whether `function` could be kept on disk, and is not yet."""
    try:
        from numba.core.caching import FunctionCache

        folder = Path(FunctionCache(function).cache_path)
    except (RuntimeError, ImportError, AttributeError):
        return False
    edited = Path(inspect.getfile(function)).stat().st_mtime
    indexes = folder.glob("*{}-*.py{}{}*.nbi".format(function.__qualname__, *sys.version_info))
    return not any(index.stat().st_mtime >= edited for index in indexes)


def optimise_once(is_inner: Callable[[str], bool]) -> None:
    """Halve the time to compile a kernel, in a process that does nothing else.

    Numba optimises and assembles a function again in each of its callers. After this, those whose
    names are `is_inner` are only linked, so they cannot be called except through a caller.
    """
    if not _KNOWN_VERSIONS[0] <= tuple(numba.version_info.short) <= _KNOWN_VERSIONS[1]:
        return
    from numba.core.codegen import JITCodeLibrary as Library
    from numba.core.cpu import CPUContext as Context

    optimise, assemble = Library._optimize_final_module, Library._finalize_final_module
    executable = Context.get_executable
    Library._optimize_final_module = lambda self: is_inner(self.name) or optimise(self)
    Library._finalize_final_module = lambda self: (
        setattr(self, "_finalized", True) if is_inner(self.name) else assemble(self)
    )
    # A dispatcher wants some built-in of its own to stand for the function.
    Context.get_executable = lambda self, library, *rest: (
        [].copy if is_inner(library.name) else executable(self, library, *rest)
    )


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
