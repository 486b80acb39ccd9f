import pytest
from references import MULTISTATE, multistate_trial

import switching_pymc as sp


@pytest.fixture(scope="session")
def both_arms():
    """The reference trial: switches in both arms, two covariates, and patients who were lost."""
    return multistate_trial()


@pytest.fixture(scope="session")
def whole_fit(both_arms):
    model = sp.build_multistate_model(both_arms, **MULTISTATE[0]["options"])
    return sp.fit(model, seed=1, progress=False)


@pytest.fixture(scope="session")
def few_draws(whole_fit):
    return whole_fit.isel(draw=slice(0, None, 25))
