"""Seeded replicates on any executor, with a journal and progress."""
