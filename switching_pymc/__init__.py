"""Bayesian principal stratification for clinical trials with treatment switching."""

import lazy_loader

__version__ = "0.4.0"

# The exports are listed in __init__.pyi and load on first use, as PyMC takes seconds to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
