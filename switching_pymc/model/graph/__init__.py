"""The PyMC model of an analysis. Only this folder imports PyMC as it loads."""
