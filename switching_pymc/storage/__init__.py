"""Saved fits, and every migration of what earlier releases saved."""
