"""Binary formats, damaged files and the limits.

dates.sas7bdat.gz is inputs/iso_dates.csv as the ReadStat C library writes it; pyreadstat cannot.
"""

import bz2
import gzip
import lzma
import pickle
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import switching_pymc as sp
from switching_pymc.trial.reading import limits
from switching_pymc.trial.reading.formats import r

SAS = Path(__file__).with_name("dates.sas7bdat.gz")


def write_zip(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/trial.csv", frame.to_csv(index=False))


def packed(module):
    return lambda frame, path: path.write_bytes(module.compress(frame.to_csv().encode()))


DATED_WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "v8.xpt": pyreadstat.write_xport,
    "dta": lambda frame, path: frame.to_stata(path, version=118),
    "114.dta": lambda frame, path: frame.to_stata(path, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "parquet": pd.DataFrame.to_parquet,
    "csv.gz": packed(gzip),
    "csv.bz2": packed(bz2),
    "csv.xz": packed(lzma),
    "zip": write_zip,
}
WRITERS = DATED_WRITERS | {
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "ascii.rds": lambda frame, path: rdata.write_rds(path, frame, file_format="ascii"),
    "rda": lambda frame, path: rdata.write_rda(path, {"trial": frame, "n": np.ones(1)}),
}


@pytest.fixture
def written(tmp_path):
    def write(frame, kind):
        path = tmp_path / f"trial.{kind}"
        WRITERS[kind](frame, path)
        return path

    return write


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_table(clean, written, same, kind):
    extra = pd.DataFrame(
        {"id": range(1, 61), "age": np.arange(60) / 4, "site": ["Orléans", "Rome"] * 30}
    )
    frame = clean.join(extra).rename(columns={"switch_time": "xo"})
    path = written(frame.astype({"site": object}), kind)
    data = same(path.rename(path.with_name("misnamed.txt")), switch_time="xo")
    pd.testing.assert_frame_equal(data[list(extra)], extra)


@pytest.mark.parametrize("kind", DATED_WRITERS)
def test_native_dates(dated, written, same, kind):
    frame, options = dated
    same(written(frame, kind), **options)


def test_sas7bdat(dated, same, saved, refusal):
    same(SAS, **dated[1], treated="Active")
    refusal(saved(gzip.decompress(SAS.read_bytes())[:-100]), "truncated")


def test_r_dates_and_date_times():
    midnights = pd.to_datetime(["2020-01-15", "2020-07-15", None])
    for zone in ("Europe/London", "America/Los_Angeles", "Pacific/Auckland"):
        seconds = (midnights.tz_localize(zone) - pd.Timestamp(0, tz="UTC")).total_seconds()
        for attributes in ({}, {"tzone": [""]}, {"tzone": [zone]}):
            assert r._date_times(seconds.to_numpy(), attributes).tolist() == midnights.tolist()


def test_r_column_classes(dated, clean, tmp_path, same):
    from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object
    from rdata.conversion.to_r import build_r_list, build_r_object
    from rdata.parser import RObjectType

    def classed(column, **attributes):
        pairs = [
            (
                build_r_object(RObjectType.SYM, value=convert_python_to_r_object(name).value[0]),
                value,
            )
            for name, value in attributes.items()
        ]
        column.attributes = build_r_list(pairs)
        column.info.object = column.info.attributes = True
        return column

    def text(*words):
        return convert_python_to_r_object(np.array(words))

    frame, options = dated
    days = {
        name: (frame[name] - pd.Timestamp(0)).dt.days.astype(float) for name in options.values()
    }
    frame = frame.assign(**days).assign(OSDT=clean["time"] / 7, arm=1.0 - clean["arm"])
    r_data = convert_python_to_r_data(frame)
    columns = dict(zip(frame, r_data.object.value, strict=True))
    codes = classed(convert_python_to_r_object(np.array([0.0, 1.0])), names=text("Drug", "SOC"))
    codes.info.object = False
    classed(columns["arm"], labels=codes, **{"class": text("haven_labelled", "vctrs_vctr")})
    classed(columns["OSDT"], units=text("weeks"), **{"class": text("difftime")})
    for name in ("RANDDT", "XODT"):
        classed(columns[name], **{"class": text("Date")})
    rdata.unparser.unparse_file(tmp_path / "trial.rds", r_data)
    same(tmp_path / "trial.rds", **options, treated="Drug")


@pytest.mark.filterwarnings("error")
def test_a_dataframe_with_rs_missing_value(clean, same):
    signalling = np.array([0x7FF00000000007A2] * 60, np.uint64).view(float)
    assert same(clean.assign(score=signalling))["score"].isna().all()


def test_value_labels_outrank_their_codes(clean, tmp_path, same, refusal):
    path = tmp_path / "trial.dta"
    frame = clean.assign(arm=1 - clean["arm"], event=1 - clean["event"], sex=[1, 2] * 30)
    labels = {"arm": {0: "Active", 1: "SOC"}, "event": {0: "Dead", 1: "Alive"}}
    frame.to_stata(path, value_labels=labels | {"sex": {1: "M", 2: "F"}}, write_index=False)
    refusal(path, "treated=", "'Active'")
    for treated in ("Active", "0"):
        data = same(path, treated=treated, where={"sex": ["M", 2]})
        assert data.attrs["arm_labels"] == ["SOC", "Active"]
    assert data["sex"].cat.categories.tolist() == ["M", "F"]
    frame.to_stata(path, value_labels=labels | {"event": {0: "Dead", 1: "Withdrew"}})
    refusal(path, "'event'", treated="Active")


def test_the_sheet_or_object_with_the_columns_is_chosen(clean, tmp_path, same, refusal):
    tables = {"Notes": pd.DataFrame({"arm": [0.5]}), "OS": clean, "PFS": clean[:20]}
    book, image = tmp_path / "trial.xlsx", tmp_path / "trial.rda"
    rdata.write_rda(image, tables)
    with pd.ExcelWriter(book) as writer:
        for name, frame in tables.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    for path in (book, image):
        refusal(path, "'OS', 'PFS'", "table=")
        refusal(path, "'Notes'", table="DFS")
        same(path, table="os")


@pytest.mark.parametrize("cell", ["#REF!", "#VALUE!", "=B4/2", "later"])
def test_a_failed_excel_cell_is_not_read_as_no_switch(clean, written, refusal, cell):
    path = written(clean, "xlsx")
    book = openpyxl.load_workbook(path)
    book.active["D4"] = cell
    book.active.title = "OS & more"
    book.save(path)
    refusal(path, "'switch_time'", "row 4")


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_gets_one_line(clean, written, saved, refusal, kind):
    content = written(clean.rename(columns={"switch_time": "xo"}), kind).read_bytes()
    for size in (9, len(content) // 3, len(content) * 3 // 4 + 1, len(content) - 41):
        assert "\n" not in refusal(saved(content[:size]), switch_time="xo")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b" \n,,\n", "empty"),
        (b"arm,time,event,switch_time\n", "no rows"),
        (b"arm,time,event,switch_time", "no rows"),
        (b"arm,ti", "no column"),
        (bytes(5000), "empty"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (pickle.dumps(pd.DataFrame({"arm": [0, 1]})), "binary"),
        (b"x" * 200_000, "damaged"),
    ],
    ids=range(9),
)
def test_files_that_hold_no_table(saved, refusal, content, words):
    assert "\n" not in refusal(saved(content), words)


def test_things_that_are_not_files(tmp_path, refusal):
    refusal(tmp_path, "folder")
    refusal(tmp_path / "absent.csv", "absent.csv", "no such file")
    refusal([1, 2], "DataFrame")


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(("limit", "size"), [("ROWS", 59), ("CELLS", 200), ("BYTES", 20_000)])
def test_limits(clean, written, refusal, monkeypatch, kind, limit, size):
    frame = clean.rename(columns={"switch_time": "xo"})
    if limit == "BYTES":
        frame = frame.assign(a="x" * 190, b="y" * 190).astype({"a": object, "b": object})
    path = written(frame, kind)
    monkeypatch.setattr(limits, f"MAX_{limit}", size)
    refusal(path, "too large", switch_time="xo")


def test_a_small_file_with_too_many_rows(saved, refusal):
    text = b"arm,time,event,switch_time\n" + b"0,1,1,\n1,1,1,\n" * 600_000
    refusal(saved(gzip.compress(text, 1)), "1,000,000 rows")


def test_a_stray_cell_in_the_far_corner_of_a_sheet(clean, written, refusal):
    path = written(clean, "xlsx")
    book = openpyxl.load_workbook(path)
    book.active["ZZ900000"] = "x"
    book.save(path)
    refusal(path, "too large")


def test_a_dataframe_past_the_limit(refusal):
    refusal(pd.DataFrame({"arm": np.zeros(limits.MAX_ROWS + 1, np.int8)}), "too large")


def test_a_dataframe_with_a_named_index_and_odd_columns(clean, same):
    frame = clean.assign(visits=[[1, 2]] * 60, grade=pd.Categorical([1, 2] * 30))
    data = same(frame.rename_axis("id").astype({"arm": "category", "time": "Int64"}))
    assert data["id"].tolist() == list(range(60))
    assert data["grade"].dtype == "category"
    assert sp.read_trial(data)["visits"][0] == [1, 2]


def test_a_workspace_may_hold_objects_that_rdata_cannot_convert(clean, tmp_path, same):
    from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object
    from rdata.conversion.to_r import build_r_list, build_r_object
    from rdata.parser import RObjectType

    def pair(name, value):
        symbol = convert_python_to_r_object(name).value[0]
        return build_r_object(RObjectType.SYM, value=symbol), convert_python_to_r_object(value)

    # What table(arm, event) gives: both of its dimensions are named "".
    levels = pair("dimnames", [np.array(["0", "1"])] * 2)
    levels[1].attributes = build_r_list([pair("names", np.array(["", ""]))])
    workspace = convert_python_to_r_data({"counts": np.arange(4), "trial": clean}, file_type="rda")
    counts = workspace.object.value[0]
    counts.attributes = build_r_list(
        [pair("dim", np.array([2, 2])), levels, pair("class", "table")]
    )
    counts.info.object = counts.info.attributes = levels[1].info.attributes = True
    rdata.unparser.unparse_file(path := tmp_path / "all.RData", workspace, file_type="rda")
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="dim"):
        rdata.read_rda(path)
    same(path)
