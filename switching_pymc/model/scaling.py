"""From the sampled scale (scaled times, standardised covariates) to the data's own units."""

from collections.abc import Mapping
from typing import Any

from .analysis import Analysis
from .names import lam_name


def own_units(
    analysis: Analysis, scaled: Mapping[str, Any], log_time_scale: Any, centre: Any, spread: Any
) -> dict[str, Any]:
    """The parameters that are sampled on another scale. Takes arrays or PyTensor variables."""
    design, own, at_centre = analysis.design, {}, {}
    for block in design.blocks:
        columns = design.positions(block)
        own[f"{block}_coef"] = scaled[f"{block}_coef"] / spread[columns]
        at_centre[block] = (own[f"{block}_coef"] * centre[columns]).sum(axis=-1)
    if "never" in design.blocks:
        own["never_intercept"] = scaled["never_intercept"] - at_centre["never"]
    for name in analysis.parameter_names:
        if name.endswith("_log_rate"):
            block = name.removesuffix("_log_rate")
            # The cumulative hazard goes as time**shape, and for switchers as s**lam as well.
            power = scaled[f"{block}_shape"]
            if block.startswith("switcher_"):
                power = power + scaled[lam_name(block.split("_")[1], analysis.shared_lambda)]
            own[name] = scaled[name] - power * log_time_scale - at_centre.get(block, 0.0)
    return own
