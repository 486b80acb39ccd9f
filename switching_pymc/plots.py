"""Figures. Each takes a fit, a result or a trial table, and an optional Matplotlib `ax`."""
