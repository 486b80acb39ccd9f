"""The models of durations from one family of distributions, each with a compiled kernel."""
