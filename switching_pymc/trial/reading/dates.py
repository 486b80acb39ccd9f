"""Dates written as text, and the order of day and month that a file uses."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable

ORDERS = ("dmy", "mdy", "ymd")

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_NAMES.split(), 1)
    for length in (3, 4, len(name))
}
_CLOCK = (
    r"(?:(?:t|:|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?(?:\d\d)?)?)?"
)
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)" + _CLOCK)
_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_GAP = r"[-/., ]{0,2}"
_NAMED = [
    re.compile(pattern + _CLOCK)
    for pattern in (
        _DAY + _GAP + _MONTH + _GAP + _YEAR,
        _MONTH + _GAP + _DAY + r"[-/., ]{1,2}" + _YEAR,
        r"(?P<y>\d{4})" + _GAP + _MONTH + _GAP + _DAY,
    )
]


def parse_date(text: str, order: str) -> dt.date | None:
    """The calendar date that ``text`` spells. ``order`` matters only where it is all digits."""
    text = text.lower()
    if numeric := _NUMERIC.fullmatch(text):
        fields = numeric.group(1, 3, 4)
        parts = dict(zip("ymd" if len(fields[0]) == 4 else order, fields, strict=True))
        return _date(parts["y"], int(parts["m"]), int(parts["d"]))
    for pattern in _NAMED:
        if (named := pattern.fullmatch(text)) and named["m"] in _MONTHS:
            return _date(named["y"], _MONTHS[named["m"]], int(named["d"]))
    return None


def _date(year_text: str, month: int, day: int) -> dt.date | None:
    year = int(year_text)
    if len(year_text) == 2:
        year += 2000 if year < 69 else 1900
    if year < 1000 or not 1 <= month <= 12 or not 1 <= day <= calendar.monthrange(year, month)[1]:
        return None
    return dt.date(year, month, day)


def is_date(text: str) -> bool:
    return any(parse_date(text, order) for order in ORDERS)


def depends_on_order(text: str) -> bool:
    return len({parse_date(text, order) for order in ORDERS}) > 1


def possible_orders(texts: Iterable[str]) -> list[str]:
    """The orders in which every one of these dates exists. None does if the file mixes them."""
    doubtful = [text for text in texts if depends_on_order(text)]
    years = {}
    for order in ORDERS:
        dates = [parse_date(text, order) for text in doubtful]
        if all(dates):
            years[order] = len({date.year for date in dates if date})
    # 19/08/05 exists either way round. Days taken for years give far more years than a trial has.
    # Year first is the rare style, so it takes more to rule out the other two.
    return [
        order
        for order, count in years.items()
        if count <= max(2 * min(years.values()), 0 if order == "ymd" else 20)
    ]
