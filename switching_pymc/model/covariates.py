"""From the user's choice of covariates to a checked numeric design matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError, check_names
from ..numerics.arrays import Array
from ..trial.coding import baseline_table, coded_like, contrasts, no_variation, refuse_rows
from ..trial.formulas import formula_columns, formula_matrix

Terms: TypeAlias = str | Sequence[str]
Covariates: TypeAlias = Terms | Mapping[str, Terms] | None


@dataclass(frozen=True, eq=False)
class Design:
    """The covariates of each sub-model, as columns of one matrix in the user's units.

    `terms` (what the user asked for) and `blocks` (the resulting columns) are keyed by the
    sub-models that have any covariates, so both are empty without covariates.
    """

    terms: dict[str, str | list[str]]
    blocks: dict[str, list[str]]
    columns: list[str]
    matrix: Array
    centre: Array
    spread: Array

    @property
    def sources(self) -> list[str]:
        """The columns of the trial table that the matrix was made from."""
        return _sources(self.terms)

    def sources_of(self, block: str) -> list[str]:
        return _sources({block: self.terms.get(block, [])})

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The distinct rows, and the fraction of the patients that has each."""
        rows, counts = np.unique(self.matrix, axis=0, return_counts=True)
        return rows, counts / counts.sum()

    @property
    def standardised(self) -> Array:
        return (self.matrix - self.centre) / self.spread

    def positions(self, block: str) -> list[int]:
        return [self.columns.index(column) for column in self.blocks[block]]

    def matrix_for(self, patients: pd.DataFrame, trial: pd.DataFrame) -> Array:
        """The same columns for other patients, coded as they were in `trial`."""
        if not isinstance(patients, pd.DataFrame) or len(patients) == 0:
            raise InputError("patients must be a DataFrame of covariates with at least one row.")
        coded = baseline_table(trial, self.sources)
        frames = _encode(self.terms, coded, coded_like(coded, patients))
        return _join(frames, len(patients))[self.columns].to_numpy(dtype=float)


def build_design(data: pd.DataFrame, covariates: Covariates, blocks: Sequence[str]) -> Design:
    terms = _terms_by_block(covariates, data, blocks)
    coded = baseline_table(data, _sources(terms))
    frames = {block: frame for block, frame in _encode(terms, coded, coded).items() if frame.size}
    joined = _join(frames, len(data))
    matrix = joined.to_numpy(dtype=float)
    return Design(
        terms={block: terms[block] for block in frames},
        blocks={block: list(frame.columns) for block, frame in frames.items()},
        columns=list(joined.columns),
        matrix=matrix,
        centre=matrix.mean(axis=0),
        spread=matrix.std(axis=0),
    )


def check_estimable(design: Design) -> None:
    """Refuse covariates whose slopes no trial could estimate."""
    for name, column in zip(design.columns, design.matrix.T, strict=True):
        if np.ptp(column) <= 1e-13 * np.abs(column).max():
            raise no_variation(name)
    standardised = design.standardised
    for names in {tuple(names) for names in design.blocks.values()}:
        columns = standardised[:, [design.columns.index(name) for name in names]]
        for last in range(1, len(names)):
            earlier, column = columns[:, :last], columns[:, last]
            weights = np.linalg.lstsq(earlier, column)[0]
            if np.std(column - earlier @ weights) < 1e-6:
                others = ", ".join(repr(names[i]) for i in np.flatnonzero(np.abs(weights) > 1e-6))
                raise TrialDataError(
                    f"Covariate {names[last]!r} is a copy or an exact combination of {others}, "
                    "so their effects cannot be told apart. Leave one of them out."
                )


def _terms_by_block(
    covariates: Covariates, data: pd.DataFrame, blocks: Sequence[str]
) -> dict[str, str | list[str]]:
    by_block = covariates if isinstance(covariates, Mapping) else dict.fromkeys(blocks, covariates)
    check_names("sub-model", by_block, blocks)
    terms: dict[str, str | list[str]] = {}
    for block in blocks:
        asked = by_block.get(block)
        if isinstance(asked, str):
            terms[block] = [asked] if asked in data.columns else asked
        elif asked is not None:
            if isinstance(asked, pd.DataFrame) or not all(isinstance(n, str) for n in asked):
                raise InputError("covariates must be column names, a formula, or a dict of these.")
            terms[block] = list(asked)
            for name in {name for name in asked if terms[block].count(name) > 1}:
                raise TrialDataError(f"Covariate {name!r} is listed twice. List it once.")
    return {block: asked for block, asked in terms.items() if len(asked)}


def _sources(terms: Mapping[str, str | list[str]]) -> list[str]:
    names = (formula_columns(t) if isinstance(t, str) else t for t in terms.values())
    return list(dict.fromkeys(name for group in names for name in group))


def _encode(
    terms: Mapping[str, str | list[str]], trial: pd.DataFrame, patients: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    return {
        block: formula_matrix(asked, trial, patients)
        if isinstance(asked, str)
        else pd.concat([contrasts(name, patients[name]) for name in asked], axis=1)
        for block, asked in terms.items()
    }


def _join(frames: Mapping[str, pd.DataFrame], rows: int) -> pd.DataFrame:
    columns = {name: frame[name] for frame in frames.values() for name in frame.columns}
    for name, column in columns.items():
        refuse_rows(name, ~np.isfinite(column.to_numpy()), "is not a finite number")
    return pd.DataFrame(columns, index=range(rows))
