"""Fit the public trials, and print Markdown: python -m benchmarks.public_trials DATA_FOLDER."""

import itertools
import json
import sys
from pathlib import Path

import switching_pymc as sp

from . import public_data

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "posterior.json"
SAMPLER = {"seed": 1, "progress": False, "check": False}


def interval(median: float, lower: float, upper: float) -> str:
    return f"{median:.2f} ({lower:.2f}, {upper:.2f})"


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
    print("\n| Trial | Priors | `kappa` | Draws | R-hat | ESS | Divergences | ACE by chain |")
    print("| --- " * 8 + "|")
    for name in public_data.NAMES[1:]:
        data, options, covariates = public_data.read(name, folder)
        for priors, kappa in itertools.product(("paper", "sceptical"), (0, 0.5)):
            model = sp.build_model(data, kappa, priors=priors, covariates=covariates, **options)
            for draws in (1000, 8000):
                idata = sp.fit(model, draws=draws, **SAMPLER)
                medians = (f"{float(f'{m:.2g}'):g}" for m in sp.ace(idata).median("draw").values)
                row = (name, priors, kappa, draws, checked(idata), ", ".join(medians))
                print("|", " | ".join(map(str, row)), "|", flush=True)
                # More draws help a slow chain, but not chains in different modes.
                if (found := sp.diagnose(idata)).converged or found.max_r_hat > 1.05:
                    break


if __name__ == "__main__":
    main(Path(sys.argv[1]))
