"""From posterior draws to estimands and their summaries."""
