import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from switching_pymc.cli import main


@pytest.fixture
def trial():
    return Path(__file__).parents[1] / "saved" / "trial.csv"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        numbers = json.loads(out, parse_constant=pytest.fail) if out.startswith("{") else None
        return SimpleNamespace(code=stop.value.code, out=out, err=err, json=numbers)

    return command
