"""Simulation-based calibration of the whole pipeline, at kappa 0 and 0.5."""

from common import SEED, parser, print_mixing, print_table, run_options

from switching_pymc.checks.short_fits import Sampler

from .ranks import calibration_ranks, uniformity

options = parser(__doc__, replicates=200).parse_args()
for seed, kappa in enumerate((0, 0.5), start=SEED):
    run = run_options(options, f"calibration_{kappa:g}") | {"seed": seed}
    ranks = calibration_ranks(kappa, sampler=Sampler(options.draws), **run)
    print_mixing(f"kappa {kappa:g}", ranks)
    print_table(
        ["Quantity", "Ranks in ten bins", "p", "In 50% interval", "In 90% interval"],
        (
            [f"`{name}`", " ".join(map(str, counts)), f"{p:.3f}", f"{half:.1%}", f"{most:.1%}"]
            for name, counts, p, half, most in uniformity(ranks).itertuples()
        ),
    )
