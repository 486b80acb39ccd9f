"""The log-logistic family, with survival ``1 / (1 + exp(z))``: a Burr whose tail is 1."""

import numpy as np

from .burr import BurrForms


class LogLogistic(BurrForms):
    title = "log-logistic"
    no_mean = "its shape is at most 1"
    # Where a family has no tail parameter, the kernels too pass 1.
    tail = np.ones(())
