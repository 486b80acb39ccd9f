"""The reasons not to trust a curve, and their remedies."""

from collections.abc import Iterator, Mapping, Sequence

from ..errors import option
from ..lifespans import MOST_ALIVE
from ..trial.wording import listed

# Each kind that applies, with any detail.
Cautions = dict[str, str]

FAILED, TOO_LONG = "failed", "lives too long"
RIDGE, RISES = "on a ridge", "negative hazard"
MANY_FAILED, FEW_FAILED = "many draws failed", "draws failed"
DRAWS_ON_RIDGE, DRAWS_RISE = "draws on a ridge", "draws with a negative hazard"
# Beyond this share, the draws that failed could be all those outside a 95% interval.
_MOST_FAILED = 0.05
# The cautions that withhold a family's life-years or, if it is the last, only their interval.
REMEDIES = {
    FAILED: "Use a simpler family.",
    RIDGE: "Use a simpler family.",
    RISES: "Use fewer knots.",
    TOO_LONG: "Give a life table as {}, with the patients' {}, or your own {}.",
    MANY_FAILED: "Use a simpler family, or an adjustment that works in every resample.",
}
_SENTENCES = {
    FAILED: "These fits failed, and have no curve: {fits}.",
    RIDGE: (
        "These fits lie on a ridge, along which very different parameters fit equally well, so "
        "their tails are arbitrary: {fits}."
    ),
    RISES: "These splines have a negative hazard at some times, which no disease has: {fits}.",
    TOO_LONG: (
        f"These curves leave over {MOST_ALIVE:.0%} alive {{when}}, too many for a lifetime's "
        "figure: {fits}."
    ),
    MANY_FAILED: "Too many draws failed for an interval: {fits}. The first failure: {first}",
    FEW_FAILED: "A few draws failed, and are left out: {fits}. The first failure: {first}",
    DRAWS_ON_RIDGE: (
        "Some draws lie on a ridge, so a normal distribution with their covariance does not "
        "describe them: {fits}. Use the draws themselves."
    ),
    DRAWS_RISE: "In some draws a spline's hazard is negative at some times: {fits}.",
}


def of_draws(failures: Sequence[str], counts: Mapping[str, int]) -> Cautions:
    """From each draw's failure, if any, and how many draws have each other caution."""
    failed = sum(map(bool, failures))
    found = {MANY_FAILED if failed > _MOST_FAILED * len(failures) else FEW_FAILED: failed, **counts}
    return {kind: f"{count} of {len(failures)}" for kind, count in found.items() if count}


def remedy(kind: str, horizon: str) -> str:
    """`horizon` is the name of the option that ends the curves."""
    return REMEDIES.get(kind, "").format(*map(option, ("background", "age", horizon)))


def sentences(
    cautions: Mapping[tuple[str, str], Cautions], first_failure: str, when: str, horizon: str
) -> Iterator[str]:
    """One for each kind of caution, which names the families and arms that have it."""
    for kind, sentence in _SENTENCES.items():
        places: dict[str, list[str]] = {}
        for (family, arm), own in cautions.items():
            if kind in own:
                places.setdefault(family, []).append(f"{arm}: {own[kind]}" if own[kind] else arm)
        if places:
            fits = listed([f"{family} ({', '.join(arms)})" for family, arms in places.items()])
            told = sentence.format(
                fits=fits, first=first_failure.removesuffix(".") + ".", when=when
            )
            yield f"{told} {remedy(kind, horizon)}".strip()
