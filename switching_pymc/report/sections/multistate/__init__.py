"""The multi-state model, with its tipping points. It sums up any other models."""
