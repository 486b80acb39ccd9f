"""Weibull laws, quadrature and compiled kernels: arrays in, arrays out."""
