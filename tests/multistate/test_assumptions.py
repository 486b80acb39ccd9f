"""Other assumptions without a refit, and their tipping points."""

from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import switching_pymc as sp
from switching_pymc.checks.assumed_effect import Effect
from switching_pymc.checks.crossing import crossing_of
from switching_pymc.checks.tipping import point_text
from switching_pymc.effects.summary import monte_carlo_errors
from switching_pymc.sampling import series
from switching_pymc.storage.fits import read_fit

QUICK = {"draws": 100, "chains": 2, "seed": 1, "progress": False}
TIES = {
    "heterogeneity": 0.4,
    "rank_correlation": 0.3,
    "switchers_effect": 0.5,
    "switchers_advantage": 2,
}


def at(idata, name, value):
    if name.endswith("dropout"):
        return sp.assume(idata, dropout_hazard_ratio={name.removesuffix("_dropout"): value})
    return sp.assume(idata, **{name: value})


def gain(idata, horizon=600):
    return sp.rmst_difference(idata, horizon)


def test_assume_keeps_the_rest_and_leaves_its_fit_alone(few_draws, tmp_path):
    before = read_fit(few_draws).analysis.model.assumed
    first = sp.assume(few_draws, rank_correlation=0.5, dropout_hazard_ratio=2)
    sp.assume(first, dropout_hazard_ratio={"treated": 3}).to_netcdf(tmp_path / "fit.nc")
    again = az.from_netcdf(tmp_path / "fit.nc")
    changed = {"rank_correlation": 0.5, "control_dropout": 2, "treated_dropout": 3}
    assert read_fit(again).analysis.model.assumed == before | changed
    assert read_fit(few_draws).analysis.model.assumed == before
    assert type(first) is type(few_draws) and sp.parameters(again).equals(sp.parameters(few_draws))


def test_only_dropout_moves_the_effect_as_randomised(few_draws):
    usual = sp.rmst_difference(few_draws, 600, "all")
    for name, value in TIES.items():
        xr.testing.assert_equal(sp.rmst_difference(at(few_draws, name, value), 600, "all"), usual)
        assert not gain(at(few_draws, name, value)).equals(gain(few_draws))
    assert (sp.rmst_difference(at(few_draws, "treated_dropout", 3), 600, "all") < usual).all()
    assert (sp.rmst_difference(at(few_draws, "control_dropout", 3), 600, "all") > usual).all()


def test_every_table_and_caption_states_what_is_unusual(whole_fit):
    def all_text(idata):
        checks, groups = (
            sp.predictive_checks(idata, draws=100, seed=1),
            sp.subgroup_effects(idata, "marker"),
        )
        tables = [sp.principal_effects(idata), sp.baseline_by_stratum(idata), checks, groups]
        tables += [
            sp.summarize(sp.dce(idata, 300)),
            sp.patient_strata(idata),
            sp.tipping_points(idata),
        ]
        panels = [sp.plots.dce(idata), sp.plots.survival(idata, "all"), sp.plots.subgroups(groups)]
        captions = [" ".join(text.get_text() for text in ax.texts) for ax in panels]
        plt.close("all")
        return [
            " ".join(text.split())
            for text in (*map(repr, tables), tables[4]._repr_html_(), *captions)
        ]

    idata = whole_fit.isel(chain=[0, 1], draw=slice(0, None, 125))
    assert all(
        "rank_correlation = 0.3" in text for text in all_text(at(idata, "rank_correlation", 0.3))
    )
    assert "in place of the defaults" not in repr(sp.principal_effects(idata))


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"rank_correlation": 1.5}, "from 0 to 1, not 1.5. It says how alike"),
        ({"rank_correlation": True}, "from 0 to 1"),
        ({"heterogeneity": -1}, "from 0 to 5"),
        ({"switchers_effect": np.nan}, "from 0 to 10, not nan. It is the share"),
        ({"switchers_advantage": 0}, "from 0.05 to 20, not 0. It is how many times"),
        ({"dropout_hazard_ratio": "high"}, "from 0.01 to 100, not 'high'. It multiplies"),
        ({"dropout_hazard_ratio": {"placebo": 2}}, "control, treated"),
    ],
)
def test_a_bad_value_gets_its_range_and_meaning(few_draws, given, said):
    with pytest.raises(ValueError, match=said):
        sp.assume(few_draws, **given)


@pytest.mark.long
def test_other_models_name_their_sweep(example_fit):
    for call in (sp.assume, sp.tipping_points):
        with pytest.raises(ValueError, match="Use kappa_sweep"):
            call(example_fit(0))


@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
def test_a_sweep_does_not_call_a_doubt_about_the_tie_a_contradiction(example):
    trial = example.assign(event=example["event"] * (example["arm"] == 0))
    with pytest.warns(sp.FitWarning, match="one scale"):
        sweep = sp.heterogeneity_sweep(trial, [0, 0.3], model="multistate", **QUICK)
        (told,) = (note for note in sweep.summary().notes if "one scale" in note)
    assert not any(found.contradictions for found in sweep.diagnostics.values())
    assert told.endswith("These are in doubt too: heterogeneity = 0.3.")


@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
def test_a_heterogeneity_sweep_makes_one_fit(example, monkeypatch):
    made = []
    monkeypatch.setattr(series, "fit", lambda *a, **k: made.append(1) or sp.fit(*a, **k))
    sweep = sp.heterogeneity_sweep(example, model="multistate", rank_correlation=0.8, **QUICK)
    assert len(made) == 1 and len(sweep.fits) == 4
    assert gain(sweep.fits[0.5], 2).equals(gain(sp.assume(sweep.fits[0], heterogeneity=0.5), 2))
    notes = str(sweep.summary().notes)
    assert "rank_correlation = 0.8" in notes and "heterogeneity = 0:" not in notes
    with pytest.raises(ValueError, match="lost_codes="):
        sp.assume(sweep.fits[0], dropout_hazard_ratio=2)


@pytest.mark.parametrize(
    ("heterogeneity", "found"),
    [(0, "benefit"), pytest.param(0.3, "inconclusive", marks=pytest.mark.long)],
)
def test_at_a_tipping_point_the_interval_ends_at_zero(whole_fit, heterogeneity, found):
    idata = sp.assume(whole_fit.isel(draw=slice(0, None, 8)), heterogeneity=heterogeneity)
    table = sp.tipping_points(idata, "never", horizon=600)
    assert list(table.index) == [*TIES, "control_dropout", "treated_dropout"]
    assert table.attrs["finding"] == found and table["tipping_point"].count() >= 3

    def ends(name, value):
        return sp.summarize(sp.rmst_difference(at(idata, name, value), 600, "never")).iloc[0]

    for name, row in table.iterrows():
        if np.isnan(row["tipping_point"]):
            assert ("too borderline" if row["too_near"] else "at every value tried") in row[
                "sentence"
            ]
            assert all(
                (ends(name, row[end])["lower"] > 0) == (found == "benefit")
                for end in ("lowest", "highest")
                if not row["too_near"]
            )
        else:
            there = ends(name, row["tipping_point"])
            assert abs(there["lower"]) < 0.05 * (there["upper"] - there["lower"]) / 4
            assert (
                "no longer clear if" if found == "benefit" else "would show a benefit if"
            ) in row["sentence"]


def normal_margins(seed, centre, spreads):
    """Lower ends whose true values are known, from 4,000 draws, with their stated errors."""
    noise = xr.DataArray(np.random.default_rng(seed).normal(size=(4, 1000)), dims=["chain", "draw"])
    error = monte_carlo_errors(noise)["lower"].item()
    return centre + noise.quantile(0.025).item() * spreads, error * spreads


def test_a_tipping_points_stated_error_is_its_spread_over_seeds():
    spreads = 1 + pd.Series(grid := np.linspace(0, 1, 6), grid)
    found = pd.DataFrame([crossing_of(*normal_margins(s, 3, spreads), 0) for s in range(150)])
    assert found["place"].mean() == pytest.approx(3 / 1.96 - 1, abs=0.01)
    assert found["mcse"].mean() == pytest.approx(found["place"].std(), rel=0.2)
    assert not found["too_near"].any()


@pytest.mark.parametrize(
    ("margins", "expected"),
    [
        ([3, 2, 1], (np.nan, np.nan, False)),
        ([3, 2, 0.1], (np.nan, np.nan, True)),
        ([3, 2, -0.1], (np.nan, np.nan, True)),
        ([0.1, -1, -2], (np.nan, np.nan, True)),
        ([3, 1, -1], (1.5, 0.05, False)),
    ],
)
def test_a_margin_within_its_error_of_zero_is_too_near_to_tell(margins, expected):
    found = crossing_of(pd.Series(margins), pd.Series([0.1] * 3), 0)
    assert found == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("point", "mcse", "assumed", "text"),
    [(0.513, 0.01, 0.15, "0.51"), (0.634, 0.08, 1, "0.6"), (1.046, 0.022, 1, "1.05")],
)
def test_only_the_digits_that_the_error_supports_are_printed(point, mcse, assumed, text):
    row = pd.Series({"tipping_point": point, "mcse": mcse, "assumed": assumed})
    assert point_text(row) == text


@pytest.mark.long
def test_a_finding_at_its_edge_has_no_tipping_points(whole_fit):
    idata = sp.assume(whole_fit.isel(draw=slice(0, None, 10)), heterogeneity=0)
    point = sp.tipping_points(idata, "never", horizon=600)["tipping_point"]["heterogeneity"]
    table = sp.tipping_points(sp.assume(idata, heterogeneity=point), "never", horizon=600)
    assert table["too_near"].all() and table["tipping_point"].isna().all()
    assert repr(table).count("too borderline") == 1 and "more draws" in table["sentence"].iloc[0]
    assert sp.plots.tipping_points(table)[1].get_title("left") == "Too borderline to tell"
    plt.close("all")


def test_chains_that_have_not_mixed_have_no_tipping_points(whole_fit):
    fitted = read_fit(whole_fit.isel(draw=slice(100)))
    posterior = fitted.groups["posterior"]
    apart = posterior.assign(
        control_event_level=posterior["control_event_level"] + posterior["chain"]
    )
    with pytest.raises(ValueError, match=r"have not mixed.*Sample again"):
        sp.tipping_points(replace(fitted, groups=fitted.groups | {"posterior": apart}))


def test_with_the_switches_undone_the_effect_is_for_all_patients(few_draws):
    title = Effect.of(few_draws, None, 600, False).title
    assert "for all patients, had nobody in either arm switched" in title


@pytest.mark.parametrize("switching", [True, False])
def test_a_scan_that_shares_its_histories_gives_what_assume_does(few_draws, switching):
    """There are so few draws that the scan takes them all."""
    effect = Effect(read_fit(few_draws), "never", 600, switching)
    changes = [*TIES.items(), ("control_dropout", 3), ("treated_dropout", 3)]
    scanned = effect.rough([{name: value} for name, value in changes])
    for change, ends in zip(changes, scanned, strict=True):
        draws = sp.rmst_difference(at(few_draws, *change), 600, "never", switching=switching)
        assert ends == pytest.approx(np.quantile(draws, [0.5, 0.025, 0.975]))


def test_an_effect_that_no_tie_moves_says_so(whole_fit):
    table = sp.tipping_points(whole_fit.isel(draw=slice(0, None, 40)), "all", horizon=600)
    assert table.loc[list(TIES), "tipping_point"].isna().all()
    assert table.loc[list(TIES), "sentence"].str.contains("does not depend").all()
    assert type(table[["tipping_point"]]) is pd.DataFrame and "none" in repr(table)


def test_the_assumptions_that_leave_a_finding_share_one_sentence(few_draws):
    table = sp.tipping_points(few_draws, "never", horizon=600)
    table["tipping_point"], table["too_near"] = [0.4, np.nan, np.nan, 2, np.nan, np.nan], False
    table["sentence"] = list("abcdef")
    *each, together = table.sentences()
    assert each == ["a", "d"] and together.count(" for ") == 4 and "_" not in together


def test_the_figures(whole_fit):
    idata = sp.assume(whole_fit.isel(draw=slice(0, None, 20)), heterogeneity=0)
    table = sp.tipping_points(idata, "never", horizon=600)
    panels = sp.plots.tipping_points(table, others={"$Other": at(idata, "rank_correlation", 0.5)})
    assert len(panels) == 6 and point_text(table.iloc[0]) in panels[0].get_title("left")
    assert panels[1].lines[-1].get_xdata()[0] == pytest.approx(0.5, abs=0.02)
    ax = sp.plots.tipping_map(idata, "control_dropout", "treated_dropout", "all", horizon=600)
    assert "Benefit is just shown" in ax.get_legend_handles_labels()[1] and ax.get_xscale() == "log"
    with pytest.raises(ValueError, match="Did you mean 'rank_correlation'"):
        sp.plots.tipping_map(idata, "rank_corelation", "heterogeneity")
    plt.close("all")


def large_trial(ratio=1.0, switchers=1.0, after=1.0, independent=False, dropout=1.0, n=40_000):
    """The table, and the true gains to time 2 for never-switchers and for everyone."""
    rng, arm = np.random.default_rng(0), np.arange(n) % 2
    switch, event, later = rng.weibull(1.3, (3, n)) * np.c_[[1.0, 1.2, 0.8]]
    switches = switch < event
    untreated = np.where(switches, switch + later, event)
    control = np.where(switches, switch + later * (ratio * switchers) ** after, event)
    treated = untreated * ratio * np.where(switches, switchers, 1)
    treated = rng.permutation(treated) if independent else treated
    loss = rng.exponential(3, n) if dropout != 1 else np.full(n, np.inf)
    if dropout != 1:
        treated = 1.5 * rng.weibull(1.3, n)
        grown = loss**1.3 + (treated**1.3 - loss**1.3).clip(0) / dropout
        treated = np.where(treated > loss, grown ** (1 / 1.3), treated)
    end, time = np.minimum(np.where(arm, loss, 3), 3), np.where(arm, treated, control)
    data = pd.DataFrame({"arm": arm, "time": np.minimum(time, end), "event": 1 * (time <= end)})
    data["switch_time"] = np.where((arm == 0) & switches & (switch < end), switch, np.nan)
    data["lost"] = 1 * ((time > end) & (end < 3))
    gains = np.minimum(treated, 2) - np.minimum(control, 2)
    return data, {"never": gains[~switches].mean(), "all": gains.mean()}


@pytest.mark.long
@pytest.mark.parametrize(
    ("world", "assumed", "stratum"),
    [
        ({"switchers": 1.8}, {"switchers_advantage": 1.8}, "never"),
        ({"ratio": 2, "after": 0.4}, {"switchers_effect": 0.4}, "never"),
        ({"ratio": 1.5, "independent": True}, {"rank_correlation": 0}, "never"),
        ({"dropout": 3}, {"dropout_hazard_ratio": {"treated": 3}}, "all"),
    ],
)
def test_the_true_assumption_recovers_the_true_effect(world, assumed, stratum):
    data, truth = large_trial(**world)
    idata = sp.fit(
        sp.build_multistate_model(data, 0, lost="lost"), **QUICK | {"draws": 20}, check=False
    )
    right, usual = (
        sp.rmst_difference(read_fit(f), 2, stratum) for f in (sp.assume(idata, **assumed), idata)
    )
    assert abs(right.mean() - truth[stratum]) < 3 * right.std()
    assert abs(usual.mean() - truth[stratum]) > 4 * usual.std()
