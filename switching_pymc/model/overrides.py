"""A user's own priors, checked before any sampling."""

from .analysis import Analysis


def with_checked_priors(analysis: Analysis) -> Analysis:
    analysis.check_override_names()
    if analysis.options.prior_overrides:
        # Only PyMC can tell whether a prior is valid, and it is slow to import.
        from .graph.build import model_of

        model_of(analysis)
    return analysis
