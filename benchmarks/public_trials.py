"""Fit the public trials, and print Markdown: python -m benchmarks.public_trials DATA_FOLDER."""

import itertools
import json
import sys
from pathlib import Path

import switching_pymc as sp

from . import public_data
from .tables import row

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "posterior.json"
SAMPLER = {"seed": 1, "progress": False, "check": False}


def interval(median: float, lower: float, upper: float) -> str:
    return f"{median:.2f} ({lower:.2f}, {upper:.2f})"


def rounded(value: float) -> str:
    return f"{float(f'{float(value):.2g}'):g}"


def checked(idata: object) -> str:
    found = sp.diagnose(idata)
    return f"{found.max_r_hat:.3f} | {found.min_ess:.0f} | {found.divergences}"


def concorde(folder: Path) -> None:
    print("| `kappa` | `fit` | Independent sampler | Paper | R-hat | ESS | Divergences |")
    print("| --- " * 7 + "|")
    for case in json.loads(REFERENCE.read_text())["kappa"]:
        idata = sp.fit(sp.build_model(sp.load_immdef(folder), case["kappa"]), draws=5000, **SAMPLER)
        found = sp.summarize(sp.ace(idata)).iloc[0, :3]
        columns = (interval(*ace) for ace in (found, case["ours"]["ace"], case["paper"]["ace"]))
        print(f"| {case['kappa']} | {' | '.join(columns)} | {checked(idata)} |", flush=True)


def main(folder: Path) -> None:
    concorde(folder)
    print("\n| Trial | Priors | `kappa` | R-hat | ESS | Divergences | ACE | Modes |")
    print("| --- " * 8 + "|")
    for name in public_data.NAMES[1:]:
        data, options, covariates = public_data.read(name, folder)
        for priors, kappa in itertools.product(("paper", "sceptical"), (0, 0.5)):
            model = sp.build_model(data, kappa, priors=priors, covariates=covariates, **options)
            idata = sp.fit(model, **SAMPLER)
            modes = (f"{m.share:.0%} at {rounded(m.effect)}" for m in sp.diagnose(idata).modes)
            row(
                name,
                priors,
                kappa,
                checked(idata),
                rounded(sp.ace(idata).median()),
                ", ".join(modes),
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
