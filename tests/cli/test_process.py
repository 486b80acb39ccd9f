"""What only a real process shows: imports, library noise and signals."""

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


@pytest.mark.slow
def test_ctrl_c_during_sampling_stops_quietly_and_leaves_nothing(trial, tmp_path):
    command = [
        *COMMAND,
        "report",
        str(trial),
        "--out",
        "results",
        "--tune",
        "10000000",
        "--cores",
        "1",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            assert process.stderr.readline() == "Fitting: 0/11\n"
            time.sleep(3)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, out, err) == (130, "", "Interrupted. No results were written.\n")
    assert not list(tmp_path.iterdir())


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
