"""Codes that stand for a missing value, and what they mean among switch times."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import option
from ..messages import Origin, listing, show
from ..notes import doubt, warn_of_repair
from ..table import TIMES
from .meanings import says_no_switch, says_unknown
from .source import Source
from .words import as_list, holds, is_missing_code, label_key, map_cells, tidy

# Marks a code among the switch times, so that it stays with its patient through filters and joins.
_CODE = "missing, as code "


def without_codes(source: Source, names: Mapping[str, str]) -> Source:
    """With no code left to pass for a number. Those among the switch times are marked."""
    frame, switch = source.frame.copy(deep=False), names.get("switch_time")
    roles, codes = {name: role for role, name in names.items()}, dict(source.missing_codes)
    for name, labels in source.value_labels.items():
        if name not in frame or roles.get(name, "time") not in (*TIMES, "start"):
            continue
        column, void = frame[name], says_no_switch if name == switch else says_unknown
        coded = column.isin([c for c, text in labels.items() if says_unknown(text) or void(text)])
        # A covariate whose values all have labels becomes categories, "Unknown" among them.
        is_number = name in roles or not column.dropna().isin(list(labels)).all()
        if not (coded.any() and is_number and column.dtype.kind in "iuf"):
            continue
        frame[name] = column.astype(float).mask(coded)
        codes[name] = column.astype(object).where(coded, codes.get(name, np.nan))
        if name not in roles:
            warn_of_repair(
                f"In column {name!r}, codes labelled "
                f"{listing(labels[code] for code in column[coded].unique())} are read as missing "
                f"({source.origin(names).rows(coded, column)}).",
                {"Covariates' codes for an unknown value, read as missing": coded},
            )
    if switch is not None and (switch in codes or frame[switch].dtype.kind == "O"):
        frame[switch] = _marked(frame[switch], codes.get(switch))
    return replace(source, frame=frame)


def _marked(column: pd.Series, codes: pd.Series | None) -> pd.Series:
    cells = column.to_numpy(object, copy=True)
    given = cells if codes is None else codes.to_numpy(object)
    for at, code in enumerate(given):
        if is_missing_code(tidy(code)) if codes is None else not pd.isna(code):
            cells[at] = _CODE + show(tidy(code), quote=False)
    return pd.Series(cells, column.index, dtype=object)


def without_filler(
    origin: Origin, cells: pd.Series, value_labels: Mapping[Any, str], no_switch: Any
) -> pd.Series:
    """The switch times, empty wherever they hold a code, the user's filler or infinity."""
    codes = map_cells(cells, _code_in) if cells.dtype == object else pd.Series(None, cells.index)
    coded, plain = codes.notna().to_numpy(), cells.isna().to_numpy()
    stays = map_cells(cells, lambda cell: cell in (math.inf, "Inf", "inf"), False).to_numpy(bool)
    for value in as_list(no_switch):
        found = holds(cells, value, value_labels) | holds(codes, value, value_labels)
        if not found.any():
            subject = origin.column("switch_time")
            doubt("absent_value", f"{subject} holds no {show(value)}. Check {option('no_switch')}.")
        stays = stays | found
    by_key = {label_key(code).lstrip("."): text for code, text in value_labels.items()}
    labels = map_cells(codes, lambda code: by_key.get(label_key(code).lstrip(".")))
    doubtful = coded & ~stays & ~map_cells(labels, says_no_switch, False).to_numpy(bool)
    # One code without a label, and no other way to say "no switch", can mean nothing else.
    is_only_way = codes.nunique() == 1 and not (plain | stays).any() and labels.isna().all()
    if doubtful.any() and not is_only_way and "switched" not in origin.names:
        naming = (
            origin.unless_passed("no_switch", f"name the code with {option('no_switch')}")
            or "name that code too"
        )
        doubt(
            "unknown_switch_times",
            f"{origin.column('switch_time')} has a code for a missing value "
            f"({origin.rows(doubtful, labels.where(labels.notna(), codes))}), which is read as no "
            "switch. If these patients switched at an unknown time, the strata will be wrong: fill "
            f"in their times. If they did not switch, {naming}.",
            {"Switch times coded as missing, read as no switch": doubtful},
        )
    return cells.mask(coded | stays) if (coded | stays).any() else cells


def _code_in(cell: Any) -> str | None:
    return cell.removeprefix(_CODE) if isinstance(cell, str) and cell.startswith(_CODE) else None
