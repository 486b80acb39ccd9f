"""From a publisher's life table, in whatever layout, to one record for each of its numbers."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import TrialDataError
from ..trial.messages import listing
from ..trial.reading import formats
from ..trial.reading.decimals import parse_number
from ..trial.reading.formats import excel, grid, r, text
from ..trial.reading.source import Request

Grid = list[list[Any]]
SEXES, BOTH = ("male", "female"), "both"
_SEX_WORDS = {
    "male": {"male", "males", "men", "man"},
    "female": {"female", "females", "women", "woman"},
    BOTH: {"both", "total", "persons"},
}
_SEX_CODES = {"m": "male", "f": "female", "t": BOTH}
_QUANTITIES = {
    "mx": r"n?mx|hazard|rate|deathrate|.*\bdeath rate\b.*",
    "qx": r"n?qx|probdeath|probability of dying.*",
    "ex": r"ex|lifexp|life expectancy.*|expectation of life.*",
}
_KEYS = {
    "age": r"x|ages?( x| group| class| years?| in years| interval)*",
    "sex": r"sex|gender",
    "year": r"year|period|time period|time",
    "quantity": r"indicator|indic de",
    "place": r"geo|country|location",
}
_VALUES = ("obs value", "value", "freq")
_YEAR = r"(1[6-9]|2[01])\d\d( \d{4})?"


def words(cell: Any) -> str:
    """In lower case, without marks, and without the ".1" that pandas puts on a repeated name."""
    plain = re.sub(r"\.\d$", "", str(cell).strip().casefold().replace("(x)", "x"))
    return " ".join(re.findall(r"[^\W_]+", plain))


def sex_in(cell: Any) -> str | None:
    """None if it names no sex, or several."""
    named = [sex for sex, own in _SEX_WORDS.items() if own & set(words(cell).split())]
    return named[0] if len(named) == 1 else _SEX_CODES.get(words(cell))


def age_in(cell: Any) -> int | None:
    """Where a label such as "1-4 years", "Y_LT1" or "85+" starts."""
    label = " ".join(str(cell).split()).casefold().removesuffix(".0")
    if re.fullmatch(r"(<|&lt;|y_lt|under|less than) ?1( years?)?", label):
        return 0
    band = r"( ?([-\u2010-\u2015]|to) ?\d{1,3})?"
    found = re.fullmatch(
        rf"(?:y|y_ge)?(\d{{1,3}}){band}( ?(\+|years?|and|or|over|older))*\W*", label
    )
    return int(found[1]) if found else None


def number_in(cell: Any) -> float:
    """Eurostat puts a letter after some numbers. No rate has a thousands separator."""
    plain = re.sub(r" [a-z]+$", "", str(cell).strip())
    number = parse_number(plain, "," if "," in plain and "." not in plain else ".")
    return math.nan if number is None else number


def sheets_of(source: Any) -> dict[str, Grid]:
    """By name, the cells with their titles, which say whose rates these are."""
    if not isinstance(source, pd.DataFrame):
        content = formats._unpack(formats._content(Path(source).expanduser()))
        known = (reader for start, _, reader in formats._FORMATS if re.match(start, content))
        if (reader := next(known, None)) is None:
            return {"": _lines(text._decode(content, None))}
        if reader is excel.read:
            return excel.cells_by_sheet(content)
        if reader is r.read and b"ratetable" in content:
            raise TrialDataError(
                "It is a rate table, which holds R code. Save its daily rates from R, as with "
                "write.csv(as.data.frame.table(unclass(survexp.us)), 'rates.csv'), and name that."
            )
        source = formats.load(source, Request(("age", "qx", "mx"))).frame
    frame = source.reset_index() if any(source.index.names) else source
    headings = frame.columns.to_frame().T.to_numpy().tolist()
    return {"": [*headings, *frame.to_numpy(object).tolist()]}


def _lines(content: str) -> Grid:
    # Eurostat's tab-separated files have commas between their first few columns.
    if "\\" in content.partition("\t")[0]:
        content = content.replace(",", "\t").replace("\\TIME_PERIOD", "").replace("\\time", "")
    top = [line for line in content.splitlines()[: grid.SEARCHED_ROWS] if line.strip()]
    separator = next((s for s in "\t;|," if 2 * sum(s in line for line in top) > len(top)), " ")
    return [cells for _, cells in text._rows(content, separator)]


def records_of(cells: Grid, name: str) -> pd.DataFrame | None:
    """The columns are those of `_KEYS` and ``value``. None if there is no table."""
    rows = [row for row in cells if grid.filled(row)]
    for at, row in enumerate(rows[: grid.SEARCHED_ROWS]):
        if (age := _column(row, "age")) is None:
            continue
        for first in range(at + 1, min(at + 4, len(rows))):
            if age < len(rows[first]) and age_in(rows[first][age]) is not None:
                table = np.array(list(zip_longest(*rows, fillvalue="")), object).T
                titles = [[name], *table[:at].tolist()]
                return pd.concat(
                    _records(titles, table[at:first], table[first:]), ignore_index=True
                )
    return None


def _column(row: Sequence[Any], key: str) -> int | None:
    return next((at for at, cell in enumerate(row) if re.fullmatch(_KEYS[key], words(cell))), None)


def _quantity_in(cell: Any) -> str | None:
    """Also from "nMx - age-specific death rate" and from "qx_male"."""
    said = words(str(cell).partition(" - ")[0])
    said = " ".join(word for word in said.split() if len(word) == 1 or not sex_in(word))
    found = (name for name, form in _QUANTITIES.items() if re.fullmatch(form, said))
    # The SSA's M(x) is an actuary's discounted sum, and no rate.
    return None if str(cell).strip() == "M(x)" else next(found, None)


def _records(titles: Grid, headings: Any, body: Any) -> Iterator[pd.DataFrame]:
    places = {key: _column(headings[0], key) for key in _KEYS}
    keys = pd.DataFrame({key: body[:, at] for key, at in places.items() if at is not None})
    readers = {"age": age_in, "sex": sex_in, "quantity": _quantity_in, "year": words}
    for key in readers.keys() & set(keys):
        keys[key] = keys[key].map({cell: readers[key](cell) for cell in keys[key].unique()})
    # Notes may follow the table. A row within it that is not understood leaves a gap.
    body, keys = body[keys["age"].notna()], keys[keys["age"].notna()]
    keys["age"] = keys["age"].astype(int)
    columns = dict(_measures(titles, headings, set(places.values()), set(keys)))
    if not columns:
        raise TrialDataError(
            "A life table needs a column of ages, and either 'qx', the chance of dying within the "
            "year, or yearly rates as 'mx', 'hazard', or 'male' and 'female'. It has "
            f"{listing(grid.filled(headings[-1]), 20)}."
        )
    for at, labels in columns.items():
        yield keys.assign(value=[number_in(cell) for cell in body[:, at]], **labels)


def _measures(
    titles: Grid, headings: Any, taken: set[int | None], keys: set[str]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each column of rates, with what its headings and the titles say of it."""
    found: dict[int, dict[str, Any]] = {}
    for at in (at for at in range(headings.shape[1]) if at not in taken):
        own, above = headings[:, at], [row[at] for row in titles[1:]]
        years = (words(cell) for cell in (*own, *above) if re.fullmatch(_YEAR, words(cell)))
        said = {
            "quantity": next(filter(None, map(_quantity_in, own)), None),
            "sex": next(filter(None, map(sex_in, own)), None),
            "year": next(years, None),
        }
        is_value = any(words(cell) in _VALUES or re.fullmatch(_YEAR, words(cell)) for cell in own)
        is_sex = any(
            words(cell).removesuffix(" sexes") in _SEX_WORDS.get(said["sex"] or "", ())
            for cell in own
        )
        if said["quantity"] or is_value or is_sex:
            labels = said | {"quantity": said["quantity"] or "mx"}
            found[at] = {key: label for key, label in labels.items() if key not in keys}
    # A title names the table's sex, or a row names that of each block of columns in turn.
    named = (
        list(filter(None, (sex_in(c) for c in row if len(str(c)) > 1))) for row in titles[::-1]
    )
    sexes, seen = next(filter(None, named), []), Counter[Any]()
    blocks = Counter(tuple(labels.items()) for labels in found.values())
    for at, labels in found.items():
        kind = tuple(labels.items())
        if labels.get("sex", "") is None and blocks[kind] == len(sexes):
            labels = labels | {"sex": sexes[seen[kind]]}
        seen[kind] += 1
        yield at, labels
