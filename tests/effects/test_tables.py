import pickle

import numpy as np
import pandas as pd
import pytest
from effects.cases import itt_fit, known, plausible_fit, trial

import switching_pymc as sp


def words_of(table):
    return " ".join(str(table).split())


def test_rows_are_the_summaries_of_the_estimands():
    fit = plausible_fit(0.5)
    table, horizon = sp.principal_effects(fit), 2.98
    estimands = {
        "share": lambda stratum: sp.stratum_share(fit, stratum),
        "rmst_difference": lambda stratum: sp.rmst_difference(fit, horizon, stratum),
        "ace": lambda stratum: sp.ace(fit, stratum),
    }
    assert list(table.index.unique("estimand")) == list(estimands)
    assert len(table) == 8 and table.attrs["horizon"] == horizon
    for (stratum, name), row in table.iterrows():
        expected = sp.summarize(estimands[name](stratum)).iloc[0]
        # R-hat is left out: rounding decides a tie in its ranks about the median.
        assert row.drop("r_hat").tolist() == pytest.approx(expected.drop("r_hat").tolist())


def test_prints_few_digits_and_its_notes():
    table = sp.principal_effects(plausible_fit(0.5), 2, prob=0.9)
    assert len(table.formatted().loc[("never", "ace"), "median"]) <= 4
    for text in (words_of(table), table._repr_html_()):
        for phrase in ("to 2 years", "90% interval", "kappa = 0.5", "may lean either way"):
            assert phrase in text
        assert text.count("extrapolated beyond follow-up") == 1
    assert words_of(sp.principal_effects(known("paper", 0), 50)).count("(extrapolated") == 2


@pytest.mark.parametrize(
    ("kappa", "arm", "said"),
    [
        (0, "control", "lean toward benefit"),
        (0, "treated", "lean toward harm"),
        (0.5, "treated", "may lean either way"),
        (0.25, "control", "may lean either way"),
    ],
)
def test_the_priors_lean_is_that_at_the_fits_kappa(kappa, arm, said):
    text = words_of(sp.principal_effects(plausible_fit(kappa, size=4, switch_arm=arm)))
    assert said in text and text.count("lean") == 1


def test_behaves_as_a_data_frame():
    table = sp.principal_effects(plausible_fit())
    assert str(pickle.loads(pickle.dumps(table))) == str(table)
    for derived in (table.loc["never"], table * 12, pd.concat([table, table]), table.reset_index()):
        assert "median" in str(derived)
    table["mine"] = 1
    assert "mine" in str(table) and "mine" in table._repr_html_()


def test_discontinuation_has_its_own_words():
    text = words_of(sp.principal_effects(plausible_fit(1, switch_arm="treated")))
    assert "never-discontinuers" in text and "harm by assumption" in text
    assert "switcher" not in text and "benefit" not in text


def test_says_when_switches_were_ignored():
    data = trial()
    rows = data.index[data["arm"] == 1][:3]
    data.loc[rows, "switch_time"] = data.loc[rows, "time"] / 2
    fit = plausible_fit(data=data, other_arm_switches="ignore")
    assert "3 switches in the treated arm were ignored" in words_of(sp.principal_effects(fit))
    assert sp.ace(fit).attrs["ignored_switches"] == 3


def test_infinite_means_are_shown_and_explained():
    table = sp.principal_effects(known("paper", 0, lam=1.6))
    assert table.loc[("switchers", "ace"), "median"] == -np.inf
    assert "-infinite" in str(table) and "infinite in 1 of 1 draws" in words_of(table)
    with pytest.warns(RuntimeWarning, match="undefined"):
        table = sp.principal_effects(plausible_fit(lam=1.8))
    assert "that ACE is undefined" in words_of(table)
    assert np.isfinite(table.xs("rmst_difference", level="estimand")).all(axis=None)


def test_says_when_the_chains_have_not_converged():
    assert "NOT converged" in sp.principal_effects(plausible_fit(size=40)).notes[0]
    for fit in (plausible_fit(size=2000), known("paper", 0)):
        assert "converge" not in str(sp.principal_effects(fit))


def test_intention_to_treat():
    table = sp.principal_effects(itt_fit())
    assert list(table.index) == [("all", "rmst_difference"), ("all", "ace")]
    assert "Intention to treat" in str(table) and "kappa" not in str(table)


def test_a_subgroup_is_marked():
    data = trial(covariates=True)
    fit, women = plausible_fit(data=data, size=8), data[data["sex"] == "F"]
    table = sp.principal_effects(fit, patients=women)
    assert table.loc[("all", "ace"), "median"] == pytest.approx(
        sp.ace(fit, "all", patients=women).median()
    )
    assert f"{len(women)} patients supplied" in words_of(table)


def test_users_text_stays_text():
    data = trial()
    data.attrs["time_unit"] = "<b>moons</b>"
    assert "<b>" not in sp.principal_effects(plausible_fit(data=data))._repr_html_()
