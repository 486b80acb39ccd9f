"""Simulation studies: scenarios, their true effects, and scores."""
