"""One list of options, one validation and one decoding."""

import json

import numpy as np
import pytest
from effects.cases import plausible_fit

import switching_pymc as sp
from switching_pymc.checks import placebo
from switching_pymc.model import analysis, fitted
from switching_pymc.model.options import MODEL_OPTIONS
from switching_pymc.storage.migrations import UNSTATED
from switching_pymc.models import options_for, stored_options
from switching_pymc.parallel.journal import open_journal

OTHER_VALUES = {
    "model": "time_ratio",
    "kappa": 0.5,
    "covariates": ["x"],
    "heterogeneity": 0.5,
    "family": "burr",
    "priors": "sceptical",
    "prior_overrides": {"lam": sp.Prior("Normal", mu=0, sigma=1)},
    "shared_lambda": False,
    "switch_arm": "treated",
    "other_arm_switches": "ignore",
    "time_scale": 2.0,
}
MULTISTATE_VALUES = {
    "rank_correlation": 0.5,
    "switchers_effect": 0.5,
    "switchers_advantage": 2.0,
    "dropout_hazard_ratio": {"treated": 2},
    "switch_to": "other_therapy",
    "lost": "gone",
}
OTHER_VALUES |= MULTISTATE_VALUES


def calls(monkeypatch, module, name):
    made, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: made.append(name) or function(*a, **k))
    return made


def needed_by(option):
    if option in MULTISTATE_VALUES:
        return {"model": "multistate"} | ({"lost": "gone"} if "dropout" in option else {})
    return {"model": "time_ratio"} if option == "heterogeneity" else {}


@pytest.mark.parametrize("option", MODEL_OPTIONS)
def test_the_options_survive_json(option):
    spec = options_for(**{option: OTHER_VALUES[option]}, **needed_by(option))
    assert stored_options(json.loads(json.dumps(spec.to_dict()))) == spec != options_for()


@pytest.mark.parametrize("option", [name for name in MODEL_OPTIONS if name != "other_arm_switches"])
def test_no_option_can_resume_another_models_placebo_check(option, tmp_path, monkeypatch):
    monkeypatch.setattr(placebo, "_refit", lambda *_: {"median": 0.0})
    data = sp.simulate(n=60, seed=1).assign(x=np.arange(60), gone=0)
    run = {"replicates": 1, "executor": 1, "progress": False, "save": tmp_path / "saved"}
    run |= needed_by(option)
    sp.placebo_check(data, **run)
    if option == "switch_arm":
        data["arm"] = 1 - data["arm"]
    with pytest.raises(ValueError, match=f"other settings.*{option}"):
        sp.placebo_check(data, **{option: OTHER_VALUES[option]}, **run)


def test_a_journal_from_before_an_option_has_its_default(tmp_path):
    open_journal("study", {}, 1, tmp_path / "saved")
    assert open_journal("study", options_for().to_dict(), 1, tmp_path / "saved", UNSTATED).seed == 1
    with pytest.raises(ValueError, match=r"kappa was 0\.0 and is now 0\.5"):
        open_journal("study", options_for(kappa=0.5).to_dict(), 1, tmp_path / "saved", UNSTATED)


def test_a_model_validates_its_table_once(monkeypatch):
    validated = calls(monkeypatch, analysis, "validate_trial")
    sp.build_model(sp.simulate(n=60, seed=1))
    assert len(validated) == 1


@pytest.mark.parametrize("function", [sp.principal_effects, sp.diagnose, sp.plots.survival])
def test_a_call_decodes_the_record_once(function, monkeypatch):
    decoded = calls(monkeypatch, fitted, "analysis_in")
    function(plausible_fit(size=20))
    assert len(decoded) == 1


@pytest.mark.parametrize("model", ["paper", "itt"])
def test_the_kernels_vector_unpacks_to_what_was_packed(model):
    data = sp.simulate(n=60, seed=1, switch_arm="treated").assign(x=np.arange(60), z=[0, 1] * 30)
    options = {"switch_arm": "treated", "covariates": {"switch": ["z"], "never_control": "x + z"}}
    chosen = analysis.describe_analysis(data, model=model, **(options if model == "paper" else {}))
    outcome, rng = (
        (chosen.under(shared_lambda=False) if model == "paper" else chosen).model,
        np.random.default_rng(0),
    )
    params = {name: rng.random(len(p.coords) or None) for name, p in outcome.parameters.items()}
    draw = outcome.single_draw(params)
    unpacked = outcome.from_kernel_vector(outcome.kernel_vector(draw)[0])
    for name, value in draw.items():
        np.testing.assert_allclose(unpacked[name], value)
