"""The models' options, as fits and journals store them."""

import json

import numpy as np
import pytest

import switching_pymc as sp
from switching_pymc.checks import placebo
from switching_pymc.model.options import MODEL_OPTIONS, with_priors
from switching_pymc.models import options_for, users_options
from switching_pymc.parallel.journal import open_journal
from switching_pymc.storage.migrations import UNSTATED

OTHER_VALUES = {
    "model": "multistate",
    "kappa": 0.5,
    "covariates": ["x"],
    "family": "burr",
    "priors": "sceptical",
    "prior_overrides": {"lam": sp.Prior("Normal", mu=0, sigma=1)},
    "shared_lambda": False,
    "switch_arm": "treated",
    "other_arm_switches": "ignore",
    "time_scale": 2.0,
}
MULTISTATE_VALUES = {
    "heterogeneity": 0.5,
    "rank_correlation": 0.5,
    "switchers_effect": 0.5,
    "switchers_advantage": 2.0,
    "dropout_hazard_ratio": {"treated": 2},
    "switch_to": "other_therapy",
    "lost": "gone",
    "progression": False,
}
OTHER_VALUES |= MULTISTATE_VALUES


def needed_by(option):
    if option in MULTISTATE_VALUES:
        return {"model": "multistate"} | ({"lost": "gone"} if "dropout" in option else {})
    return {"model": "paper"}


@pytest.mark.parametrize("option", MODEL_OPTIONS)
def test_the_options_survive_json(option):
    spec = options_for(**needed_by(option) | {option: OTHER_VALUES[option]})
    assert users_options(with_priors(json.loads(json.dumps(spec.to_dict())))) == spec
    assert spec != options_for()


@pytest.mark.parametrize("option", [name for name in MODEL_OPTIONS if name != "other_arm_switches"])
def test_no_option_can_resume_another_models_placebo_check(option, tmp_path, monkeypatch):
    monkeypatch.setattr(placebo, "placebo_refit", lambda *_: {"median": 0.0})
    data = sp.simulate(n=60, seed=1).assign(x=np.arange(60), gone=0)
    data["progression_time"] = data["time"].where(data.index % 2 == 0) / 2
    run = {"replicates": 1, "executor": 1, "progress": False, "save": tmp_path / "saved"}
    run |= needed_by(option)
    sp.placebo_check(data, **run)
    if option == "switch_arm":
        data["arm"] = 1 - data["arm"]
    with pytest.raises(ValueError, match=f"other settings.*{option}"):
        sp.placebo_check(data, **run | {option: OTHER_VALUES[option]})


def test_a_journal_from_before_an_option_has_its_default(tmp_path):
    open_journal("study", {}, 1, tmp_path / "saved")
    assert open_journal("study", options_for().to_dict(), 1, tmp_path / "saved", UNSTATED).seed == 1
    with pytest.raises(ValueError, match=r"kappa was 0\.0 and is now 0\.5"):
        open_journal("study", options_for(kappa=0.5).to_dict(), 1, tmp_path / "saved", UNSTATED)
