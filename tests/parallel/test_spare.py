"""A spare process changes where a replicate runs, and nothing else."""

import multiprocessing
import os
import time
from contextlib import closing
from functools import partial

import pytest

from switching_pymc.parallel import executors
from switching_pymc.parallel.spare import Spare
from switching_pymc.report.runs import head_start
from switching_pymc.report.runs.options import Plan


@pytest.fixture
def two_cores(monkeypatch):
    for module in (executors, head_start):
        monkeypatch.setattr(module, "core_count", lambda: 2)


def wait_for(path):
    for _ in range(6000):
        if path.exists():
            return
        time.sleep(0.01)
    raise TimeoutError(path)


def test_the_two_processes_work_from_opposite_ends_and_do_nothing_twice(tmp_path):
    here = os.getpid()

    def task(index):
        (tmp_path / str(index)).touch(exist_ok=False)
        (tmp_path / "begun").touch()
        while os.getpid() != here and not (tmp_path / "3").exists():
            time.sleep(0.01)
        return {"index": index, "process": os.getpid()}

    with closing(Spare("json")) as spare:
        shared = spare.shared({(index,): partial(task, index) for index in range(8)})
        wait_for(tmp_path / "begun")
        results = [each() for each in shared.values()]
    assert [each["index"] for each in results] == list(range(8))
    assert {each["process"] for each in results[:4]} == {here}
    assert results[-1]["process"] != here


def test_nothing_is_lost_if_the_spare_dies(tmp_path):
    here = os.getpid()

    def task(index):
        if os.getpid() != here:
            (tmp_path / "died").touch()
            os._exit(1)
        return {"index": index}

    with closing(Spare("json")) as spare:
        shared = spare.shared({(index,): partial(task, index) for index in range(5)})
        wait_for(tmp_path / "died")
        assert [each()["index"] for each in shared.values()] == list(range(5))


def test_closing_stops_a_busy_spare(tmp_path):
    def task():
        (tmp_path / "process").write_text(str(os.getpid()))
        (tmp_path / "busy").touch()
        time.sleep(600)

    with closing(Spare("json")) as spare:
        spare.shared({(index,): task for index in range(5)})
        wait_for(tmp_path / "busy")
    running = {child.pid for child in multiprocessing.active_children()}
    assert int((tmp_path / "process").read_text()) not in running


@pytest.mark.parametrize(
    ("plan", "executor", "has_one"),
    [
        (Plan(), None, True),
        (Plan(model="multistate", placebo_replicates=50), None, True),
        (Plan(placebo_replicates=19), None, False),
        (Plan(model="both"), None, False),
        (Plan(cores=1), None, False),
        (Plan(), 2, False),
    ],
)
def test_a_report_has_one_only_for_many_placebos_and_no_chosen_workers(
    two_cores, plan, executor, has_one
):
    with head_start.spare_for(plan, executor) as spare:
        assert (spare is not None) == has_one


def test_a_process_that_may_have_no_child_does_without(two_cores, monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with head_start.spare_for(Plan(), None) as spare:
        assert spare is None
