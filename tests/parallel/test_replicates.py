import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from switching_pymc.parallel.executors import WorkersLostError, or_error, run_replicates
from switching_pymc.parallel.journal import open_journal, read_journal
from switching_pymc.parallel.progress import track


def run(task, count, executor, path=None, progress=False):
    tasks = {(index,): partial(task, index) for index in range(count)}
    journal = open_journal("run", {}, 0, path)
    return list(run_replicates(tasks, journal, executor, "Run", progress).values())


def square(index):
    return {"value": index**2}


def saved_keys(path):
    return sorted(json.loads(line)["key"][0] for line in path.read_text().splitlines()[1:])


def test_a_resumed_run_does_only_what_is_missing_even_after_a_torn_line(tmp_path):
    path, calls = tmp_path / "new" / "run.jsonl", []
    run(square, 4, 1, path)
    path.write_bytes(path.read_bytes()[:-5])
    results = run(lambda index: calls.append(index) or square(index), 6, 1, path)
    assert calls == [3, 4, 5]
    assert results == [square(index) for index in range(6)]
    assert saved_keys(path) == list(range(6))
    assert run(square, 2, 1, path) == results[:2]


def test_a_line_written_twice_counts_once(tmp_path):
    path = tmp_path / "run.jsonl"
    run(square, 3, 1, path)
    path.write_text(path.read_text() + path.read_text().splitlines(keepends=True)[-1])
    assert len(read_journal("run", path).results) == 3


def test_other_settings_are_refused_by_name(tmp_path):
    path = tmp_path / "run.jsonl"
    seed = open_journal("run", {"a": {"n": 5, "ends": (1, 2)}}, None, path).seed
    assert open_journal("run", {"a": {"n": 5.0, "ends": [1, 2]}}, None, path).seed == seed
    with pytest.raises(ValueError, match=r"a\.n was 5 and is now 6; seed was \d+ and is now"):
        open_journal("run", {"a": {"n": 6, "ends": (1, 2)}}, seed + 1, path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "id,time\n1,2", "not a saved run"),
        (lambda text: "no newline", "not a saved run"),
        (lambda text: text.replace('"run"', '"study"'), "not a saved run"),
        (lambda text: text.replace('"format": ', '"format": 9'), "Upgrade"),
        (lambda text: text.replace('{"key": [1]', "oops"), "Line 3 .* is damaged"),
    ],
)
def test_a_file_that_cannot_be_resumed_is_left_alone(tmp_path, change, message):
    path = tmp_path / "run.jsonl"
    run(square, 3, 1, path)
    path.write_text(text := change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        run(square, 4, 1, path)
    assert path.read_text() == text


def test_adding_to_another_versions_run_warns(tmp_path):
    path = tmp_path / "run.jsonl"
    run(square, 1, 1, path)
    path.write_text(path.read_text().replace('"version": "', '"version": "0.0.'))
    with pytest.warns(UserWarning, match="was begun with"):
        run(square, 2, 1, path)


def test_a_failed_analysis_is_a_result_but_a_fault_of_the_machine_is_not(tmp_path):
    def task(index):
        raise (ZeroDivisionError("no variance"), MemoryError())[index]

    with pytest.raises(MemoryError):
        run(partial(or_error, task), 2, 1, tmp_path / "run.jsonl")
    saved = read_journal("run", tmp_path / "run.jsonl").results
    assert saved == {(0,): {"error": "ZeroDivisionError: no variance"}}


def test_a_users_executor_is_left_running():
    with ThreadPoolExecutor(2) as pool:
        assert run(square, 5, pool) == run(square, 5, pool) == run(square, 5, 1)


@pytest.mark.parametrize("executor", [0, "serial", 1.5, True])
def test_a_wrong_executor_is_refused(executor):
    with pytest.raises(ValueError, match="executor"):
        run(square, 2, executor)


def test_local_workers_are_replaced_when_they_die_and_reused_when_they_do_not(tmp_path):
    def task(index):
        if index == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return {"value": index, "process": os.getpid()}

    results = run(task, 12, 2, tmp_path / "run.jsonl")
    assert (tmp_path / "died").exists()
    assert [result["value"] for result in results] == saved_keys(tmp_path / "run.jsonl")
    assert len(results) == 12
    processes = {result["process"] for _ in range(3) for result in run(task, 4, 2)}
    assert len(processes) <= 2
    assert os.getpid() not in processes


def test_a_replicate_that_always_kills_its_worker_ends_in_advice(tmp_path):
    with pytest.raises(WorkersLostError, match=r"2 of 2 replicates .* resume"):
        run(lambda index: os._exit(1), 2, 2, tmp_path / "run.jsonl")


UNGUARDED_SCRIPT = """
import os, sys, time
from functools import partial
from switching_pymc.parallel.journal import open_journal
from switching_pymc.parallel.executors import run_replicates

print("started", flush=True)
def task(index):
    time.sleep(600 * (index >= 3))
    return {"process": os.getpid()}

tasks = {(index,): partial(task, index) for index in range(8)}
run_replicates(tasks, open_journal("run", {}, 0, sys.argv[1]), 2, "Run", False)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_a_script_with_no_main_guard_runs_once_and_stops_on_ctrl_c(tmp_path):
    script, path = tmp_path / "script.py", tmp_path / "run.jsonl"
    script.write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, script, path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and (
                not path.exists() or path.read_text().count("\n") < 4
            ):
                time.sleep(0.05)
            os.killpg(process.pid, signal.SIGINT)
            # The pipes close only when the workers, which share them, are gone too.
            output, errors = process.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert output == "started\n"
    assert "KeyboardInterrupt" in errors
    assert saved_keys(path) == [0, 1, 2]


def test_a_log_gets_plain_lines_on_standard_error(tmp_path, capsys):
    run(square, 2, 1, tmp_path / "run.jsonl")
    assert capsys.readouterr() == ("", "")
    run(square, 5, 1, tmp_path / "run.jsonl", progress=True)
    assert capsys.readouterr() == ("", "Run: 2/5\nRun: 5/5\n")


def test_a_slow_first_step_does_not_count_toward_the_time_left(capsys, monkeypatch):
    clock = SimpleNamespace(monotonic=iter([0, 30, 35, 40]).__next__)
    monkeypatch.setattr("switching_pymc.parallel.progress.time", clock)
    with track("Run", 9) as advance:
        for _ in range(3):
            advance()
    assert capsys.readouterr().err == "Run: 0/9\nRun: 1/9\nRun: 3/9, about 0:00:30 left\n"


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with track("[Run]", 2) as advance:
        advance()
        advance()
    output, errors = capsys.readouterr()
    assert not output
    assert all(part in errors for part in ("[Run]", "━", "2/2"))


def test_a_task_may_run_replicates_of_its_own():
    assert run(lambda _: run(square, 3, 1)[-1], 1, 1) == [{"value": 4}]
