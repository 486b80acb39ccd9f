import pytest
from matplotlib.figure import Figure

from switching_pymc.plots.study import operating_characteristics
from switching_pymc.studies import study as studies
from switching_pymc.studies.scenarios import Scenario


@pytest.fixture(scope="module")
def study():
    scenarios = {r"_$\oops$": Scenario(time_ratio=1, n=200), "model": Scenario(n=200)}
    analyses = {"test": "itt_logrank", r"$\bad$": "itt_rmst"}
    return studies.operating_characteristics(
        scenarios, analyses, replicates=5, seed=0, executor=1, progress=False
    )


@pytest.mark.parametrize("score", ["benefit_rate", "harm_rate", "coverage", "bias", "width"])
def test_it_plots_the_summary(study, score):
    ax = operating_characteristics(study, score, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    expected = study.summary().loc["model", score].dropna()
    line = next(line for line in ax.lines if line.get_label() == "model")
    assert list(line.get_xdata()) == expected.tolist()
    assert len(ax.get_yticklabels()) == len(expected)
    assert len(ax.get_legend().get_texts()) == 2
    bars = [segment[:, 0] for bars in ax.collections for segment in bars.get_segments()]
    assert all(low < high for low, high in bars)


def test_an_unknown_score_lists_the_right_ones(study):
    with pytest.raises(ValueError, match="benefit_rate"):
        operating_characteristics(study, "power")
