"""From files to a valid trial table; descriptives; example data."""
