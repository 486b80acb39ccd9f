"""Whether every fit ends soon, on small and degenerate trials too."""

import itertools
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import switching_pymc as sp
from switching_pymc.paper.families import FAMILIES

from .analyses import describe_analysis
from .tables import header, heading, number, row, verdict
from .trials import SEED

SIZES = (30, 40, 100, 300, 1000)
_ENDINGS = ("Converged", "Not converged", "Stopped")


def trials() -> Iterator[tuple[str, pd.DataFrame]]:
    for size in SIZES:
        yield f"{size} patients", sp.simulate(n=size, seed=SEED + size)
    data = sp.simulate(n=100, seed=SEED)
    switched, treated, died = data["switch_time"].notna(), data["arm"] == 1, data["event"] == 1
    yield "one switch", data.assign(switch_time=data["switch_time"].where(switched.cumsum() == 1))
    for name, arm in (("treated", treated), ("control", ~treated)):
        yield (
            f"one {name} event",
            data.assign(event=1 * (died & ~(arm & ((arm & died).cumsum() > 1)))),
        )
    yield "no never-switcher seen", data[treated | switched | ~died]


def analyses(families: list[str]) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Each kind of fit, and its variants. The first variant, on 1,000 patients, is ordinary."""
    for family, kappa in itertools.product(families, (0, 0.5)):
        variants = [
            {"family": family, "kappa": each, "shared_lambda": shared}
            for each in ((kappa, 1) if kappa and family == "weibull" else (kappa,))
            for shared in (True, False)
        ]
        yield f"The paper's, {family}, kappa {'above 0' if kappa else 0}", variants
    yield "Multi-state", [{"model": "multistate"}]


def ending(data: pd.DataFrame, options: dict[str, Any], **sampler: Any) -> tuple[float, str]:
    analysis, start = describe_analysis(data, **options), time.perf_counter()
    idata = sp.fit(analysis, progress=False, check=False, **{"seed": SEED} | sampler)
    found, seconds = sp.diagnose(idata), time.perf_counter() - start
    return seconds, _ENDINGS[2 if "stopped" in idata.posterior.attrs else 1 - found.converged]


def measure(quick: bool) -> None:
    heading(
        "Hard trials",
        "Default fits, in wall seconds on every core. An ordinary fit is the median of three to "
        "1,000 patients with one lambda. The target is that none takes ten times as long.",
    )
    header("Model", "Ordinary", "Fits", *_ENDINGS, "Slowest, times ordinary", "Verdict")
    tables = dict(itertools.islice(trials(), 1 if quick else None))
    for label, variants in analyses(["weibull"] if quick else list(FAMILIES)):
        usual = [ending(sp.simulate(n=1000, seed=seed), variants[0])[0] for seed in range(4)]
        ordinary = float(np.median(usual[1:]))
        ends = [ending(data, options) for data in tables.values() for options in variants]
        counts, slowest = Counter(end for _, end in ends), max(ends)[0] / ordinary
        tally = (counts[end] for end in _ENDINGS)
        row(label, number(ordinary), len(ends), *tally, number(slowest), verdict(slowest <= 10))
