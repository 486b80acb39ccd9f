"""The model's operating characteristics with an effect on switchers, and with a frailty."""

from common import SCENARIOS, parser, score_model

analyses = {priors: {"priors": priors} for priors in ("paper", "sceptical")}
options = parser(__doc__, replicates=100).parse_args()
score_model(list(SCENARIOS)[2:], analyses, options, "other_scenarios")
