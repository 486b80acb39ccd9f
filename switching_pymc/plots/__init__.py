"""Figures. Each takes a fit, a result or a trial table, and an optional Matplotlib `ax`."""

from .adjustments import (
    adjusted_survival,
    lost_events,
    psi_search,
    switchers_effect,
    untreated_survival,
    weights,
)
from .assumptions import tipping_map, tipping_points
from .descriptive import kaplan_meier, switch_timing
from .effects import ace_by_switch_time, cdce_by_switch_time, dce, dce_by_switch_time, survival
from .extrapolation import extrapolated_survival, extrapolation_fits, log_cumulative_hazard
from .forest import methods
from .placebo_trials import placebo
from .predictive import predictive_over_time, predictive_p_values, predictive_survival
from .prior import prior_and_posterior
from .sizing import sample_size
from .study import operating_characteristics
from .subgroups import subgroups
from .sweeps import family_fits, sweep, sweep_panels
from .transitions import state_shares, transition_hazards

__all__ = [
    "ace_by_switch_time",
    "adjusted_survival",
    "cdce_by_switch_time",
    "dce",
    "dce_by_switch_time",
    "extrapolated_survival",
    "extrapolation_fits",
    "family_fits",
    "kaplan_meier",
    "log_cumulative_hazard",
    "lost_events",
    "methods",
    "operating_characteristics",
    "placebo",
    "predictive_over_time",
    "predictive_p_values",
    "predictive_survival",
    "prior_and_posterior",
    "psi_search",
    "sample_size",
    "state_shares",
    "subgroups",
    "survival",
    "sweep",
    "sweep_panels",
    "switch_timing",
    "switchers_effect",
    "tipping_map",
    "tipping_points",
    "transition_hazards",
    "untreated_survival",
    "weights",
]
