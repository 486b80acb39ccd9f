"""The examples in the last release's README and manual still run, after any step of upgrading."""

import pytest
from manual import run_examples
from references import SAVED

# By page: the text that an upgrade step replaces, and its replacement.
STEPS = {
    "priors": {
        "build_time_ratio_model": "build_multistate_model",
        '"never_time_ratio": belief': '"treated_event_steps": sp.Prior("Normal", sigma=0.2)',
    },
    "time-ratio": {"build_time_ratio_model": "build_multistate_model"},
}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize(
    "page", sorted((SAVED / "c0a94f1" / "examples").iterdir()), ids=lambda page: page.stem
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for old, new in STEPS.get(page.stem, {}).items():
        assert old in text
        text = text.replace(old, new)
    run_examples(text, page.name)
