"""R's .rda and .rds files, through rdata, which parses them without running R."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..day_numbers import SECONDS_A_DAY, R, dates_at
from ..limits import check_shape
from ..source import Request, Source

Attributes = Mapping[str, Any]

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": SECONDS_A_DAY, "weeks": 604_800}


@dataclass(frozen=True)
class _Labelled:
    """A column that haven read from SAS, Stata or SPSS, with its value labels."""

    values: Any
    labels: dict[Any, str]
    missing_codes: pd.Series


def read(content: bytes, request: Request) -> Source:
    import rdata

    from .r_text import parse

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _data_frame,
        "Date": lambda days, _: pd.Index(dates_at(np.floor(_floats(days)) * SECONDS_A_DAY, R)),
        "POSIXct": _date_times,
        "difftime": _durations,
        "haven_labelled": _labelled,
        "factor": _factor,
        "ordered": _factor,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes such as tibble, which need no constructor
        parsed = parse(content, request.encoding, _limited_sequences())
        encoding = request.encoding or parsed.extra.encoding or "utf-8"
        convert = partial(
            rdata.conversion.convert, constructor_dict=constructors, default_encoding=encoding
        )
        found = _data_frames(parsed.object, request.table or "data", convert)
        tables = {name: convert(table) for name, table in found}
    headers = {name: table.frame.columns for name, table in tables.items()}
    return tables[request.choose(headers, "data frame")]


def _data_frames(top: Any, name: str, convert: Callable[[Any], Any]) -> Iterator[tuple[str, Any]]:
    """Those of a workspace or a list, by name. rdata cannot convert every other kind of object."""

    def attribute(of: Any, key: str) -> list[str]:
        found = (value for tag, value in _pairs(of.attributes, convert) if tag == key)
        return [str(text) for value in found for text in convert(value)]

    members = [(name, top), *_pairs(top, convert)]
    if top.info.type.name == "VEC" and "data.frame" not in attribute(top, "class"):
        members += zip(attribute(top, "names"), top.value, strict=False)
    return (each for each in members if "data.frame" in attribute(each[1], "class"))


def _pairs(node: Any, convert: Callable[[Any], Any]) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield str(node.tag and convert(node.tag)), node.value[0]
        node = node.value[1]


def _limited_sequences() -> dict[bytes, Any]:
    """R stores ``1:n`` as three numbers, however large n is."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    def limited(expand: Any) -> Any:
        def expand_if_small(state: Any) -> Any:
            check_shape(int(state.value[0]))
            return expand(state)

        return expand_if_small

    return {
        kind: limited(expand) if kind.startswith(b"compact_") else expand
        for kind, expand in DEFAULT_ALTREP_MAP.items()
    }


def _data_frame(columns: Mapping[str, Any], attributes: Attributes) -> Source:
    from rdata.conversion import dataframe_constructor

    labels = {str(name): c.labels for name, c in columns.items() if isinstance(c, _Labelled)}
    plain = {str(n): c.values if isinstance(c, _Labelled) else c for n, c in columns.items()}
    # Lists and matrices, such as a Surv object, are not columns of a table.
    flat = {name: column for name, column in plain.items() if getattr(column, "ndim", 0) == 1}
    flat = {name: c.array if isinstance(c, pd.Index) else c for name, c in flat.items()}
    frame = dataframe_constructor(flat, attributes)
    codes = {str(n): c.missing_codes for n, c in columns.items() if isinstance(c, _Labelled)}
    return Source(
        frame.set_axis(pd.RangeIndex(1, len(frame) + 1)),
        value_labels=labels,
        missing_codes={name: found for name, found in codes.items() if found.notna().any()},
    )


def _factor(codes: Any, attributes: Attributes) -> pd.Categorical:
    is_ordered = "ordered" in attributes["class"]
    return pd.Categorical.from_codes(np.ma.filled(codes, 0) - 1, attributes["levels"], is_ordered)


def _floats(values: Any) -> np.ndarray:
    """R's min() and max() of nothing are infinite, and here missing."""
    floats = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return np.where(np.isfinite(floats), floats, np.nan)


def _date_times(values: Any, attributes: Attributes) -> pd.Index:
    seconds, zone = _floats(values), next(iter(attributes.get("tzone", ())), "")
    # Midnights of an unnamed zone: in UTC, summer time would put some on the day before.
    if not zone and len(np.unique(seconds[np.isfinite(seconds)] % SECONDS_A_DAY)) <= 2:
        seconds = (seconds + 13 * _SECONDS["hours"]) // SECONDS_A_DAY * SECONDS_A_DAY
    dates = dates_at(seconds, R)
    if zone and dates.dtype.kind == "M":
        dates = dates.dt.tz_localize("UTC").dt.tz_convert(str(zone)).dt.tz_localize(None)
    return pd.Index(dates)


def _durations(values: Any, attributes: Attributes) -> pd.TimedeltaIndex:
    return pd.to_timedelta(_floats(values) * _SECONDS[attributes["units"][0]], unit="s")


def _labelled(values: Any, attributes: Attributes) -> _Labelled:
    codes: Any = attributes.get("labels")  # a named vector, which rdata gives as a DataArray
    named = codes.to_series().items() if hasattr(codes, "to_series") else ()
    cells = pd.Series(values)
    void = cells.isin(list(attributes.get("na_values", ())))
    if "na_range" in attributes:
        void |= cells.between(*attributes["na_range"])
    labels = {code: str(label) for label, code in named}
    kept = cells.mask(void).to_numpy() if void.any() else values
    return _Labelled(kept, labels, cells.where(void))
