"""What a gradient costs in each family, beside the Weibull's."""

from dataclasses import replace

from switching_pymc.model.analysis import describe_analysis
from switching_pymc.numerics.families import FAMILIES

from . import gradients
from .measures import seconds_a_call
from .tables import header, heading, milliseconds, number, row
from .trials import main_trial, simulated

KAPPAS = (0, 0.05, 0.5, 1)
_ROUNDS = 5


def measure(path: str | None, quick: bool) -> None:
    heading(
        "A gradient in each family",
        "In double precision, at each family's own posterior mode. The families are timed in turn, "
        "and the least of five rounds is taken. The last column is the Weibull as `fit` uses it.",
    )
    others = [name for name in FAMILIES if name != "weibull"]
    header(
        "Trial",
        "kappa",
        "weibull",
        *(f"{name}, times that" for name in others),
        "In single precision",
    )
    trials = {
        "Concorde" if path else "Bundled trial": describe_analysis(main_trial(path)),
        "1,000 patients, five covariates": simulated(1000, 5, 0),
    }
    for label, trial in trials.items():
        for kappa in KAPPAS[:1] if quick else KAPPAS:
            calls = [gradients.in_double(replace(trial, kappa=kappa, family=f)) for f in FAMILIES]
            calls.append(gradients.as_fit_uses_it(replace(trial, kappa=kappa)))
            rounds = [[seconds_a_call(call, 0.1) for call in calls] for _ in range(_ROUNDS)]
            weibull, *rest = map(min, zip(*rounds, strict=True))
            row(label, kappa, milliseconds(weibull), *(number(each / weibull) for each in rest))
