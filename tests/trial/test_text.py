"""Delimited text as people save it."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp

DATE_STYLES = ["%Y-%m-%d", "%d%b%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y"]


def random_trial(rng):
    n = rng.integers(40, 80)
    arm, time = rng.permutation(np.arange(n) % 2), rng.integers(2, 3000, n).astype(float)
    switch = np.ceil(rng.uniform(0, time - 1))
    return pd.DataFrame(
        {
            "arm": arm,
            "time": time,
            "event": rng.integers(0, 2, n),
            "switch_time": np.where((arm == 0) & (rng.random(n) < 0.4), switch, np.nan),
            "marker": np.where(rng.random(n) < 0.1, np.nan, rng.normal(0, 2000, n).round(2)),
            "site": rng.choice(["Besançon", "Rome, Lazio", 'The "Royal"; Leeds'], n),
        }
    )


def written_at_random(trial, rng):
    """The trial as the bytes of a file in a random dialect, and the options that it needs."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def number(value, digits):
        return f"{value:,.{digits}f}".translate({ord(","): thousands, ord("."): decimal})

    decimal, thousands = pick((".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"))
    missing, digits = pick("", "NA", ".", "N/A", "NaN", "NULL", "#N/A"), pick(0, 1, 2)
    no, yes = pick(("0", "1"), ("No", "Yes"), ("N", "Y"), ("FALSE", "TRUE"))
    cells, options = trial.astype(object), {}
    cells["marker"] = trial["marker"].map(lambda value: number(value, 2), "ignore")
    cells["event"] = trial["event"].map({0: no, 1: yes})
    if pick(True, False):
        cells["arm"] = [pick(str.upper, str.lower)(["Placebo", "Drug"][a]) for a in trial["arm"]]
        options["treated"] = "Drug"
    if pick(True, False):
        cells["CNSR"] = (cells.pop("event") == no) * rng.integers(1, 4, len(trial))
        options["censored"] = "CNSR"
    times = trial[["time", "switch_time"]].copy()
    if pick(True, False):
        cells["xo"], options["switched"] = np.where(times["switch_time"] > 0, yes, no), "xo"
        times["switch_time"] = times["switch_time"].fillna(pick(0, 9999, trial["time"]))
    if pick(True, False):
        start = pd.Timestamp("2005-01-01") + pd.to_timedelta(rng.integers(0, 900, len(trial)), "D")
        style, options["start"] = pick(*DATE_STYLES), "entry"
        cells["entry"] = start.strftime(style)
        for name, days in times.items():
            cells[name] = (start + pd.to_timedelta(days - 1, "D")).dt.strftime(style)
    else:
        cells[list(times)] = times.map(lambda value: number(value, digits), "ignore")
    cells = cells[rng.permutation(cells.columns)].fillna(missing)
    case, pad = pick(str, str.upper, str.title), pick("", " ")
    header = [name if name in ("marker", "site") else case(name) + pad for name in cells]
    rows = [[f"{pad}{cell}{pad}" for cell in row] for row in cells.itertuples(index=False)]
    rows.insert(rng.integers(len(rows)), pick([], [""] * len(header)))
    titles = pick([], [["Étude 12: time and event, by arm"], []], [["Exported", "2024-01-31"]])
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=pick(*",;\t|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows([*titles, header, *rows])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    return text.getvalue().encode(encoding), options


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(150))
def test_a_random_trial_in_a_random_dialect_reads_back(seed, saved):
    rng = np.random.default_rng(seed)
    trial = random_trial(rng)
    content, options = written_at_random(trial, rng)
    data = sp.read_trial(saved(content), **options)
    pd.testing.assert_frame_equal(data, trial, check_like=True)


def with_times(separator, *times):
    rows = [separator.join([str(at % 2), f'"{time}"', "1", ""]) for at, time in enumerate(times)]
    return "\n".join([separator.join(["arm", "time", "event", "switch_time"]), *rows])


@pytest.mark.parametrize(
    ("separator", "written", "meant"),
    [
        (",", ["1.234", "2.5"], 1.234),
        (",", ["1.234", "827", "648"], 1.234),
        (",", ["1,234", "827", "648"], 1234),
        (",", ["1,234", "0,5"], 1.234),
        (";", ["1.234", "827", "648"], 1234),
        (";", ["1.234", "0.125"], 1.234),
        (";", ["1,234", "2,345"], 1.234),
        ("\t", ["1,234", "827", "648"], 1234),
        ("\t", ["1.234", "2.345"], 1.234),
        (";", ["1'234.5", "1e2"], 1234.5),
    ],
)
def test_the_file_decides_the_decimal_mark(saved, separator, written, meant):
    assert sp.read_trial(saved(with_times(separator, *written))).loc[0, "time"] == meant


@pytest.mark.parametrize(
    ("separator", "written"),
    [(";", ["1.234", "2.345"]), ("\t", ["1,234", "2,345"]), ("\t", ["1.234", "827", "648"])],
)
def test_an_undecided_decimal_mark_is_asked_for(saved, refusal, separator, written):
    path = saved(with_times(separator, *written))
    refusal(path, "decimal=", written[0])
    assert {sp.read_trial(path, decimal=mark).loc[0, "time"] for mark in ".,"} == {1.234, 1234}


def test_mixed_decimal_marks_are_an_error(saved, refusal):
    refusal(saved(with_times(";", "1,5", "2,5", "3.5")), "line 4: '3.5'")


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: "sep=,\n" + text,
        lambda text: "Outcome,,,Switch\n" + text,
        lambda text: f"# exported\n{text}# end\n\x1a",
        lambda text: text.replace("\n", ",\n"),
        lambda text: text.replace(",\n", "\n"),
        lambda text: text.replace(",\n", ",None\n"),
        lambda text: text.replace("switch_time", "Switch time"),
        lambda text: text + ",,,\n" * 50,
        lambda text: "".join(
            f'"{at}" {line}' if at else line
            for at, line in enumerate(
                text.replace(",\n", ",NA\n").replace(",", " ").splitlines(True)
            )
        ),
    ],
)
def test_harmless_edits(inputs, saved, same, edit):
    same(saved(edit((inputs / "clean.csv").read_text())))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0,648,0,490", "0,648,5,0,490", "line 4 has 5"),
        ("0,827,0,", "0,827,0,1,", "line 2 has 5"),
        ("0,648,0,490", "0,648,0", "line 4 has 3"),
        ("0,648,0,490", '0,648,0,"490', "line 4 is not closed"),
        ("0,648,0,490", "0,648,0,unknown", "line 4: 'unknown'"),
        ("0,648,0,490", "0,648,0,#REF!", "line 4: '#REF!'"),
        ("switch_time", "time", "More than one column"),
        ("1,820,0,\n", "1,820,0,\nTotal,42000,13,\n", "summary"),
        ("1,820,0,\n", "1,820,0", "truncated"),
    ],
)
def test_harmful_edits(inputs, saved, refusal, old, new, words):
    refusal(saved((inputs / "clean.csv").read_text().replace(old, new)), words)


def test_stray_quotes_do_not_swallow_patients(clean, saved, same, refusal):
    text = clean.assign(note="fine").to_csv(index=False)
    refusal(saved(text.replace("fine", '"', 2)), "line 2 is not closed")
    assert same(saved(text.replace("fine", '"two\nlines"', 1)))["note"][0] == "two\nlines"


@pytest.mark.parametrize(
    ("site", "encoding"), [("Москва", "cp1251"), ("サイト", "cp932"), ("北京", "gbk")]
)
def test_another_code_page(clean, saved, same, refusal, site, encoding):
    path = saved(clean.assign(site=site).to_csv(index=False).encode(encoding))
    assert same(path, encoding=encoding)["site"][0] == site
    refusal(path, "unknown", encoding="cyrilic")
    refusal(path, "not valid utf-8", encoding="utf-8")


def test_bytes_of_no_usual_code_page_ask_for_theirs(clean, saved, refusal):
    refusal(saved(clean.assign(site="Zürich").to_csv(index=False).encode("cp850")), "encoding=")


@pytest.mark.parametrize("rows", [4, 60])
@pytest.mark.parametrize(
    ("encoding", "sites"),
    [
        *((unicode, ["✓", "≥65", "€", "é", "日本"]) for unicode in ("utf-8", "utf-16", "utf-32")),
        ("cp1252", ["Zürich", "µg/L", "décédé", "é", "€"]),
    ],
)
def test_odd_letters_do_not_change_the_encoding(clean, saved, encoding, sites, rows):
    frame = clean.groupby("arm").head(rows // 2)
    for site in sites:
        text = f"{site}\n{frame.assign(site=site).to_csv(index=False)}"
        assert set(sp.read_trial(saved(text.encode(encoding)))["site"]) == {site}
