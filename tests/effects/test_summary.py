import arviz as az
import numpy as np
import pytest
import xarray as xr

import switching_pymc as sp
from switching_pymc.effects.rounding import format_probability, format_value
from switching_pymc.effects.summary import monte_carlo_errors


def as_draws(values):
    return xr.DataArray(np.asarray(values, dtype=float), dims=("chain", "draw"), name="ace")


def test_agrees_with_numpy_and_arviz():
    values = np.random.default_rng(0).normal(0.5, 1, (4, 200))
    summary = sp.summarize(as_draws(values), prob=0.8)
    assert list(summary) == ["median", "lower", "upper", "p_positive", "r_hat", "ess"]
    expected = [*np.quantile(values, [0.5, 0.1, 0.9]), (values > 0).mean()]
    assert summary.loc["ace"].tolist() == pytest.approx(
        [*expected, float(az.rhat(values)), float(az.ess(values))]
    )


def test_a_row_for_each_combination_in_any_order_of_dimensions():
    values = np.random.default_rng(0).normal(size=(2, 30, 3, 4))
    coords = {"arm": ["control", "treated"], "time": [1.0, 2.0, 3.0]}
    summary = sp.summarize(xr.DataArray(values, coords, ("arm", "draw", "time", "chain")))
    assert summary.index.names == ["arm", "time"]
    assert summary.loc[("treated", 2.0), "median"] == pytest.approx(np.median(values[1, :, 1]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[[2.0]], np.full((2, 50), 2.0), np.full((2, 50), np.inf)])
def test_one_draw_and_constant_draws(values):
    row, value = sp.summarize(as_draws(values)).iloc[0], np.max(values)
    assert row.tolist() == pytest.approx([value, value, value, 1, np.nan, np.nan], nan_ok=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sign", [1, -1])
def test_infinite_draws_count(sign):
    values = np.random.default_rng(0).normal(size=(2, 100))
    values[:, ::10] = sign * np.inf
    row = sp.summarize(as_draws(values)).iloc[0]
    assert row["upper" if sign > 0 else "lower"] == sign * np.inf
    assert row["median"] == pytest.approx(np.median(values))
    assert row["r_hat"] < 1.05 and row["ess"] > 50


def test_undefined_draws_are_left_out_and_counted():
    values = np.random.default_rng(0).normal(size=(2, 100))
    values[0, :7] = np.nan
    with pytest.warns(RuntimeWarning, match="7 of 200 draws of ace"):
        row = sp.summarize(as_draws(values)).iloc[0]
    assert row["median"] == pytest.approx(np.nanmedian(values))
    assert row["p_positive"] == (values > 0).sum() / 193
    with pytest.warns(RuntimeWarning, match="200 of 200"):
        assert sp.summarize(as_draws(values * np.nan)).isna().all(axis=None)


def test_bad_arguments():
    with pytest.raises(ValueError, match=r"such as 0\.95"):
        sp.summarize(as_draws([[1]]), prob=95)
    with pytest.raises(ValueError, match="chain and draw"):
        sp.summarize(np.ones((2, 5)))


def test_monte_carlo_errors_match_theory():
    draws = as_draws(np.random.default_rng(0).normal(size=(4, 10_000)))
    expected = np.array([1.253, 2.671, 2.671, 0.5]) / 200
    assert monte_carlo_errors(draws).iloc[0].tolist() == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.6543, 0.03, "2.7"),
        (2.6543, 0.01, "2.65"),
        (968.7, 11, "970"),
        (-0.0004, 0.01, "0.00"),
        (2015.34, 0.05, "2015.3"),
        (2.654321, 0, "2.654"),
        (2.5e11, 1e9, "2.50e+11"),
        (37.0, np.inf, "40"),
        (-1550.0, 40_000, "-2000"),
        (np.inf, np.nan, "infinite"),
        (np.nan, np.nan, "undefined"),
        (0.0, 0.0, "0"),
    ],
)
def test_digits_follow_the_error(value, error, text):
    assert format_value(value, error) == text


def test_no_probability_is_printed_as_certain():
    assert [format_probability(p) for p in (0, 0.834, 0.9996, 1)] == [
        "<0.01",
        "0.83",
        ">0.99",
        ">0.99",
    ]
