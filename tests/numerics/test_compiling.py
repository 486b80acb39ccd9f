"""Caches, placeholders, and our changes to Numba, on toy kernels."""

import errno
import importlib
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from switching_pymc.numerics import jit, numba_insides, sources
from switching_pymc.paper.kernels.entry import Kernel
from switching_pymc.paper.placeholders import Placeholder, specialised

SIGNATURE = numba.float64(numba.float64)
SCALE, STEP = Placeholder(), Placeholder()
TOY = {
    "__init__": "",
    "main": "from . import helper\ndef run(x):\n    return x * helper.FACTOR\n",
    "helper": "from .constants import FACTOR\n",
    "constants": '"""Doc."""\nFACTOR = 2.0\n',
    "other": "UNUSED = 1\n",
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.config.reload_config()
    yield tmp_path / "cache"
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.fixture
def toy(cache, tmp_path, monkeypatch):
    """Gives ``run(3)`` as a new process would after these edits, and whether it was compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "toy").mkdir()

    def run(*modules, **edits):
        for name, text in (TOY | edits).items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        importlib.invalidate_caches()
        sources._text_of.cache_clear()
        sources._parsed.cache_clear()
        importlib.import_module("toy.other")
        compiled = jit.kernel(importlib.import_module("toy.main").run, *modules)
        return compiled(3.0), not compiled.stats.cache_hits

    return run


def test_only_an_edit_to_imported_code_recompiles(toy):
    assert toy() == (6, True)
    assert toy(other="UNUSED = 2") == (6, False)
    assert toy(constants='"""Reworded."""\n\n# Why.\nFACTOR = (2.0)  # And.') == (6, False)
    assert toy(main="# A line lower.\n" + TOY["main"]) == (6, False)
    assert toy(constants="FACTOR = 5.0") == (15, True)


def test_an_edit_to_a_named_module_recompiles(toy):
    toy("toy.other")
    assert toy("toy.other") == (6, False)
    assert toy("toy.other", other="UNUSED = 2") == (6, True)


def test_the_package_uses_only_the_imports_that_a_digest_follows():
    for file in Path(jit.__file__).parents[1].rglob("*.py"):
        assert not re.search(r"^\s*(from|import) switching_pymc", file.read_text(), re.M), file


@pytest.mark.parametrize(
    ("edited", "recompiled"),
    [
        ("regression.newton", []),
        ("estimands.rules", []),
        ("kernels.weibull_sums", ["paper"]),
        ("families.burr", ["paper", "itt"]),
    ],
)
def test_a_likelihood_rests_on_its_own_part(monkeypatch, edited, recompiled):
    kernels = {name: Kernel(name, "burr")._entry() for name in ("paper", "itt")}
    before, parsed = {k: v._cache.sealed(b"") for k, v in kernels.items()}, sources._parsed
    monkeypatch.setattr(
        sources, "_parsed", lambda name: ("", set()) if name.endswith(edited) else parsed(name)
    )
    assert [k for k, v in kernels.items() if v._cache.sealed(b"") != before[k]] == recompiled


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[:-100], lambda old: old.replace(b"toy", b"tot", 1)],
    ids=["empty", "cut short", "altered"],
)
def test_a_damaged_file_is_replaced(toy, cache, damage):
    toy()
    (file,) = cache.rglob("*.nb?")
    file.write_bytes(damage(file.read_bytes()))
    assert [toy(), toy()] == [(6, True), (6, False)]


@pytest.mark.parametrize("method", ["read_bytes", "write_bytes"])
@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EIO])
def test_a_failing_disk_costs_only_time(toy, monkeypatch, method, code):
    works = getattr(Path, method)

    def fails(file, *contents):
        if file.suffix == ".nbc":
            raise OSError(code, os.strerror(code))
        return works(file, *contents)

    monkeypatch.setattr(Path, method, fails)
    assert [toy(), toy()] == [(6, True), (6, True)]


def halve(x):
    return x / 2


def test_what_other_versions_left_is_not_used(cache, monkeypatch):
    def hits():
        function = jit.c_function(SIGNATURE, halve)
        function.compile()
        return function.cache_hits

    assert [hits(), hits()] == [0, 1]
    assert numba.__version__ in numba_insides._VERSIONS
    monkeypatch.setattr(numba_insides, "_VERSIONS", ["later"])
    assert [hits(), hits()] == [0, 1]


@jit.subroutine
def scaled(x):
    return SCALE * STEP(x)


def outer(x):
    return scaled(x) + 1


@pytest.mark.parametrize("options", [{}, {"pipeline_class": numba_insides.LinkedOnly}])
def test_each_copy_has_its_own_bindings(cache, options):
    copies = [
        specialised(outer, f"by_{scale}", {SCALE: scale, STEP: jit.leaf(halve)}, **options)
        for scale in (2, 10)
    ]
    assert [jit.kernel(copy)(3.0) for copy in copies] == [4, 16]


def test_a_placeholder_must_be_bound():
    with pytest.raises(LookupError, match="toy leaves SCALE unbound in scaled"):
        specialised(outer, "toy", {"SCALE": 2, STEP: jit.leaf(halve)})


def test_the_hint_to_interleave_reaches_the_loop(monkeypatch):
    modules, add = [], numba.core.codegen.JITCodeLibrary.add_ir_module
    monkeypatch.setattr(
        numba.core.codegen.JITCodeLibrary,
        "add_ir_module",
        lambda library, module: modules.append(str(module)) or add(library, module),
    )

    @numba.njit
    def double(values):
        for j in range(len(values)):
            values[j] *= 2
            numba_insides.interleave()

    double(np.ones(3))
    (hinted,) = [module for module in modules if "llvm.loop.interleave.count" in module]
    assert len(re.findall(r"br label .*!llvm\.loop", hinted)) == 1


@pytest.mark.long
def test_kernels_that_were_just_compiled_give_the_numbers_of_those_from_disk(tmp_path):
    script = """
import pickle, sys
import switching_pymc as sp
from switching_pymc.numerics import numba_insides
if sys.argv[2:]:
    numba_insides._Cache.file = lambda self, signature: numba_insides.Path(sys.argv[1], "no")
model = sp.build_model(sp.simulate(n=100, seed=1), 0.5)
fit = sp.fit(model, draws=20, tune=30, chains=1, seed=1, progress=False, check=False)
pickle.dump([sp.parameters(fit), sp.rmst(fit, 2), sp.cdce(fit, [1, 2])], open(sys.argv[1], "wb"))
"""

    def results(*uncached):
        file = tmp_path / "results"
        file.touch()
        subprocess.run([sys.executable, "-c", script, file, *uncached], check=True)
        return pickle.loads(file.read_bytes())

    for first, loaded, fresh in zip(results(), results(), results("uncached"), strict=True):
        assert first.equals(loaded) and fresh.equals(loaded)


@pytest.mark.long
def test_a_graph_gives_one_gradient_whether_pytensors_cache_is_empty_or_full(tmp_path):
    script = """
import numpy as np, pymc as pm
from switching_pymc.sampling.native import compile_graph, graph_density
with pm.Model() as model:
    pm.Normal("y", pm.Flat("mean"), 2, observed=np.sqrt(np.arange(100)))
print(graph_density(compile_graph(model))(np.array([3.0]))[1][0])
"""
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}

    def slope():
        return float(subprocess.check_output([sys.executable, "-c", script], env=environment))

    first = slope()
    assert list(tmp_path.rglob("*.nbc"))
    assert first == slope() == pytest.approx((np.sqrt(np.arange(100)) - 3).sum() / 4)
