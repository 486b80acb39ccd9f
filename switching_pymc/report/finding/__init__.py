"""The rule behind the report's finding, and its sentences."""
