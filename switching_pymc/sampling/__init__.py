"""Sampling a model, and judging the result."""
