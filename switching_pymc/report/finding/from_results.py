"""From the results' tables to the few numbers that the finding rests on."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ...checks.placebo import PlaceboCheck, fitted_rows, shows
from ...effects.rounding import printed
from ...sampling.diagnostics import NEARLY_MIXED
from ...trial.wording import duration
from ..results import Results, fit_name
from .rule import Estimate, Evidence, Placebo
from .sentences import PRIORS


def evidence_of(results: Results, tables: Mapping[str, pd.DataFrame]) -> Evidence:
    run, analysis = results.run, results.run.analysis
    effects = {
        (r["analysis"], r["stratum"], r["estimand"]): r for _, r in tables["effects"].iterrows()
    }
    swept = tables["kappa_sweep"].query("estimand == 'rmst_difference'")
    by_kappa: dict[str, dict[float, Estimate]] = {priors: {} for priors in PRIORS}
    for _, row in swept.iterrows():
        by_kappa[row["analysis"]][row["kappa"]] = _estimate(row)
    unchanged = replace(analysis, priors="sceptical", prior_overrides=None).outcome.priors
    sceptical = {each.sampled for each, prior in unchanged.items() if isinstance(prior, str)}
    return Evidence(
        words=analysis.words,
        kappa=analysis.kappa,
        horizon=duration(run.horizon, unit := analysis.time_unit or "time units"),
        unit=unit,
        share=_estimate(effects["sceptical", "never", "share"]),
        effects=by_kappa,
        intention_to_treat=_estimate(effects["itt", "all", "rmst_difference"]),
        placebo={priors: _placebo(check) for priors, check in results.placebo.items()},
        unconverged=[fit_name(*key) for key, d in results.diagnostics.items() if not d.converged],
        overridden=bool(sceptical & set(analysis.prior_overrides)),
        extrapolation=analysis.extrapolation_note if run.extrapolated else "",
    )


def _estimate(row: pd.Series) -> Estimate:
    return Estimate(row["median"], row["lower"], row["upper"], printed(row), bool(row["converged"]))


def _placebo(check: PlaceboCheck) -> Placebo:
    fitted = fitted_rows(check)
    return Placebo(
        medians=fitted["median"].tolist(),
        shown={way: int(shows(check, way).sum()) for way in ("benefit", "harm")},
        not_converged=int((~fitted["converged"]).sum()),
        unmixed=int((~(fitted["max_r_hat"] < NEARLY_MIXED)).sum()),
        failed=len(check.estimates) - len(fitted),
    )
