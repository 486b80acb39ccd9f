"""How the models with a kernel are sampled, and what that costs."""

import numpy as np

from ..model.computation import Computation, Work
from ..model.parameters import Draws, count_draws
from .direct import DirectPosterior, direct_posterior
from .families.burr import Burr
from .families.loglogistic import LogLogistic
from .families.weibull import Weibull

# An ordinary draw's work for 1,000 patients, by whether there are covariates and whether the
# integral is double. Its units are those of `numerics.meter`.
_ORDINARY = {(False, False): 1.5e5, (False, True): 2.6e5, (True, False): 5e5, (True, True): 3e6}
# What a gradient costs apart from its integrals: at least, and for each patient.
_CALL, _PATIENT = 8000, 12
# Without the Weibull's shortcuts a node takes this many times as long. Without covariates an
# ordinary draw has few nodes, so in those units it is this much smaller.
_SLOW_NODE, _FEW_NODES = 4.0, {False: 2.5, True: 1.4}
# The log-logistic's double integrals are this much cheaper again at an ordinary point, but not at
# the absurd ones that warm-up visits.
_LOGLOGISTIC_SAVING = 1.8
_RECHECKED_DRAWS = 12


class KernelComputation(Computation):
    def direct(self, straighten: bool = False) -> DirectPosterior | None:
        return direct_posterior(self.model, straighten)

    def work(self) -> Work:
        return self._work(is_double=False)

    def _work(self, is_double: bool) -> Work:
        covariates, patients = len(self.model.design.columns), len(self.model.trial.data)
        ordinary = _ORDINARY[covariates > 0, is_double] * max(1.0, patients / 1000)
        return Work(ordinary, _CALL + _PATIENT * patients * (1 + covariates / 4))


class PaperComputation(KernelComputation):
    def work(self) -> Work:
        model = self.model
        is_double, has_covariates = model.options.kappa > 0, bool(model.design.columns)
        ordinary, overhead, _ = self._work(is_double)
        # The Burr's nodes are slow too, but so are its ordinary fits, whose tails need more steps.
        if model.family not in (Weibull, Burr):
            overhead /= _SLOW_NODE
            ordinary /= 1 if has_covariates else _FEW_NODES[is_double]
        saves = model.family is LogLogistic and is_double and not has_covariates
        saving = _LOGLOGISTIC_SAVING if saves else 1.0
        return Work(ordinary / saving, overhead, saving)

    def quadrature_error(self, draws: Draws) -> float:
        count = count_draws(draws)
        chosen = np.linspace(0, count - 1, min(count, _RECHECKED_DRAWS)).astype(int)
        some = {name: values[chosen] for name, values in draws.items()}
        usual, finer = (self.model.log_likelihood(some, fineness) for fineness in (1, 2))
        with np.errstate(invalid="ignore"):
            errors = np.abs(usual - finer) / np.maximum(1, np.abs(finer))
        return float(np.where(np.isnan(errors), np.inf, errors).max())
