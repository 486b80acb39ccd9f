"""Sweeps, placebo and predictive checks, and imputed strata."""
