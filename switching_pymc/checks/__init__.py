"""Sweeps, placebo and predictive checks, simulation studies and comparators."""
