"""Lifetime curves for economic models. Nothing here imports PyMC."""
