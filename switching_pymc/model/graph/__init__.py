"""The PyMC model of an analysis."""
