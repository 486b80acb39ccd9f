"""The survival families."""
