import pytest
from references import SAVED

import switching_pymc as sp
from switching_pymc.cli import main


@pytest.fixture
def command(capsys):
    """Runs it in this process, and gives what it said on standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), "--cores", "1", "--quiet"])
        said = capsys.readouterr().err
        # The saved plans ask for few draws, so a fit may not converge.
        assert stop.value.code == (3 if "main fit did not converge" in said else 0), said
        return said

    return run


@pytest.fixture
def discontinuation():
    """The trial and the options of the first release's saved fit and placebo check."""
    data = sp.read_trial(SAVED / "trial.csv", time_unit="years")
    data["arm"] = 1 - data["arm"]
    data.loc[(data["arm"] == 0).idxmax(), "switch_time"] = 0.01
    tight = sp.Prior("Normal", mu=0, sigma=1)
    return data, {
        "covariates": {"switch": ["age"], "never_control": ["sex"]},
        "prior_overrides": {"lam_control": tight, "lam_treated": tight},
        "shared_lambda": False,
        "switch_arm": "treated",
        "other_arm_switches": "ignore",
        "time_scale": 1.0,
    }
