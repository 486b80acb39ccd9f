"""An analysis from a builder's arguments, with no PyMC graph. The tests use these too."""

from typing import Any

import pandas as pd

from switching_pymc.model.analysis import Analysis
from switching_pymc.models import MODELS, bind, options_for
from switching_pymc.trial.table import validate_trial


def describe_analysis(data: pd.DataFrame, kappa: float = 0.0, **options: Any) -> Analysis:
    """To fit. The model is the paper's, unless ``model`` names another."""
    return bind(options_for(kappa=kappa, **options), validate_trial(data))


def describe_patients(data: pd.DataFrame, kappa: float, **options: Any) -> Analysis:
    """To evaluate at known parameters, for which any rows will do."""
    chosen = options_for(kappa=kappa, **options)
    return Analysis.of(MODELS[chosen.model], chosen, validate_trial(data, both_arms=False))
