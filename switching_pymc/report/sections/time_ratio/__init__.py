"""The time-ratio model, with its sweeps over heterogeneity and the families."""
