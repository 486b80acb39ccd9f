"""The usual methods, on the same trials as the model."""

from common import SCENARIOS, parser, percent, print_scores, print_table, run_options

from switching_pymc.adjustments.comparison import METHODS
from switching_pymc.studies.study import operating_characteristics

options = parser(__doc__, replicates=100).parse_args()
study = operating_characteristics(SCENARIOS, list(METHODS), **run_options(options, "comparators"))
summary = study.summary()
by_method = summary.droplevel("estimand")
print("Trials that declare a benefit, %\n")
print_table(
    ["Method", *SCENARIOS],
    (
        [method, *map(percent, scores["benefit_rate"], scores["benefit_rate_se"])]
        for method, scores in by_method.groupby("analysis", sort=False)
    ),
)
print("Where the estimand has a true value\n")
print_scores(by_method[by_method["truth"].notna()].iterrows())
print(f"Failed: {summary['failed'].sum()} of {summary['replicates'].sum()}")
