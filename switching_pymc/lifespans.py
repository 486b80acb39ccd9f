"""How long patients can live, and the warning for a curve that keeps them alive for longer."""

import xarray as xr

from .numerics.arrays import Array
from .trial.arms import ARMS
from .trial.reading.units import DAYS
from .trial.wording import listed

OLDEST_AGE, MOST_ALIVE = 105, 0.05
# Taken for the patients' age, if that is not known.
_USUAL_AGE = 55


def year_in(time_unit: str | None) -> float | None:
    """The length of a year, if the unit is one that we know."""
    return DAYS["years"] / DAYS[time_unit] if time_unit in DAYS else None


def years_left(age: float | None = None) -> float:
    return OLDEST_AGE - (_USUAL_AGE if age is None else age)


def is_too_long(years: Array | float, alive: Array, age: float | None = None) -> Array:
    """Whether it is implausible that this share is `alive`, so many `years` after randomisation."""
    return (years >= years_left(age)) & (alive > MOST_ALIVE)


def long_life_doubts(draws: xr.DataArray) -> list[str]:
    """For the draws of any estimand. Only those of `survival` can raise a doubt."""
    year = year_in(draws.attrs.get("time_unit"))
    if draws.name != "survival" or year is None or draws["time"].max() < years_left() * year:
        return []
    medians = draws.median(["chain", "draw"]).transpose("arm", "time", ...)
    years = draws["time"].to_numpy() / year
    alive = medians.to_numpy().reshape(2, len(years), -1).max(axis=2)
    wrong = is_too_long(years, alive)
    last = (years * wrong.any(axis=0)).argmax()
    shares = [f"{alive[at, last]:.0%} of the {ARMS[at]} arm" for at in (0, 1) if wrong[at, last]]
    if not shares:
        return []
    return [
        f"The model leaves {listed(shares)} alive and without the event {years[last]:.3g} years "
        "after randomisation, which is implausible unless the patients were young. It knows "
        "nothing of old age. For lifetime curves, give extrapolate a life table as background=."
    ]
