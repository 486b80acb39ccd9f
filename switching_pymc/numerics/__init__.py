"""Weibull distributions, quadrature and compiled kernels: arrays in, arrays out."""
