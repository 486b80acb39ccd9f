"""The compiled loops of the multi-state model."""
