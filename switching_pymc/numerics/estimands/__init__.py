"""Estimands from laws: closed forms where they exist, and quadrature elsewhere."""
