"""What a fit says about each patient's stratum."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..effects.summary import with_notes
from ..errors import MOST, NotEstimableError, check_count
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..model.parameters import count_draws, in_chunks
from ..sampling.diagnostics import unmixed
from ..sampling.fit import plain_seed
from ..storage.fits import read_fit


def patient_strata(idata: InferenceData, *, draws: int = 1000) -> pd.DataFrame:
    """Each patient's posterior probability of being a never-switcher, given all that was seen.

    At each draw it is ``p L_never / (p L_never + (1 - p) L_switcher)``, with ``p`` the share of
    never-switchers at the patient's covariates and ``L`` the likelihood of their outcome in a
    stratum. In the arm that switches it is 0 after a switch, and 1 after an event without one.
    In the other arm it rests on the model and the priors. It depends on the patient's outcome, so
    it cannot define subgroups in which to compare the arms.

    Parameters
    ----------
    idata
        A fit, or the result of `at_parameters`.
    draws
        About how many posterior draws to average over, evenly spaced in each chain.

    Returns
    -------
    pandas.DataFrame
        A row a patient, in the trial's order, since a fit holds no ids: ``arm``,
        ``time``, ``event``, ``switch_time`` and ``p_never``. A multi-state fit counts the strata of
        one imputed history a draw, and with both arms' switches adds ``p_neither`` and the rest.

    Examples
    --------
    >>> patient_strata(idata).groupby("arm")["p_never"].mean()
    """
    fitted = _thinned(idata, draws, "patient_strata")
    if reason := unmixed(read_fit(idata)):
        raise NotEstimableError(reason)
    model: Any = fitted.analysis.model
    rng, chunks = np.random.default_rng(0), in_chunks(fitted.draws, len(fitted.patients))
    parts = [model.checks.stratum_chances(chunk, rng) for chunk in chunks]
    totals = {name: sum(part[name].sum(axis=0) for part in parts) for name in parts[0]}
    table = fitted.analysis.data[["arm", "time", "event", "switch_time"]].set_axis(fitted.patients)
    table = table.assign(**{f"p_{k}": v / count_draws(fitted.draws) for k, v in totals.items()})
    return with_notes(table, {"assumptions": fitted.analysis.statement.departures})


def impute_switch_times(
    idata: InferenceData, *, draws: int = 1000, seed: int | np.random.Generator | None = None
) -> xr.DataArray:
    """Posterior draws of when each patient would switch, given all that was seen of them.

    **A never-switcher's time is infinite**, so ``np.isinf`` gives draws of the stratum. A switch
    that was seen keeps its time. In the arm that switches, a switcher who was censored first gets
    a later time. In the other arm the density of ``S`` is multiplied by the likelihood of the
    patient's outcome given ``S``, and is sampled by a short slice-sampling chain. In the
    multi-state model the patient's own history is completed, and the tie gives the other arm's.

    Parameters
    ----------
    idata, draws
        As in `patient_strata`. The result takes 8 bytes a patient a draw.
    seed
        The same seed gives the same draws.

    Returns
    -------
    xarray.DataArray
        With the dimensions ``chain``, ``draw`` and ``patient``, in the data's time unit.

    Examples
    --------
    >>> (impute_switch_times(idata, seed=1) < 1).mean(["chain", "draw"])
    """
    fitted = _thinned(idata, draws, "impute_switch_times")
    analysis, rng = fitted.analysis, np.random.default_rng(plain_seed(seed))
    model: Any = analysis.model
    times = [
        model.checks.switch_times(some, rng) for some in in_chunks(fitted.draws, len(analysis.data))
    ]
    result = fitted.labelled("switch_time", np.concatenate(times), {"patient": fitted.patients})
    return result.assign_attrs({"time_unit": analysis.time_unit} if analysis.time_unit else {})


def _thinned(idata: InferenceData, draws: int, purpose: str) -> Fitted:
    fitted = read_fit(idata)
    fitted.analysis.model.require(purpose, "imputation")
    return fitted.thinned_to(check_count("draws", draws, most=MOST["draws"]))
