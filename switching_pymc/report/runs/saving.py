"""Results as JSON that any parser accepts, and as CSV that a spreadsheet will not run."""

import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__

FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@")


def document(kind: str, **content: Any) -> dict[str, Any]:
    """`content` under the header that all our JSON has."""
    header = {"package": "switching-pymc", "version": __version__, "format_version": FORMAT_VERSION}
    return {**header, "kind": kind, **content}


def json_text(content: Any) -> str:
    """A table becomes a list of rows, NaN becomes null, and an infinity "inf" or "-inf"."""
    return json.dumps(_plain(content), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def write_csv(table: pd.DataFrame, path: Path, **labels: Any) -> None:
    """The table, with a column for each of `labels` and one for the format's version."""
    table = table.assign(**labels, format_version=FORMAT_VERSION).astype(object)
    path.parent.mkdir(exist_ok=True)
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    table.map(_inert).rename(columns=_inert).to_csv(path, index=False, encoding="utf-8-sig")


def _inert(cell: Any) -> Any:
    """An apostrophe makes a spreadsheet show text as text. Numbers are left as they are."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def write_text(text: str, path: Path) -> None:
    # A file's name may hold bytes that are not text.
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def write_fit(groups: Mapping[str, Any], path: Path) -> None:
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    # HDF5 crashes the process when a write fails, so it writes only to memory.
    with h5netcdf.File(content := io.BytesIO(), "w") as file:
        for name, group in groups.items():
            group.dump_to_store(H5NetCDFStore(file.create_group(name), mode="w"))
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.getvalue())
