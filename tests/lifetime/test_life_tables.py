"""Made-up life tables in their publishers' layouts."""

import gzip
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from lifetime.trials import AGES, LIFE_TABLE, RATES, TRIAL

import switching_pymc as sp

SEXES = {"male": 1.3 * RATES, "female": 0.7 * RATES}
BOTH = pd.DataFrame({"age": AGES, **SEXES})


def chance(rate, years=1):
    return -np.expm1(-rate * years)


def saved(path, rows, separator=","):
    path.write_text("\n".join(separator.join(map(str, row)) for row in rows), "utf-8")
    return path


def assert_reads(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    pd.testing.assert_frame_equal(sp.read_life_table(found), found)


def workbook(path, sheets):
    with pd.ExcelWriter(path) as book:
        for name, rows in sheets.items():
            pd.DataFrame(map(pd.Series, rows)).to_excel(
                book, sheet_name=name, header=False, index=False
            )
    return path


def test_the_ons(tmp_path):
    def sheet(factor):
        names = ["age", "mx", "qx", "lx", "dx", "ex"]
        blocks = [
            [[age, m * factor, chance(m * factor), 1e5, 9, 20] for age, m in enumerate(own)]
            for own in SEXES.values()
        ]
        titles = [
            ["National Life Tables, United Kingdom"],
            ["This worksheet contains two tables."],
            [],
        ]
        body = [[*men, None, *women] for men, women in zip(*blocks, strict=True)]
        return [*titles, ["Males", *[None] * 6, "Females"], [*names, None, *names], *body]

    sheets = {
        "Notation": [["mx", "is the central rate"]],
        "2021-2023": sheet(1),
        "2020-2022": sheet(2),
    }
    file = workbook(tmp_path / "ons.xlsx", sheets)
    assert_reads(sp.read_life_table(file, table="2021-2023"), BOTH)
    with pytest.raises(ValueError, match=r"'2021-2023', '2020-2022'\. Name one with table="):
        sp.read_life_table(file)
    with pytest.raises(ValueError, match=r"sheet.*read_life_table's argument 'table'"):
        sp.extrapolate(TRIAL, background=file, age=60)


def test_the_human_mortality_database(tmp_path):
    title = ["Utopia, Life tables (period 1x1), Females\tLast modified: 01 Jan 2024"]
    rows = [
        [
            "",
            year,
            "100+" if age == 100 else age,
            m * factor,
            1 if age == 100 else chance(m * factor),
            0.5,
            2,
        ]
        for year, factor in ((2018, 2), (2019, 1))
        for age, m in enumerate(RATES)
    ]
    file = saved(
        tmp_path / "fltper.txt",
        [title, [], ["", "Year", "Age", "mx", "qx", "ax", "ex"], *rows],
        "    ",
    )
    assert_reads(
        found := sp.read_life_table(file, year=2019), pd.DataFrame({"age": AGES, "mx": RATES})
    )
    assert "which is for women" in " ".join(
        repr(sp.extrapolate(TRIAL, "weibull", background=found, age=60, draws=0)).split()
    )
    for year in (None, 1900):
        with pytest.raises(ValueError, match=r"from 2018 to 2019\. Name one of them with year="):
            sp.read_life_table(file, year=year)


@pytest.mark.parametrize("dash", ["-", "\N{EN DASH}"])
@pytest.mark.parametrize("labels", [("Age (years)", None), (None, "Age (years)")])
def test_the_cdc(dash, labels, tmp_path):
    top = [
        ["Table 1. Life table for the total population: United States, 2021"],
        [
            labels[0],
            "Probability of dying between ages x and x + 1",
            "Number surviving to age x",
            "Expectation of life at age x",
        ],
        [labels[1], "qx", "lx", "ex"],
    ]
    rows = [[f"{age}{dash}{age + 1}", chance(m), 1e5, 9] for age, m in enumerate(RATES[:-1])]
    rows += [
        ["100 and over", 1, 2000, 1 / RATES[-1]],
        ["SOURCE: National Center for Health Statistics."],
    ]
    file = workbook(tmp_path / "cdc.xlsx", {"Table 1": [*top, *rows]})
    assert_reads(sp.read_life_table(file), pd.DataFrame({"age": AGES, "mx": RATES}))


def test_the_ssa(tmp_path):
    titles = [
        ["United States life table functions at 2.3 percent interest"],
        ["Males"],
        ["", "", "", "", "o"],
    ]
    rows = [
        [year, age, chance(m), 100000, 9, 0.5]
        for year in (2019, 2020)
        for age, m in enumerate(RATES)
    ]
    file = saved(
        tmp_path / "ssa.csv", [*titles, ["Year", "x", "q(x)", "l(x)", "e(x)", "M(x)"], *rows]
    )
    assert_reads(
        found := sp.read_life_table(file, year=2020), pd.DataFrame({"age": AGES, "mx": RATES})
    )
    assert found.attrs["sex"] == "male"


@pytest.mark.parametrize("quantities", [("nMx", "nqx", "ex"), ("nqx", "ex")])
def test_the_who(quantities, tmp_path):
    starts = np.array([0, 1, *range(5, 86, 5)])
    labels = [
        "&lt;1 year",
        *(f"{a}-{b - 1}  years" for a, b in pairwise(starts[1:])),
        "85+ years",
    ]
    rates, widths = (
        BOTH.loc[starts, ["male", "male", "female"]].values,
        np.diff(starts, append=np.inf)[:, None],
    )
    values = {"nMx": rates, "nqx": chance(rates, widths), "ex": 1 / rates}
    rows = [
        [f"{name} - as defined", label, *row, *2 * row]
        for name in quantities
        for label, row in zip(labels, values[name], strict=True)
    ]
    top = [
        ["", "", *[2019] * 3, *[2015] * 3],
        ["Indicator", "Age Group", *["Both sexes", " Male", " Female"] * 2],
    ]
    found = sp.read_life_table(saved(tmp_path / "who.csv", [*top, *rows]), year=2019)
    assert_reads(found, BOTH.loc[starts].reindex(range(86)).ffill().assign(age=range(86)))


def test_eurostat(tmp_path):
    labels = ["Y_LT1", *(f"Y{age}" for age in range(1, 85)), "Y_GE85"]
    rows = [
        ("DEATHRATE", sex[0].upper(), label, own[at])
        for sex, own in SEXES.items()
        for at, label in enumerate(labels)
    ]
    rows += [("PROBSURV", sex, label, 0.9) for _, sex, label, _ in rows]
    names = "DATAFLOW,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    long = [["ESTAT", "A", *row[:3], "DK", 2019, row[3], ""] for row in rows]
    assert_reads(sp.read_life_table(saved(tmp_path / "a.csv", [[names], *long])), BOTH[:86])
    wide = [[",".join(["A", *row[:3], "DK"]), ": ", f"{row[3]} e"] for row in rows]
    file = saved(
        tmp_path / "a.tsv",
        [["freq,indic_de,sex,age,geo\\TIME_PERIOD", "2018 ", "2019 "], *wide],
        "\t",
    )
    file.write_bytes(gzip.compress(file.read_bytes()))
    assert_reads(sp.read_life_table(file, year=2019), BOTH[:86])
    others = [[*row[:5], "SE", *row[6:]] for row in long]
    with pytest.raises(ValueError, match="several places, such as 'DK', 'SE'"):
        sp.read_life_table(saved(tmp_path / "b.csv", [[names], *long, *others]))


def test_rs_rate_table_is_for_a_day(tmp_path):
    long = BOTH.melt("age", var_name="sex", value_name="Freq").eval("Freq = Freq / 365.25")
    pd.concat([long.assign(year=1985), long.assign(year=1986)]).to_csv(tmp_path / "us.csv")
    assert_reads(sp.read_life_table(tmp_path / "us.csv", year=1985), BOTH)


def test_a_table_of_ones_own_is_read_as_a_spreadsheet_saves_it(tmp_path):
    table = pd.DataFrame({"Age": [*AGES[:-1], "100+"], "mx": RATES})
    table[::-1].to_csv(tmp_path / "life.csv", sep=";", decimal=",", index=False)
    table.to_excel(tmp_path / "life.xlsx", index=False)
    table.astype({"Age": str}).to_parquet(tmp_path / "life.parquet")
    for source in (*tmp_path.iterdir(), LIFE_TABLE, LIFE_TABLE.set_index("age")):
        assert_reads(sp.read_life_table(source), pd.DataFrame({"age": AGES, "mx": RATES}))
    named = pd.DataFrame({"age": AGES, **{f"qx_{sex}": chance(own) for sex, own in SEXES.items()}})
    assert_reads(sp.read_life_table(named), BOTH)
    closed = LIFE_TABLE.assign(qx=LIFE_TABLE["qx"].mask(AGES == 100, 1))
    assert (
        sp.extrapolate(TRIAL, "lognormal", background=closed, age=70, draws=0).survival(372).max()
        < 1e-12
    )
    (tmp_path / "life.xlsx").write_bytes((tmp_path / "life.xlsx").read_bytes()[:900])
    with pytest.raises(ValueError, match="truncated or damaged"):
        sp.read_life_table(tmp_path / "life.xlsx")


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (LIFE_TABLE.drop(77), "gap.* at age 77"),
        (LIFE_TABLE.drop(99), "gap.* at age 99"),
        (LIFE_TABLE.assign(qx=LIFE_TABLE["qx"].mask(AGES == 90)), "gap.* at age 90"),
        (LIFE_TABLE[:71], "gap.* at age 71"),
        (LIFE_TABLE.loc[[*AGES, *AGES]], "both sexes"),
        (LIFE_TABLE.assign(**{"age.1": AGES, "qx.1": 0.5 * RATES}), "both sexes side by side"),
        (LIFE_TABLE.assign(qx=100 * LIFE_TABLE["qx"]), "not in percent"),
        (LIFE_TABLE.assign(qx=np.exp(-RATES)), "not that of surviving"),
        (pd.DataFrame({"age": AGES, "hazard": RATES / 365.25}), "per day"),
        (LIFE_TABLE[:86].assign(qx=[*LIFE_TABLE["qx"][:85], 1]), "last age, 85, is open"),
        (LIFE_TABLE.rename(columns={"qx": "lx"}), "It has 'age', 'lx'"),
        (LIFE_TABLE.rename(columns={"age": "alter"}), "no column 'age'"),
    ],
)
def test_a_faulty_life_table_is_explained(table, said):
    with pytest.raises(ValueError, match=said):
        sp.read_life_table(table)
