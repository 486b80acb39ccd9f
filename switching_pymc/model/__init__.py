"""Scaling, priors, the likelihood Op, the model builders, sampling and simulation."""
