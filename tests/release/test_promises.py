"""Every release's names, flags and returned objects are still there."""

import json

import arviz as az
import pytest
from release import surface
from release.promises import PROMISED, SAVED, assert_kept, command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("release", PROMISED)
def test_every_name_takes_its_arguments_in_their_places_with_their_defaults(release):
    now = surface.names()
    assert_kept("names", now)
    if release == "c341824":
        # None stands for the same default in every sweep that this release could make.
        assert now["plots.sweep"][1][2] == "None"
        now["plots.sweep"][1][2] = "ace"
    for name, released in PROMISED[release]["names"].items():
        by_place = [each for each in released if "POSITIONAL" in each[1]]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each in now[name] for each in released), name
        added = [each for each in now[name] if each not in released and "VAR_" not in each[1]]
        assert all(each[2] != "_empty" for each in added), name


def test_every_flag():
    assert_kept("flags", surface.flags())


def test_what_the_functions_return():
    assert_kept("returned", surface.returned(az.from_netcdf(SAVED / "fit_pymc6.nc")))


def test_the_keys_of_check(capsys):
    command("check", SAVED / "trial.csv", "--json")
    assert_kept("check", surface.keys(json.loads(capsys.readouterr().out)))
