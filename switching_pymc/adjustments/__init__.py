"""The frequentist methods. They need no PyMC."""
