"""A fit's parameters, as a user sees them."""

import xarray as xr

from ..model.compat import InferenceData
from ..sampling.diagnostics import unmixed
from ..storage.fits import read_fit


def parameters(idata: InferenceData) -> xr.Dataset:
    """The posterior draws of the model's parameters, in the data's own units.

    Log rates are for the data's time unit and for covariates at zero. Slopes are per unit of
    each covariate as it was given. A multi-state fit also has each hazard's
    log rates, along the times at which its pieces start.

    Examples
    --------
    >>> parameters(idata)["lam"].mean()
    """
    fitted = read_fit(idata)
    whole, implied = fitted.groups["posterior"], fitted.analysis.model.implied
    kept = {each.name: whole[each.name] for each in implied if each.name in whole}
    draws = fitted.posterior.assign(fitted.ratios | kept)
    if reason := unmixed(fitted):
        return draws.assign(
            {name: each.assign_attrs(unmixed=reason) for name, each in draws.items()}
        )
    return draws
