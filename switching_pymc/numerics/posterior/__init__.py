"""The log posterior and its gradient in one compiled call, so that `fit` has no graph to compile."""
