import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from switching_pymc.numerics import elementary, jit
from switching_pymc.numerics.numba_insides import interleave


@numba.njit
def exp_and_log(x):
    return [elementary.fast_exp(value) for value in x], [elementary.fast_log(value) for value in x]


def test_exp_and_log_match_numpy():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-700, 700, 5000), rng.normal(size=5000)])
    np.testing.assert_allclose(exp_and_log(x)[0], np.exp(x), rtol=1e-13)
    np.testing.assert_allclose(exp_and_log(np.exp(x))[1], x, rtol=1e-15, atol=1e-15)


@numba.njit
def log1p_and_exp(x):
    logs = [elementary.own_precision_log1p(value) for value in x]
    return logs, [elementary.own_precision_exp(value) for value in logs]


@pytest.mark.parametrize(("kind", "error"), [(np.float32, 5e-7), (np.float64, 1e-15)])
def test_log1p_keeps_the_precision_of_its_argument_and_the_digits_of_a_small_one(kind, error):
    rng = np.random.default_rng(0)
    x = np.concatenate([10 ** rng.uniform(-30, 12, 5000), rng.uniform(-0.99, 3, 5000)]).astype(kind)
    logs, back = log1p_and_exp(x)
    np.testing.assert_allclose(logs, np.log1p(x.astype(float)), rtol=error)
    np.testing.assert_allclose(back, np.exp(logs), rtol=100 * error)
    assert logs == np.array(logs, kind).tolist()


def test_the_ends_of_the_range():
    exp, log = exp_and_log(np.array([-np.inf, -800.0, 0.0, np.inf, np.nan]))
    np.testing.assert_allclose(exp, [0, 0, 1, np.exp(709), np.nan], rtol=1e-12)
    np.testing.assert_array_equal(log[2:], [-np.inf, np.inf, np.nan])


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    def unwritable(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", unwritable)

    def double(x):
        return 2 * x

    assert jit.kernel(double)(2.5) == 5


@pytest.mark.long
def test_an_edit_in_another_folder_recompiles_a_cached_kernel(tmp_path):
    package, skipped = tmp_path / "switching_pymc", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(jit.__file__).parents[1], package, ignore=skipped)
    (package / "paper" / "probe.py").write_text(
        "from ..numerics.jit import kernel\nfrom ..numerics.probe import VALUE\n"
        "@kernel\ndef value():\n    return VALUE\n"
    )
    script = "from switching_pymc.paper.probe import value; print(value())"
    for value in (1, 22):
        (package / "numerics" / "probe.py").write_text(f"VALUE = {value}")
        assert int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)) == value


def test_the_largest_of_any_signs_and_sizes():
    rng = np.random.default_rng(1)
    for shift in (-5, 0, 5):
        values = np.append((rng.normal(size=40) + shift) * 10.0 ** rng.integers(-9, 9, 40), -np.inf)
        for count in range(1, 42):
            assert elementary.largest(values[::-1].copy(), count) == values[::-1][:count].max()


def test_an_interleaved_loop_reaches_every_value():
    @numba.njit
    def exponentiate(values):
        for j in range(len(values)):
            values[j] = elementary.fast_exp(values[j])
            interleave()

    for count in (0, 3, 16, 45):
        exponentiate(values := np.arange(count) / 7)
        np.testing.assert_allclose(values, np.exp(np.arange(count) / 7), rtol=1e-13)
