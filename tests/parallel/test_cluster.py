"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import threading
import time

import pandas as pd
import pytest

from switching_pymc.studies.scenarios import Scenario
from switching_pymc.studies.study import operating_characteristics

pytestmark = pytest.mark.long

distributed = pytest.importorskip("distributed")

WORLDS = {"null": Scenario(time_ratio=1, n=300)}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
            memory_limit=None,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def estimates(analyses, replicates, **options):
    return operating_characteristics(
        WORLDS, analyses, replicates=replicates, seed=5, progress=False, **options
    ).estimates


def saved_replicates(path):
    return sorted(json.loads(line)["key"][2] for line in path.read_text().splitlines()[1:])


@pytest.fixture(scope="module")
def serial():
    return estimates(["rpsftm"], 60, executor=1)


def test_an_interrupted_study_resumes_on_the_cluster(client, serial, tmp_path, monkeypatch):
    from switching_pymc.parallel.journal import Journal

    path, add = tmp_path / "study.jsonl", Journal.add

    def add_then_interrupt(journal, key, result):
        add(journal, key, result)
        if len(journal.results) == 7:
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "add", add_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        estimates(["rpsftm"], 60, executor=client, save=path)
    assert len(saved_replicates(path)) == 7
    resumed = estimates(["rpsftm"], 60, executor=client.get_executor(), save=path)
    pd.testing.assert_frame_equal(resumed, serial, check_exact=True)
    assert saved_replicates(path) == list(range(60))


def test_fits_on_the_cluster_equal_fits_here(client):
    analyses = {"model": {"priors": "paper"}}
    there = estimates(analyses, 4, executor=client.scheduler.address, draws=100)
    assert (there["error"] == "").all()
    here = estimates(analyses, 4, executor=1, draws=100)
    pd.testing.assert_frame_equal(there, here, check_exact=True)


def test_a_worker_killed_midway_loses_no_replicate(client, serial, tmp_path):
    path, done_at_kill = tmp_path / "study.jsonl", []
    victim = next(iter(client.run(os.getpid).values()))
    finished = threading.Event()

    def kill_midway():
        while not finished.is_set():
            if path.exists() and (lines := path.read_text().count("\n")) > 3:
                os.kill(victim, 9)
                done_at_kill.append(lines - 1)
                return
            time.sleep(0.002)

    killer = threading.Thread(target=kill_midway)
    killer.start()
    try:
        result = estimates(["rpsftm"], 60, executor=client.scheduler.address, save=path)
    finally:
        finished.set()
        killer.join()
    assert done_at_kill[0] < 60
    pd.testing.assert_frame_equal(result, serial, check_exact=True)
    assert saved_replicates(path) == list(range(60))
