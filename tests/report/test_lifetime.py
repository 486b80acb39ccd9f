"""What the page says in place of a lifetime figure."""

import pytest
from lifetime.trials import CURED, POPULATION, QUIET

import switching_pymc as sp
from switching_pymc.report.sections.multistate.examining import Examined
from switching_pymc.report.sections.multistate.lifetime import TABLES


@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize("table", TABLES)
def test_a_curve_that_lives_too_long_gets_a_remedy_with_no_keyword(table):
    def told(**options):
        curves = sp.extrapolate(CURED, "hybrid", draws=0, **options, **QUIET)
        return Examined(None, {}, curves, "").why_withheld("hybrid", table)

    assert "needs a life table" in told() and "=" not in told()
    assert told(**POPULATION) == ""
