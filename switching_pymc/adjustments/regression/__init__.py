"""Cox, logistic and failure-time regressions, compiled because a bootstrap fits thousands.

statsmodels has no weighted Cox model and no failure-time model.
"""
