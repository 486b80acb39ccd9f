"""Grambsch and Therneau's test, as in R's cox.zph."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..adjustments.adjusted_curves import ArmRows
from ..adjustments.patients import repeated
from ..adjustments.regression.cox import cox
from ..numerics.arrays import Array
from ..numerics.risk_sets import RiskSets, product_limit


def proportional_hazards(arms: Sequence[ArmRows]) -> pd.Series:
    """The score test of a log hazard ratio that changes in step with the pooled Kaplan-Meier curve.

    The score's variance has the squares of the weights, so their scale does not matter.
    """
    time, event, start, weight = map(np.concatenate, zip(*arms, strict=True))
    treated = np.repeat([0.0, 1.0], [len(rows.time) for rows in arms])
    sets = RiskSets.of(time, event, entry=start)
    fit = cox(sets, treated[np.newaxis], "efron", weight)
    fit.estimate(0, "hazard ratio")
    tied = sets.events().astype(int)
    at, turn = repeated(tied)

    def at_risk(values: Array) -> Array:
        """At each event, less Efron's share of those tied with it."""
        risks = values * fit.relative_hazards
        return sets.at_risk(risks)[at] - turn / tied[at] * sets.events(risks)[at]

    total, own_weight = at_risk(weight), (sets.events(weight) / tied)[at]
    share = at_risk(weight * treated) / total
    residual = (sets.events(weight * treated) / tied)[at] - own_weight * share
    squares = [at_risk(weight**2 * (treated == arm)) * (arm - share) ** 2 for arm in (0, 1)]
    clock = np.append(1.0, product_limit(time, event, start, np.ones(len(time)))[1])[at]
    clock -= np.average(clock, weights=own_weight * share * (1 - share))
    with np.errstate(invalid="ignore"):
        statistic = (clock @ residual) ** 2 / (clock**2 @ (own_weight * sum(squares) / total))
    return pd.Series({"chi_squared": statistic, "p_value": chdtrc(1, statistic)})
