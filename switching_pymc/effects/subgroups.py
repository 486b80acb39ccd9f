"""Effects by the levels of a baseline covariate."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, NotEstimableError, check_time
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..storage.fits import read_fit
from ..trial.coding import baseline_column
from ..trial.wording import duration
from .caveats import doubts_of, warn_user
from .estimands import rmst_difference
from .strata import Stratum, one_stratum, question_name
from .summary_table import Row, SummaryTable
from .tables import FEWEST_SHOWN, RARE_NOTE, summary_table

# A numeric covariate with more values than this is split at its median.
_MOST_LEVELS = 6


def subgroup_effects(
    idata: InferenceData,
    by: str,
    stratum: Stratum | None = None,
    *,
    horizon: float | None = None,
    switching: bool = True,
    prob: float = 0.95,
) -> SummaryTable:
    """The RMST difference at each level of a covariate, and the differences between levels.

    Each is an average over the trial's patients at that level. A claim that the drug works better
    in one subgroup rests on the difference, not on one interval excluding zero.

    Parameters
    ----------
    idata
        A fit in which each arm has its own slopes for `by`, as with `build_multistate_model`.
    by
        A column among the fit's covariates. A number with over six values is split at its median.
        A level with under five patients is left out.
    stratum, switching
        As in `ace`, for one stratum.
    horizon, prob
        As in `principal_effects`.

    Returns
    -------
    pandas.DataFrame
        The columns of `summarize`, with a row for each level and then for each difference, such
        as ``"M - F"``. It prints as `principal_effects` does, and `plots.subgroups` draws it.

    Examples
    --------
    >>> subgroup_effects(idata, "sex", "all")  # doctest: +SKIP
    """
    analysis = (fitted := read_fit(idata)).analysis
    horizon = analysis.horizon if horizon is None else check_time("horizon", horizon)
    stratum, groups = one_stratum(stratum, analysis, switching), _groups(analysis, by)
    rare = [level for level, patients in groups.items() if len(patients) < FEWEST_SHOWN]
    groups = {level: patients for level, patients in groups.items() if level not in rare}
    if not groups:
        raise NotEstimableError(f"No level of {by!r} has {FEWEST_SHOWN} patients. Pool its levels.")
    draws, doubts = {}, []
    for level, patients in groups.items():
        draws[level] = rmst_difference(
            fitted, horizon, stratum, patients=patients, switching=switching
        )
        found = doubts_of(fitted, stratum, patients, switching)
        doubts += [f"For {by} {level}: {doubt}" for doubt in found]
    whom = question_name(stratum, analysis, switching)
    title = f"RMST difference to {duration(horizon, analysis.time_unit)} for {whom}"
    rows = [Row(title, f"{by} {k} ({len(v)} patients)", True) for k, v in groups.items()]
    for first, second in itertools.combinations(groups, 2):
        draws[f"{second} - {first}"] = draws[second] - draws[first]
        rows.append(Row("Difference between subgroups", f"{second} minus {first}", True))
    warn_user(idata, doubts)
    notes = [
        *doubts,
        *[RARE_NOTE] * bool(rare),
        "Only a difference that excludes zero says that the effect varies, and among many "
        "subgroups some will by chance. Covariates act on each hazard proportionally.",
        *[analysis.extrapolation_note] * analysis.extrapolates(horizon),
        *analysis.change_notes,
        *analysis.standing_notes,
    ]
    table = summary_table(fitted, draws, pd.Index(list(draws), object, name=by), rows, prob, notes)
    table.attrs.update(horizon=horizon, time_unit=analysis.time_unit, levels=len(groups))
    return table


def _groups(analysis: Analysis, by: str) -> dict[Any, pd.DataFrame]:
    if not isinstance(by, str):
        raise InputError(f"by must name one column, not {by!r}. Call it once for each.")
    if not analysis.model.tells_apart(by):
        raise InputError(
            f"In this fit the arms' event times do not each depend on {by!r}, so it cannot say "
            f"how the effect does. Fit build_multistate_model(data, covariates=[{by!r}]), with any "
            "other covariates."
        )
    column = baseline_column(analysis.data[by])
    if not isinstance(column.dtype, pd.CategoricalDtype) and column.nunique() > _MOST_LEVELS:
        cut = min(column.median(), np.unique(column)[-2])
        low = column <= cut
        return {f"up to {cut:.4g}": analysis.data[low], f"above {cut:.4g}": analysis.data[~low]}
    return dict(list(analysis.data.groupby(column, observed=True)))
