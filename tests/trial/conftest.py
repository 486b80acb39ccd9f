"""Fixtures for the tests of reading."""

import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.cli import main


@pytest.fixture(autouse=True)
def _no_unexpected_warnings(recwarn):
    """Our warnings point at the caller, so the project's filter by module would not see them."""
    yield
    assert not [str(each.message) for each in recwarn if each.category is sp.TrialDataWarning]


@pytest.fixture(scope="session")
def inputs():
    return Path(__file__).parents[1] / "inputs"


@pytest.fixture
def clean(inputs):
    """The trial that most inputs hold, as pandas alone reads it."""
    return pd.read_csv(inputs / "clean.csv", dtype={"time": float})


@pytest.fixture
def dated(inputs):
    """The same trial as dates, and the options that read it."""
    frame = pd.read_csv(inputs / "iso_dates.csv", parse_dates=["RANDDT", "OSDT", "XODT"])
    return frame, {"start": "RANDDT", "time": "OSDT", "switch_time": "XODT"}


@pytest.fixture
def same(clean):
    """``same(source, **options)``: assert that it reads as the clean trial, and return it."""

    def read_and_compare(source, **options):
        data = sp.read_trial(source, **options)
        pd.testing.assert_frame_equal(data[list(clean)], clean)
        return data

    return read_and_compare


@pytest.fixture
def refusal():
    """``refusal(source, *words, **options)``: assert an error with these words, and return it."""

    def message(source, *words, **options):
        with pytest.raises(sp.TrialDataError) as caught:
            sp.read_trial(source, **options)
        assert not [word for word in words if word not in str(caught.value)], caught.value
        return str(caught.value)

    return message


@pytest.fixture
def warned():
    """``warned(source, *words, **options)``: assert one warning with these words; the table."""

    def read(source, *words, **options):
        with pytest.warns(sp.TrialDataWarning) as caught:
            data = sp.read_trial(source, **options)
        (message,) = (str(each.message) for each in caught if each.category is sp.TrialDataWarning)
        assert not [word for word in words if word not in message], message
        return data

    return read


@pytest.fixture
def doubt(refusal):
    """``doubt(source, *words, **options)``: assert a refusal; the table, once that is accepted."""

    def read(source, *words, **options):
        names = re.findall(r"accept='(\w+)'", refusal(source, *words, **options))
        with warnings.catch_warnings(action="ignore", category=sp.TrialDataWarning):
            data = sp.read_trial(source, **options, accept=names)
        assert data.attrs["accepted"] == sorted(names)
        return data

    return read


@pytest.fixture
def check(capsys):
    """``check(*arguments)``: that command's exit code, and all that it printed, on one line."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["check", *map(str, arguments)])
        return stop.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.fixture
def saved(tmp_path):
    """``saved(text or bytes)``: the path of a file that holds it."""

    def save(content, name="trial.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
