import errno
import functools
import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from switching_pymc.report.runs import folder as folders
from switching_pymc.report.runs.folder import OutputError
from switching_pymc.report.runs.saving import json_text, write_csv
from switching_pymc.report.sections import result_files

Folder = functools.partial(folders.Folder, force=False, names=result_files())


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_text() for p in folder.rglob("*") if p.is_file()
    }


def fill(folder, text, *names, then=None):
    with folder.filling() as place:
        for name in names:
            (place / name).parent.mkdir(exist_ok=True)
            (place / name).write_text(text)
        if then:
            raise then


def test_only_files_with_patients_rows_are_for_their_owner_alone(tmp_path):
    (usual := tmp_path / "usual").touch()
    names = "report.html", "tables/effects.csv", "fit.nc", "fits/multistate.nc"
    fill(Folder(tmp_path / "results"), "text", *names)
    modes = [(tmp_path / "results" / name).stat().st_mode & 0o777 for name in names]
    assert modes == [usual.stat().st_mode & 0o777] * 2 + [0o600] * 2


def test_json_has_no_token_that_a_strict_parser_refuses():
    table = pd.DataFrame({"x": [np.nan, np.inf, -np.inf, -1.5], "n": np.arange(4)})
    rows = json.loads(json_text({"t": table, "b": np.True_}), parse_constant=pytest.fail)
    assert [row["x"] for row in rows["t"]] == [None, "inf", "-inf", -1.5]
    assert rows["b"] is True


def test_csv_disarms_text_and_leaves_negative_numbers(tmp_path):
    texts = ["=1+1", "+1", "-x", "@a", "\t=1", "a=b"]
    write_csv(pd.DataFrame({"=name": texts, "value": -0.25}), tmp_path / "t.csv")
    saved = pd.read_csv(tmp_path / "t.csv")
    assert list(saved["'=name"]) == [f"'{text}" for text in texts[:-1]] + ["a=b"]
    assert list(saved["value"]) == [-0.25] * 6


def test_force_replaces_every_earlier_result_and_nothing_else(tmp_path):
    fill(Folder(tmp_path), "old", "report.html", "tables/placebo.csv")
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    with pytest.raises(OutputError, match="earlier results"):
        Folder(tmp_path).check()
    with pytest.raises(OutputError, match="earlier results"):
        fill(Folder(tmp_path), "new", "report.html")
    fill(Folder(tmp_path, force=True), "new", "report.html")
    assert contents(tmp_path) == {"report.html": "new", "tables/mine.csv": "mine"}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Full"), OutputError)],
)
def test_a_stop_while_writing_leaves_the_earlier_results_whole(tmp_path, fault, raised):
    fill(Folder(tmp_path), "old", "report.html")
    with pytest.raises(raised):
        fill(Folder(tmp_path, force=True), "new", "report.html", "plan.toml", then=fault)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert contents(tmp_path) == {"report.html": "old"}


def test_ctrl_c_while_files_move_does_not_split_them(tmp_path, monkeypatch):
    move = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *p: (signal.raise_signal(signal.SIGINT), move(*p)))
    fill(Folder(tmp_path), "new", "report.html", "plan.toml")
    assert contents(tmp_path) == {"report.html": "new", "plan.toml": "new"}


def test_checking_finds_what_would_fail_and_makes_nothing(tmp_path, monkeypatch):
    Folder(tmp_path / "new" / "deep").check()
    assert not list(tmp_path.iterdir())
    (tmp_path / "fit.nc").write_text("data")
    with pytest.raises(OutputError, match="is not a folder"):
        Folder(tmp_path / "fit.nc" / "results").check()
    with pytest.raises(OutputError, match="would replace this run's own input"):
        Folder(tmp_path, force=True).check([tmp_path / "fit.nc"])
    with pytest.raises(OutputError, match="need a folder"):
        Folder(tmp_path / "page.html").check()

    def refuse(*_, **__):  # as chmod would, except to root
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(OutputError, match="Permission denied"):
        Folder(tmp_path / "new").check()
