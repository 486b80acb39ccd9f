"""The model: its options, parameters, priors, graph and record."""
