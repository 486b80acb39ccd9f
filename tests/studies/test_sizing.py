"""`sample_size`, against a formula, fresh trials and known power curves."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import switching_pymc as sp
from switching_pymc.studies import sizing

QUIET = {"seed": 1, "executor": 1, "progress": False}
DESIGN = {"median_progression": 6, "median_survival": 14, "follow_up": (18, 36)}


def world(**options):
    usual = {**DESIGN, "time_ratio": 1.5, "switch_share": 0.6}
    return sp.Scenario(world="progression", **usual | options)


@pytest.fixture(scope="module")
def size():
    return sp.sample_size(world(), replicates=400, **QUIET)


def test_with_no_crossover_it_agrees_with_schoenfeld(size):
    ratio = world().true_effects(switching=False).loc["all", "hazard_ratio"]
    events = 4 * (norm.ppf(0.975) + norm.ppf(0.8)) ** 2 / np.log(ratio) ** 2
    assert size.no_crossover.events == pytest.approx(events, abs=3 * size.no_crossover.events_se)
    assert size.no_crossover.switched == 0 and 0.5 < size.switched < 0.6


def test_fresh_trials_of_that_size_have_the_power_and_the_events(size):
    sized, count = world(n=size.n), 200
    study = sp.operating_characteristics(
        {"sized": sized}, ["itt_logrank"], replicates=count, **QUIET | {"seed": 2}
    )
    error = np.hypot(np.sqrt(0.8 * 0.2 / count), size.power_at(size.n + size.n_se) - 0.8)
    assert study.summary()["benefit_rate"].item() == pytest.approx(0.8, abs=3 * error)
    events = pd.Series([sized.simulate([2, i])["event"].sum() for i in range(50)])
    assert size.events == pytest.approx(events.mean(), abs=4 * events.sem())
    quick = [sizing._log_rank(sized, 2, True, i)["test"]["finding"] for i in range(50)]
    assert [each == "benefit" for each in quick] == list(study.estimates.finding[:50] == "benefit")


def search(monkeypatch, curve, seed=1, error=""):
    """With trials whose power is known."""

    def trials(self, n, spec, switching, numbers, label):
        chance = np.random.default_rng([self.seed, numbers[0]]).random(len(numbers))
        return pd.DataFrame({"n": n, "benefit": chance < curve(n), "error": error})

    monkeypatch.setattr(sizing._Search, "_trials", trials)
    monkeypatch.setattr(sizing, "_COHORT", 500)
    scenario = sp.Scenario(world="progression")
    return sizing._Search(scenario, 0.8, [], None, seed, 1, False).run("it", "", True, 0.7, 400)


@pytest.mark.parametrize(("true", "start"), [(100, -1.96), (2000, -2.5)])
def test_the_error_is_honest_from_a_poor_first_guess(monkeypatch, true, start):
    def curve(n):
        return norm.cdf(start + (norm.ppf(0.8) - start) * np.sqrt(n / true))

    sizes = [search(monkeypatch, curve, seed) for seed in range(20)]
    z = np.array([(each.n - true) / each.n_se for each in sizes])
    assert abs(z.mean()) < 3 / np.sqrt(20) and 0.55 < z.std() < 1.5


@pytest.mark.parametrize(
    ("power", "error", "words"),
    [(0.4, "", "may never reach"), (1, "", "fewer than 20"), (0, "why", "Every analysis.*why")],
)
def test_a_search_that_finds_no_size_says_so(monkeypatch, power, error, words):
    with pytest.raises(ValueError, match=words):
        search(monkeypatch, lambda n: power, error=error)


def test_another_analysis_world_and_executor():
    scenario, run = sp.Scenario(time_ratio=2, until_switch=True), {"replicates": 20, **QUIET}
    here = sp.sample_size(scenario, "rpsftm_time_ratio", **run)
    with ThreadPoolExecutor(2) as pool:
        there = sp.sample_size(replace(scenario, n=50), "rpsftm", **run | {"executor": pool})
    pd.testing.assert_frame_equal(here.tried, there.tried)
    assert here.tried["replicates"].sum() == 20
    assert f"With no crossover, itt_logrank needs {here.no_crossover.n} patients" in repr(here)


def test_the_papers_model_has_no_size_without_crossover():
    assert sp.sample_size(sp.Scenario(), replicates=20, **QUIET).no_crossover is None


@pytest.mark.parametrize(
    ("options", "arguments", "words"),
    [
        ({"time_ratio": 1}, {}, "has no effect"),
        ({"time_ratio": 0.7}, {"analysis": "ipe"}, "does harm"),
        ({"time_ratio": {"never": 1, "switchers": 2}}, {"analysis": {}}, "has no effect"),
        ({"time_ratio": 1.01}, {}, "over 100,000"),
        ({}, {"power": 80}, "0.5 to 0.99"),
        ({}, {"analysis": "logrank"}, "Did you mean 'itt_logrank'"),
        ({"follow_up": sp.Scenario.follow_up}, {}, "its follow_up"),
    ],
)
def test_refusals_come_before_any_trial(monkeypatch, options, arguments, words):
    monkeypatch.delattr(sizing._Search, "_trials")
    with pytest.raises(ValueError, match=words):
        sp.sample_size(world(**options), **arguments)


def test_the_figure_shows_what_was_tried(size):
    ax = sp.plots.sample_size(size, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    points = [line for line in ax.lines if "patients" in line.get_label()]
    for line, each in zip(points, (size, size.no_crossover), strict=True):
        np.testing.assert_array_equal(line.get_xydata(), each.tried["power"].reset_index())
