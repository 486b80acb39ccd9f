"""Estimands from distributions: closed forms where they exist, and quadrature elsewhere."""
