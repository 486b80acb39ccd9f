"""A fit, decoded once: its analysis and its draws."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..numerics.arrays import Array
from .analysis import Analysis
from .compat import InferenceData, inference_data
from .parameters import Draws, count_draws
from .record import record_groups


@dataclass(frozen=True, eq=False)
class Fitted:
    """The package's functions take this in place of inference data, and so decode nothing again."""

    analysis: Analysis
    groups: dict[str, xr.Dataset]

    @cached_property
    def posterior(self) -> xr.Dataset:
        names = list(self.analysis.model.parameters)
        posterior = self.groups.get("posterior", xr.Dataset())
        if missing := [name for name in names if name not in posterior]:
            raise InputError(
                f"This fit has no posterior draws of {', '.join(missing)}. Sample the model with "
                "fit or pm.sample, and keep all of its variables."
            )
        if not {"chain", "draw"} <= set(posterior.dims):
            raise InputError(
                "This fit has lost its chain or draw dimension. Select with lists or slices, as in "
                "idata.sel(chain=[0])."
            )
        return posterior[names].transpose("chain", "draw", ...)

    @cached_property
    def draws(self) -> Draws:
        return flat_draws(self.posterior)

    @property
    def ratios(self) -> dict[str, xr.DataArray]:
        """A withdrawn time-ratio fit's three. No other has any."""
        model = self.analysis.model
        ratios = model.ratios(self.posterior) if hasattr(model, "ratios") else {}
        return {name: values.rename(name) for name, values in ratios.items()}

    @property
    def scaled_draws(self) -> Draws | None:
        """By parameter, on the priors' scale. None unless they were sampled."""
        names = {each.sampled: each.name for each in self.analysis.model.priors}
        if not all(name in self.groups["posterior"] for name in names):
            return None
        sampled = self.groups["posterior"][list(names)].transpose("chain", "draw", ...)
        return {names[name]: values for name, values in flat_draws(sampled).items()}

    @property
    def patients(self) -> pd.Index:
        return self.groups["observed_data"].get_index("patient")

    def log_likelihood(self) -> xr.Dataset:
        values = self.analysis.model.pointwise(self.draws)
        parts = {"part_of_history": np.arange(values.shape[1])}
        coords = {"patient": self.patients} if values.shape[1] == len(self.patients) else parts
        return self.labelled("outcome", values, coords).to_dataset()

    def thinned(self, most: int) -> "Fitted":
        """With at most this many evenly spaced draws of each chain."""
        length = self.posterior.sizes["draw"]
        kept = np.arange(min(length, most)) * length // min(length, most)
        return replace(self, groups=self.groups | {"posterior": self.posterior.isel(draw=kept)})

    def thinned_to(self, total: int) -> "Fitted":
        """With about this many draws in all."""
        return self.thinned(-(-total // self.posterior.sizes["chain"]))

    def labelled(self, name: str, values: Array, coords: Mapping[str, Any]) -> xr.DataArray:
        """`values`, whose first axis is the draw, with the fit's chains and further `coords`."""
        coords = {dim: self.posterior[dim].to_numpy() for dim in ("chain", "draw")} | dict(coords)
        shape = [len(labels) for labels in coords.values()]
        return xr.DataArray(values.reshape(shape), coords, dims=list(coords), name=name)


def flat_draws(posterior: xr.Dataset) -> Draws:
    """A posterior as arrays, with the chains laid end to end on the first axis."""
    return {
        str(name): values.to_numpy().reshape(-1, *values.shape[2:])
        for name, values in posterior.items()
    }


def as_posterior(analysis: Analysis, draws: Draws, chains: int = 1) -> xr.Dataset:
    """The inverse of `flat_draws`."""
    length, known = count_draws(draws) // chains, analysis.model.variables.values()
    vectors = {name: each for each in known if each.dim for name in (each.name, each.sampled)}
    variables = {
        name: (
            ["chain", "draw", *([vectors[name].dim] if name in vectors else [])],
            values.reshape(chains, length, *values.shape[1:]),
        )
        for name, values in draws.items()
    }
    coords = {each.dim: list(each.coords) for each in vectors.values()}
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(length), **coords})


def as_inference_data(analysis: Analysis, posterior: xr.Dataset) -> InferenceData:
    return inference_data({"posterior": posterior, **record_groups(analysis)})
