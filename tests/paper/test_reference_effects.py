import numpy as np
import pytest
from references import EFFECTS, patients

import switching_pymc as sp


def as_stratum(given):
    return sp.Between(given[0], given[1] or np.inf) if isinstance(given, list) else given


@pytest.mark.parametrize("case", EFFECTS["cases"], ids=lambda c: f"{c['name']}-{c['kappa']}")
def test_every_reference_value(case):
    idata = sp.at_parameters(
        patients(), case["params"], case["kappa"], covariates=case["covariates"]
    )
    times, horizon = EFFECTS["times"], EFFECTS["horizon"]
    for expected in case["strata"]:
        stratum = as_stratum(expected["stratum"])
        found = {
            "mean_survival": sp.mean_survival(idata, stratum),
            "rmst": sp.rmst(idata, horizon, stratum),
            "survival": sp.survival(idata, times, stratum),
        }
        if "share" in expected:
            found["share"] = sp.stratum_share(idata, stratum)
        if "cdce" in expected:
            found["cdce"] = sp.cdce(idata, times, stratum)
        for name, values in found.items():
            assert values[0, 0].values == pytest.approx(
                np.array(expected[name]), rel=2e-5, abs=2e-5
            ), (stratum, name)
        for name, effect in {
            "mean_survival": sp.ace(idata, stratum),
            "rmst": sp.rmst_difference(idata, horizon, stratum),
            "survival": sp.dce(idata, times, stratum),
        }.items():
            control, treated = np.array(expected[name])
            assert effect[0, 0].values == pytest.approx(treated - control, abs=5e-5)
