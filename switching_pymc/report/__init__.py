"""From a plan to saved results and a page."""
