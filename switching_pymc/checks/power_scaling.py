"""The groups that ArviZ needs for power-scaling and for leave-one-out comparison."""

import xarray as xr

from ..errors import InputError
from ..model.compat import InferenceData, groups_of, inference_data
from ..storage.fits import read_fit


def with_log_densities(idata: InferenceData, /, **estimands: xr.DataArray) -> InferenceData:
    """A copy of a fit that is ready for ArviZ's power-scaling sensitivity analysis.

    Power-scaling reweights the draws by ``prior ** (alpha - 1)`` or ``likelihood ** (alpha - 1)``
    with alpha near 1, and measures how far each quantity's posterior moves. Nothing is refitted.

    Parameters
    ----------
    idata
        A fit. It is not changed.
    **estimands
        Draws of any estimands of this fit, to add to the posterior under these names.

    Returns
    -------
    inference data
        With ``log_prior`` and ``log_likelihood`` groups, from the fit's own kappa and priors.

    Examples
    --------
    >>> ready = with_log_densities(idata, never_ace=ace(idata))  # doctest: +SKIP
    >>> arviz_stats.psense_summary(ready, var_names=["never_ace", "lam"])  # doctest: +SKIP
    """
    import pymc as pm

    from ..model.graph.build import model_of

    fitted = read_fit(idata)
    fitted.analysis.require_unchanged("its log prior is not known")
    model, posterior = model_of(fitted.analysis), fitted.groups["posterior"]
    for name, draws in estimands.items():
        _check_estimand(name, draws, posterior)
    groups = fitted.groups | {"log_likelihood": fitted.log_likelihood()}
    alone = inference_data({"posterior": posterior})
    log_prior = pm.stats.compute_log_prior(alone, model=model, progressbar=False)
    groups["log_prior"] = groups_of(log_prior)["log_prior"]
    groups["posterior"] = posterior.assign({k: _with_own_dims(k, v) for k, v in estimands.items()})
    return inference_data(groups)


def _check_estimand(name: str, draws: xr.DataArray, posterior: xr.Dataset) -> None:
    if name in posterior.variables:
        raise InputError(f"The posterior already has a {name!r}. Give the estimand another name.")
    if not isinstance(draws, xr.DataArray) or not all(
        dim in draws.dims and draws.get_index(dim).equals(posterior.get_index(dim))
        for dim in ("chain", "draw")
    ):
        raise InputError(
            f"{name} must be draws of an estimand with this fit's chains and draws, such as "
            "ace(idata)."
        )


def _with_own_dims(name: str, draws: xr.DataArray) -> xr.DataArray:
    """Two estimands at different times cannot share the dimension ``time`` without padding."""
    own = {dim: f"{name}_{dim}" for dim in draws.dims if dim not in ("chain", "draw")}
    return draws.reset_coords(drop=True).rename(own)
