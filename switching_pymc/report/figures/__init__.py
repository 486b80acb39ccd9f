"""Matplotlib figures, exported as switching_pymc.plots."""
