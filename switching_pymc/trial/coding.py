"""Covariate columns as numbers or categories, checked, and their contrasts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import TrialDataError, option, unknown_name
from ..numerics.arrays import Array
from .messages import listing
from .reading.columns import meant_as_numbers
from .table import REQUIRED

_MOST_LEVELS = 50


def _complete_column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        raise TrialDataError(unknown_name("covariate column", name, table.columns))
    column = table[name].reset_index(drop=True)
    refuse_rows(name, column.isna().to_numpy(), "is missing")
    return column


def refuse_rows(name: str, bad: Array, fault: str) -> None:
    if bad.any():
        rows = ", ".join(str(row + 1) for row in np.flatnonzero(bad)[:5])
        found = f"Covariate {name!r} {fault} for {bad.sum()} of {len(bad)} patients"
        raise TrialDataError(
            f"{found} (first rows: {rows}, counting from 1). No patient is dropped for you: "
            "correct or impute those values, or leave the covariate out.",
            shareable=f"A covariate {fault} for {bad.sum()} of {len(bad)} patients.",
        )


def no_variation(name: str) -> TrialDataError:
    return TrialDataError(
        f"Covariate {name!r} has no variation: it is the same for every patient. Leave it out.",
        shareable="A covariate is the same for every patient.",
    )


def refuse_outcomes(names: Iterable[str]) -> None:
    for name in names:
        if name in (*REQUIRED, "progression_time"):
            raise TrialDataError(
                f"{name!r} cannot be a covariate or a stratum: these must be known before "
                "randomisation. Leave it out."
            )


def baseline_table(data: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    refuse_outcomes(names)
    return coded_table(data, names)


def coded_table(data: pd.DataFrame, names: list[str], constants: bool = False) -> pd.DataFrame:
    """The named columns, each as numbers or as a categorical. Text may be among any `constants`."""
    columns = {}
    for name in names:
        column = _complete_column(data, name)
        if column.dtype.kind in "mM":
            raise TrialDataError(
                f"Covariate {name!r} holds dates or durations. Convert it to a number first."
            )
        columns[name] = baseline_column(column)
        if isinstance(columns[name].dtype, pd.CategoricalDtype):
            _check_levels(name, columns[name], constants)
            if column.dtype != "category" and (words := meant_as_numbers(columns[name])):
                raise TrialDataError(
                    f"Covariate {name!r} holds numbers and {listing(words)}, so each number would "
                    "be a category of its own. Correct those cells. If they are categories, read "
                    f"the data with {option('accept', 'words_among_numbers')}.",
                    shareable=f"Covariate {name!r} has words among its numbers.",
                )
    return pd.DataFrame(columns, index=range(len(data)))


def baseline_column(column: pd.Series) -> pd.Series:
    """Numbers stay numbers; anything else becomes a categorical of text, in its own order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().cat.rename_categories(str)
    column = column.infer_objects()
    if column.dtype.kind in "biuf":
        return column.astype(float if column.dtype.kind == "f" else np.int64)
    return column.astype(str).astype("category")


def _check_levels(name: str, column: pd.Series, constants: bool) -> None:
    levels = column.cat.categories
    if len(levels) == 1 and not constants:
        raise no_variation(name)
    if len(levels) > _MOST_LEVELS:
        raise TrialDataError(
            f"Covariate {name!r} is text with {len(levels)} different values, such as "
            f"{levels[0]!r}. If it should be a number, convert it; if it is a category, group "
            f"it into at most {_MOST_LEVELS} levels."
        )


def coded_like(trial: pd.DataFrame, patients: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, original in trial.items():
        column = _complete_column(patients, name)
        if isinstance(original.dtype, pd.CategoricalDtype):
            levels = list(original.cat.categories)
            for level in set(column.astype(str)) - set(levels):
                raise TrialDataError(unknown_name(f"level of {name!r}:", level, levels))
            columns[name] = column.astype(str).astype(original.dtype)
        else:
            columns[name] = pd.to_numeric(column.astype(object), errors="coerce")
            refuse_rows(name, columns[name].isna().to_numpy(), "is not a number")
    return pd.DataFrame(columns, index=range(len(patients)))


def contrasts(name: str, column: pd.Series) -> pd.DataFrame:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column.astype(float).to_frame(name)
    levels = column.cat.categories[1:]
    return pd.DataFrame({f"{name}[T.{level}]": column == level for level in levels}, dtype=float)
