"""The log posterior and its gradient in one call, so that `fit` has no graph to compile."""
