"""False positives and power for the never-switchers' effect, under both sets of priors."""

from common import parser, score_model

arguments = parser(__doc__, replicates=200)
arguments.add_argument("--kappa", type=float, default=0.0)
options = arguments.parse_args()
analyses = {priors: {"priors": priors, "kappa": options.kappa} for priors in ("paper", "sceptical")}
scenarios = ["no effect", "never-switchers x 1.5"]
score_model(scenarios, analyses, options, f"sceptical_priors_{options.kappa:g}")
