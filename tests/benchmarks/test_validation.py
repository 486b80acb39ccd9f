"""The validation measures what the package does, and its study file, summaries and pages agree."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from benchmarks.validation import lifetime_worlds, pages, placebos, verdict, worlds
from benchmarks.validation.__main__ import choose, main
from benchmarks.validation.parts import NEED_DATA, PARTS
from benchmarks.validation.store import Store, run_cell
from benchmarks.validation.study import SUMMARIES, Cell, read_plan
from switching_pymc.report.sections.multistate import examining

QUIET = {"seed": 1, "executor": 1, "progress": False}


@pytest.mark.parametrize("name", ["docs/validation.md", "README.md"])
def test_the_pages_are_those_that_the_summaries_give(name):
    file = pages.ROOT / name
    assert file.read_text("utf-8") == pages.texts()[file], "run make validate"


@pytest.mark.parametrize("part", [part for part in PARTS if part not in NEED_DATA])
def test_every_cell_is_stored_as_it_is_planned(part, tmp_path):
    stored, cells = Store(part, SUMMARIES, tmp_path).origins(), list(PARTS[part](read_plan()))
    table = pd.read_csv(SUMMARIES / f"{part}.csv")
    names = table[list(cells[0].labels)].agg(" / ".join, axis=1)
    assert list(stored) == list(names.unique()) == [cell.name for cell in cells]
    for cell in cells:
        origin, rows = stored[cell.name], table[names == cell.name]
        assert (origin["settings"], origin["seed"]) == (cell.settings, cell.seed)
        counted = rows["trials"].sum() if part == "verdicts" else rows["replicates"].min()
        assert origin["trials"] == counted == cell.trials >= (100 if part == "lifetime" else 200)


def test_the_multistate_model_meets_every_world_and_placebo():
    cells = pages.summaries()["cells"]
    assert set(cells["world"][cells["analysis"] == "Multi-state"]) == set(cells["world"])


class Code:
    """Stands for the package: it notes the trials that it is asked for, and can be changed."""

    def __init__(self):
        self.asked, self.shift, self.stops_at = [], np.zeros(10), None

    def __call__(self, seed, number, scale):
        if number == self.stops_at:
            raise KeyboardInterrupt
        self.asked.append(number)
        return {"value": scale * (seed + number) + self.shift[number]}


def total(results):
    return pd.DataFrame({"total": [sum(each["value"] for each in results)]})


@pytest.fixture
def cell():
    return Cell({"case": "a, b"}, {"scale": 2}, 1, 6, Code(), total)


@pytest.fixture
def store(tmp_path):
    return Store("part", tmp_path, tmp_path / "runs")


def updated(store, cell):
    """The stored total, and the trials that were run for it."""
    cell.replicate.asked.clear()
    store.update([cell], [cell], 1)
    return pd.read_csv(store.summaries / "part.csv")["total"].item(), cell.replicate.asked


def test_a_forgotten_cell_is_run_in_full(store, cell):
    assert updated(store, cell) == (42, [*range(6)])
    cell.replicate.shift[5] = 1
    store.forget([cell])
    assert updated(store, cell) == (43, [*range(6)])


def test_a_stopped_cell_resumes_with_its_own_settings_only(store, cell):
    cell.replicate.stops_at = 5
    with pytest.raises(KeyboardInterrupt):
        updated(store, cell)
    cell.replicate.stops_at = None
    assert updated(store, cell) == (42, [5])
    with pytest.raises(ValueError, match="scale was 2 and is now 1"):
        updated(store, replace(cell, settings={"scale": 1}))


def test_only_the_cells_that_are_named_are_chosen():
    assert choose([], "") == []
    ((part, planned, chosen),) = choose(["adjustments", "verdicts"], "IPE")
    assert (part, [cell.name for cell in chosen]) == ("adjustments", ["Suited: exponential / IPE"])
    assert len(planned) == 7
    for wrong in (["--only", "IPE"], ["worlds", "--only", "nothing"], ["wrlds"]):
        with pytest.raises(SystemExit):
            main(wrong)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize("part", PARTS)
def test_each_part_runs_and_gives_the_columns_that_are_stored(part, request):
    if part in NEED_DATA:
        request.getfixturevalue("public_data")
    rows, _ = run_cell(replace(next(iter(PARTS[part](read_plan()))), trials=1), 1)
    assert set(rows) <= set(pd.read_csv(SUMMARIES / f"{part}.csv"))
    assert "failed" not in rows or set(rows["failed"]) == {"0"}
    assert "status" not in rows or "failed" not in set(rows["status"])


def test_cells_that_are_not_chosen_stay_while_they_are_planned(store, cell):
    second, third = (replace(cell, labels={"case": name}) for name in ("second", "third"))
    store.update([cell, second], [cell, second], 1)
    store.update([third, second], [third], 1)
    cases = pd.read_csv(store.summaries / "part.csv")["case"].tolist()
    assert cases == list(store.origins()) == ["third", "second"]


def test_a_worlds_cell_is_scored_as_a_users_study_is():
    scenario = {"time_ratio": 1, "n": 100}
    study = sp.operating_characteristics(
        {"w": sp.Scenario(**scenario)}, ["itt_rmst"], replicates=4, **QUIET
    )
    found = worlds.scores([worlds.replicate(1, n, scenario, "itt_rmst") for n in range(4)])
    pd.testing.assert_frame_equal(found, study.summary().reset_index().iloc[:, 2:])


def test_the_lifetime_worlds_truth_is_that_of_exponential_times(monkeypatch):
    monkeypatch.setattr(lifetime_worlds, "_other_causes", lambda age, rng: np.inf)
    world = lifetime_worlds.World((np.log(2), 2 * np.log(2)), (2, 3), shape=1, frailty=0)
    # The stages' means are 1 and 2. A tenth skip the second, and 60% of controls stretch it.
    untreated, crossed = 1 + 0.9 * 2, 0.6 * 0.5 * 0.9 * 2
    for switching in (False, True):
        control = untreated + crossed * switching
        expected = {"control": control, "gain": 1.5 * untreated - control}
        found = lifetime_worlds.true_life_years(world, switching)
        assert found == pytest.approx(expected, abs=0.01)


def test_the_lifetime_worlds_cured_die_at_the_life_tables_rates():
    world = lifetime_worlds.World((1, 1), (2, 3), cured=(1, 1))
    lives = world.lives(np.zeros(400_000, int), True, np.random.default_rng(0)).query("age == 70")
    alive = np.exp(-lifetime_worlds.LIFE_TABLE["mx"][70:80].sum())
    assert (lives["death"] > 10).mean() == pytest.approx(alive, abs=0.012)
    assert np.isinf(lives[["progression", "switch"]]).all(axis=None)


@pytest.mark.slow
def test_a_placebos_cell_makes_the_refits_of_the_placebo_check():
    data = sp.Scenario(world="progression", n=200).simulate(1)
    real = describe_analysis(data, model="multistate")
    options = {"model": "multistate", "horizon": real.round_horizon, "replicates": 2}
    check = sp.placebo_check(data, **options, **QUIET)
    results = [*map(partial(placebos.replicate, real, 1), range(2))]
    assert [each["median"] for each in results] == check.estimates["median"].tolist()
    rates = placebos.rates(real.round_horizon, results).iloc[0].drop("horizon")
    assert rates.to_dict() == check.summary()["value"][rates.index].to_dict()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize(("ratio", "status"), [(1.3, "suggested"), (2, "supported")])
def test_the_verdict_that_is_scored_is_the_reports(ratio, status, tmp_path, monkeypatch):
    # They are the dearest part of a report, and do not bear on its verdict.
    monkeypatch.setattr(examining, "tipping_of", lambda effect: (None, None))
    data = sp.Scenario(world="progression", n=500, time_ratio=ratio).simulate(1)
    sp.write_report(data, tmp_path, model="multistate", placebo_replicates=19, bootstrap=0, **QUIET)
    reported = json.loads((tmp_path / "results.json").read_text("utf-8"))["finding"]
    found = verdict.verdict(data, "multistate", 19, 1)
    assert found["status"] == reported["status"] == status
    assert found["checks"].split()[:2] == [check["outcome"] for check in reported["checks"][:2]]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
def test_the_papers_verdict_that_is_scored_is_the_reports(tmp_path):
    data = sp.Scenario(time_ratio=2.5, until_switch=True).simulate(1)
    sp.write_report(data, tmp_path, model="paper", placebo_replicates=19, **QUIET)
    reported = json.loads((tmp_path / "results.json").read_text("utf-8"))["finding"]
    found = verdict.verdict(data, "paper", 19, 1)
    assert found["status"] == reported["status"] == "supported"
    assert found["checks"].split() == [check["outcome"] for check in reported["checks"]]
