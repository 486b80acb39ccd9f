"""The parameters and priors of one duration, in any family."""

import math

from ..model.parameters import STANDARD_NORMAL, Belief, Parameter
from ..model.prior import Prior
from .families.burr import Burr
from .families.family import Family

# What a family has beyond its shape and log rate. Each is positive.
_FURTHER_PRIORS: dict[type[Family], dict[str, Prior]] = {
    Burr: {"tail": Prior("LogNormal", mu=-1, sigma=1.5)}
}


def further_parts(family: type[Family]) -> list[str]:
    return list(_FURTHER_PRIORS.get(family, ()))


def duration_parameters(family: type[Family], block: str, *more_powers: str) -> list[Parameter]:
    believed = Belief(3.0, Prior("LogNormal", mu=0, sigma=0.5))
    shape = Parameter(f"{block}_shape", "positive", block, belief=believed)
    log_rate = Parameter(
        f"{block}_log_rate",
        block=block,
        unit="level",
        time_powers=(shape.name, *more_powers),
        search_limit=math.inf,
        belief=Belief(15.0, Prior("Normal", mu=0, sigma=3)),
    )
    further = (Parameter(f"{block}_{part}", "positive", block) for part in further_parts(family))
    return [shape, log_rate, *further]


def duration_priors(
    family: type[Family], blocks: tuple[str, ...], shape: Prior, log_rate: Prior
) -> dict[str, Prior | str]:
    own = {"shape": shape, "log_rate": log_rate, **_FURTHER_PRIORS.get(family, {})}
    own["coef"] = STANDARD_NORMAL
    return {f"{block}_{part}": prior for block in blocks for part, prior in own.items()}
