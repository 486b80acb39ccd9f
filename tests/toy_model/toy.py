"""A model with no kernel, written only from the recipe in docs/architecture.md.

Each arm has a constant hazard of the event, and one of switching. Three strata share the arms'
difference unequally, by an amount that the likelihood does not see.
"""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

import switching_pymc as sp
from switching_pymc.model.base import Model, Sensitivity
from switching_pymc.model.cohort import Cohort
from switching_pymc.model.observed import add_observed
from switching_pymc.model.options import Options, check_heterogeneity
from switching_pymc.model.parameters import Parameter
from switching_pymc.model.replicates import Replicate, outcome_matrix
from switching_pymc.model.statement import Statement
from switching_pymc.report.finding import Check, Estimate, Finding, headline, sweep_outcome
from switching_pymc.report.section import Section

ARMS = ("control", "treated")
HAZARDS = ("event", "switch")


@dataclass(frozen=True, kw_only=True)
class ToyOptions(Options):
    model, noun = "toy", "the toy model"
    switch_arms = (*ARMS, "both")

    heterogeneity: float = 0.15

    def __post_init__(self):
        super().__post_init__()
        self.settle(heterogeneity=check_heterogeneity(self.heterogeneity))


def log_likelihood(outcome, event_rate, switch_rate, xp):
    time, event, switched, wait = (outcome[..., at] for at in range(4))
    exits = event * event_rate + switched * switch_rate
    return exits - time * xp.exp(event_rate) - wait * xp.exp(switch_rate)


@dataclass(frozen=True)
class ToyCohort(Cohort):
    """`rates` are (draw, arm), and the others (draw, 1)."""

    rates: np.ndarray
    staying: np.ndarray
    tilt: np.ndarray

    def share(self, strata):
        return {"all": 1 + 0 * self.tilt, "stayers": self.staying}.get(
            strata, (1 - self.staying) / 2
        )

    def _shared_out(self, strata, of_rate, treated):
        control, other = (of_rate(self.rates[:, [arm]]) for arm in (0, 1))
        lean = {"all": 0, "stayers": 1 - self.staying}.get(strata, -self.staying)
        return (other + self.tilt * lean * (other - control) if treated else control)[:, None]

    def survival(self, strata, times, treated):
        return self._shared_out(strata, lambda rate: np.exp(-rate * times), treated)

    def restricted_mean(self, strata, times, treated):
        return self._shared_out(strata, lambda rate: -np.expm1(-rate * times) / rate, treated)

    def means(self, strata):
        return np.hstack([self._shared_out(strata, np.reciprocal, arm) for arm in (False, True)])


class Toy(Model):
    options_type = ToyOptions
    sensitivities = (
        Sensitivity(
            "heterogeneity", (0, 0.15, 3), False, lambda _, h: f"the tilt's sd is {h:.2g}."
        ),
    )

    @property
    def strata(self):
        return {"stayers": "stayers", "early": "early leavers", "late": "late leavers"}

    @property
    def statement(self):
        return Statement(["Hazards are constant."], f"Toy, at {self.options.heterogeneity:g}.")

    def _parameters(self):
        by_arm = {"dim": "toy_arm", "coords": ARMS, "unit": "level", "time_powers": (1,)}
        return [*(Parameter(f"{name}_rate", **by_arm) for name in HAZARDS), Parameter("tail")]

    def _priors(self):
        rates = {f"{name}_rate": sp.Prior("Normal", mu=0, sigma=3) for name in HAZARDS}
        return rates | {"tail": sp.Prior("Normal", mu=0, sigma=1)}

    def add_likelihood(self, variables, stored):
        arm, unit = stored["assigned_arm"].astype("int64"), pt.log(stored["time_scale"])
        add_observed(
            stored["outcome"],
            *(variables[f"{name}_rate"][arm] - unit for name in HAZARDS),
            shapes="(),()",
            logp=lambda outcome, event, switch, _: log_likelihood(outcome, event, switch, pt),
            random=None,
        )

    def _by_patient(self, draws):
        return [draws[f"{name}_rate"][:, self.trial.data["arm"]] for name in HAZARDS]

    def log_likelihood(self, draws):
        return log_likelihood(outcome_matrix(self.trial.data), *self._by_patient(draws), np)

    def cohort(self, draws, rows, fraction):
        event, switch = (np.exp(draws[f"{name}_rate"]) for name in HAZARDS)
        tilt = self.options.heterogeneity * draws["tail"][:, None]
        return ToyCohort(event, (event / (event + switch))[:, :1], tilt)

    def replicate(self, draws, rng):
        event, switch = (rng.exponential(np.exp(-rate)) for rate in self._by_patient(draws))
        end = self.trial.data["censor_time"].to_numpy()
        return Replicate(
            np.minimum(event, end), event <= end, np.where(switch < event, switch, np.inf)
        )


class ToySection(Section):
    fits = ("toy",)
    own_tables = ("heterogeneity_sweep",)
    links_before = {"toy": "The toy"}  # noqa: RUF012

    def finding(self, results, tables):
        rows = tables["heterogeneity_sweep"].query("estimand == 'rmst_difference'")
        fits = {row["heterogeneity"]: Estimate.of(row) for row in rows.to_dict("records")}
        shown = fits[self.analysis.options.heterogeneity].direction
        check = Check("sweep", sweep_outcome(list(fits.values()), shown), "Three values.")
        status = "suggested" if shown else "inconclusive"
        return Finding(status, shown, headline(status, shown, "stayers"), "", (), (), (), (check,))

    @property
    def words(self):
        return super().words | {"heading": "A toy's report", "population": "those who stay"}
