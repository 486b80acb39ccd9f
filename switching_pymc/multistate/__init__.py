"""The multi-state model: each arm is fitted by itself, and the arms are tied afterwards."""
