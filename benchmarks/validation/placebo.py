"""The placebo check of the Concorde analysis, under both sets of priors."""

from common import parser, print_mixing, print_table, run_options

import switching_pymc as sp

arguments = parser(__doc__, replicates=100)
arguments.add_argument("--data", help="immdef.csv or immdef.rda; by default, as load_immdef")
options = arguments.parse_args()
data = sp.load_immdef(options.data)
rows = []
for priors in ("paper", "sceptical"):
    check = sp.placebo_check(
        data, priors=priors, draws=options.draws, **run_options(options, f"placebo_{priors}")
    )
    print_mixing(priors, check.estimates)
    summary = check.summary()
    shares = summary.loc[["benefit_rate", "harm_rate", "share_below_real"]].to_numpy() * 100
    effects = summary.loc[["placebo_estimate", "real_estimate"]].to_numpy()
    rows.append(
        [
            priors,
            *("{:.0f} ({:.0f}, {:.0f})".format(*share) for share in shares),
            *("{:.2f} ({:.2f}, {:.2f})".format(*effect) for effect in effects),
            "{:.0f}, {:.0f}".format(*summary.loc[["not_converged", "failed"], "value"]),
        ]
    )
columns = ["Benefit, %", "Harm, %", "Below the real ACE, %", "Placebo ACEs", "Real ACE"]
print_table(["Priors", *columns, "Not converged, failed"], rows)
