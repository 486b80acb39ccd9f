"""The validation study: see docs/validation.md."""
