"""The paper's model under both sets of priors, beside intention to treat."""
