"""The survival families, by the name that users give them."""

from .burr import Burr
from .family import Family
from .loglogistic import LogLogistic
from .lognormal import LogNormal
from .weibull import Weibull

FAMILIES: dict[str, type[Family]] = {
    "weibull": Weibull,
    "loglogistic": LogLogistic,
    "lognormal": LogNormal,
    "burr": Burr,
}
