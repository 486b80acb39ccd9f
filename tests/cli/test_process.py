"""What only a real process shows: imports, library noise and signals."""

import re
import resource
import signal
import subprocess
import sys
import time
import warnings

import pytest
import typer

from switching_pymc.cli.terminal import guarded

COMMAND = [sys.executable, "-m", "switching_pymc"]
HEAVY = {"pymc", "pytensor", "arviz", "numba", "matplotlib", "xarray", "scipy"}


@pytest.mark.parametrize(("first", "unwanted"), [("--help", {"pandas", "numpy"}), ("check", set())])
def test_help_and_check_import_nothing_slow(trial, first, unwanted):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], first, str(trial)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & (HEAVY | unwanted)


@pytest.mark.long
@pytest.mark.parametrize(
    ("endless", "stage"),
    [(("--tune", "200000"), "Fitting"), (("--bootstrap", "100000"), "resamples")],
)
def test_ctrl_c_stops_a_report_quietly_and_leaves_nothing(trial, tmp_path, endless, stage):
    command = [*COMMAND, "report", str(trial), "--out", "results", "--cores", "1", *endless]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--json"], cwd=tmp_path, **pipes) as process:
        try:
            assert any(stage in line for line in iter(process.stderr.readline, ""))
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    said = [line for line in err.splitlines() if not re.search(f"Compiling|{stage}", line)]
    assert (process.returncode, out, said) == (130, "", ["Interrupted. No results were written."])
    assert not list(tmp_path.iterdir())


def start(*arguments, folder, most_bytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, preexec_fn=limit, capture_output=True, text=True)


def assert_no_room(done):
    said = [line for line in done.stderr.splitlines() if not line.startswith("Warning: ")]
    assert (done.returncode, done.stdout, len(said)) == (2, "", 1)
    assert said[0].startswith("Error: Cannot write") and "File too large" in said[0]


@pytest.mark.long
def test_a_full_disk_leaves_the_last_fit_whole(run, trial, tmp_path):
    fit = ("fit", trial, "--seed", 1, "--out", "results", "--force", "--quiet")
    assert run(*fit).code == 0
    saved = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    assert_no_room(start(*fit, folder=tmp_path, most_bytes=20_000))
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == saved


@pytest.mark.slow
@pytest.mark.parametrize("most_bytes", [100, 3000])
def test_a_study_that_filled_the_disk_resumes(run, tmp_path, most_bytes):
    (tmp_path / "s.toml").write_text(
        "seed = 1\nreplicates = 30\nscenarios.a.time_ratio = 1\nanalyses.cox = 'itt_cox'"
    )
    study = ("study", "s.toml", "--cores", 1, "--quiet", "--json")
    assert_no_room(start(*study, folder=tmp_path, most_bytes=most_bytes))
    assert run(*study).json["tables"] == run(*study, "--out", "afresh").json["tables"]


class InterruptedFinaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def swallowed():
    InterruptedFinaliser()
    for _ in range(500):
        time.sleep(0.01)


def disguised():
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        raise ImportError from None


@pytest.mark.parametrize("command", [swallowed, disguised])
def test_an_interrupt_that_a_library_hides_still_stops_the_command(command):
    with pytest.raises(typer.Exit) as stop:
        guarded(command)()
    assert stop.value.exit_code == 130


def test_other_libraries_warnings_are_not_shown(capsys):
    guarded(lambda: warnings.warn("A refactor is coming", FutureWarning, stacklevel=2))()
    assert capsys.readouterr().err == ""
