"""What a gradient costs in each family, beside the Weibull's."""

import itertools
from pathlib import Path

from switching_pymc.paper.families import FAMILIES

from . import gradients, public_data
from .analyses import describe_analysis
from .measures import seconds_a_call
from .tables import header, heading, milliseconds, number, row
from .trials import main_trial, simulated

KAPPAS = (0, 0.05, 0.5, 1)
_ROUNDS = 5


def measure(path: str | None, quick: bool) -> None:
    heading(
        "A gradient in each family",
        "At each family's own posterior mode. The families are timed in turn, and the least of "
        f"{_ROUNDS} rounds is taken. `fit` takes long sums in single precision, and the PyMC model "
        "in double.",
    )
    others = [name for name in FAMILIES if name != "weibull"]
    header("Trial", "kappa", "Precision", "weibull", *(f"{name}, times that" for name in others))
    trials = {
        "Concorde" if path else "Bundled trial": describe_analysis(main_trial(path)),
        "1,000 patients, five covariates": simulated(1000, 5, 0),
    }
    for name, file in public_data.FILES.items():
        if path and not quick and Path(path, file).exists():
            data, options, covariates = public_data.read(name, Path(path))
            trials[name] = describe_analysis(data, **options)
            trials[f"{name}, covariates"] = describe_analysis(
                data, covariates=covariates, **options
            )
    routes = {"As in fit": gradients.as_fit_uses_it, "Double": gradients.in_double}
    for (label, trial), (precision, route), kappa in itertools.product(
        trials.items(), routes.items(), KAPPAS[:1] if quick else KAPPAS
    ):
        calls = [route(trial.under(kappa=kappa, family=family)) for family in FAMILIES]
        rounds = [[seconds_a_call(call, 0.1) for call in calls] for _ in range(_ROUNDS)]
        weibull, *rest = map(min, zip(*rounds, strict=True))
        multiples = (number(each / weibull) for each in rest)
        row(label, kappa, precision, milliseconds(weibull), *multiples)
