"""Every option of a run, stated once for plans, command-line flags and `write_report`.

This module imports nothing heavy, so that ``--help`` answers at once.
"""

# Each default is a call that returns a `field`.
# ruff: noqa: RUF009

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ...model.options import MODEL, ModelFlags, option

READING, SAMPLER = "Reading the data", "Sampler"
RESULTS, REPORT, RECORD = "Results", "Report", "Record"
ADJUST, LIFETIME = "Adjustments", "Lifetime curves"
# A report of both models, of which the last leads.
ALL, BOTH_MODELS = "all", ("paper", "multistate")
# How many placebo trials a model takes by default, and how many if the page only sums it up.
PLACEBOS, FEWEST_PLACEBOS = 39, 19
# The options of the model and the sampler that the adjustments take too.
ADJUST_SHARES = ("switch_arm", "other_arm_switches", "switch_to", "covariates", "seed", "cores")


def _reading(text: str, default: str | None = None, kind: str = "text") -> Any:
    return option(READING, kind, text, default)


@dataclass(frozen=True)
class Plan(ModelFlags):
    """The options of one run, as plain values.

    Those of `READING`, `MODEL` and `SAMPLER` are the arguments of `read_trial`, `build_model` and
    `fit`. Those of `RECORD` have no flag.
    """

    # Not an option: it is what a plan of an earlier format means by naming no one model.
    usual_model: str | None = field(default=None, compare=False)

    file: Path | None = option(RECORD, "path", "The trial's data file.")
    sha256: str | None = option(RECORD, "text", "The checksum that the data must have.")
    subjects_sha256: str | None = option(RECORD, "text", "The same for the subjects' file.")
    visits_sha256: str | None = option(RECORD, "text", "The same for the file of visits.")
    background_sha256: str | None = option(RECORD, "text", "The same for the life table.")
    external_sha256: str | None = option(RECORD, "text", "The same for the registry's counts.")
    version: str | None = option(RECORD, "text", "The release that wrote the plan.")

    arm: str = _reading("Column of the randomised arm.", "arm")
    time: str = _reading("Column of the time of the event or censoring.", "time")
    event: str = _reading("Column that says whether the event was seen.", "event")
    switch_time: str = _reading("Column of the switch time; '' if nobody switched.", "switch_time")
    censor_time: str = _reading("Column of the end of follow-up; '' for none.", "censor_time")
    switched: Any = _reading("Column that says who switched, or COL=VALUE.", kind="flag_column")
    censored: str | None = _reading("In place of --event: a column like CNSR, 0 for an event.")
    treated: str | float | None = _reading("The treated arm's label.", kind="label")
    control: str | float | None = _reading("The control arm's, to pick two arms.", kind="label")
    start: str | None = _reading("Column of randomisation dates, if times are dates.")
    where: dict[str, Any] | None = _reading("Keep only these rows. Repeatable.", kind="filter")
    time_unit: str | None = _reading("days, weeks, months or years.")
    id: str | None = _reading("Column of the patients' ids.")
    subjects: Path | None = _reading("A file like ADSL, joined on the id.", kind="path")
    keep: str | None = _reading("'last', if a patient has several rows.")
    table: str | None = _reading("The Excel sheet or R object.")
    date_order: str | None = _reading("dmy, mdy or ymd, if the file does not show it.")
    decimal: str | None = _reading("The decimal mark, if the file does not show it.")
    encoding: str | None = _reading("The code page, if not Unicode or Windows-1252.")
    event_value: Any = _reading("The value that means an event. Repeatable.", kind="values")
    no_switch: Any = _reading("The filler that means no switch. Repeatable.", kind="values")
    late_switches: str | None = _reading("'ignore' reads a switch after the event as no switch.")
    progression_time: str = _reading("Column of the time of progression.", "progression_time")
    progression_where: Any = _reading("The rows of progression-free survival.", kind="filter")
    lost: Any = _reading("Column of who was lost to follow-up, or COL=VALUE.", kind="flag_column")
    lost_codes: Any = _reading("Or the codes of --censored that mean lost.", kind="codes")
    accept: Any = _reading("The doubts about the data that you have checked.", kind="codes")
    simulated: bool = option(RESULTS, "flag", "Label the trial as simulated.", False)

    seed: int | None = option(SAMPLER, "count", "By default a fresh one, which is recorded.")
    draws: int = option(SAMPLER, "count", "Draws kept from each chain.", 1000)
    chains: int = option(SAMPLER, "count", "The number of chains.", 4)
    tune: int | None = option(SAMPLER, "count", "Warm-up draws a chain.")
    target_accept: float | None = option(SAMPLER, "number", "Raise it to remove divergences.")
    max_cost: float | None = option(
        SAMPLER, "number", "Stop a fit that costs this many ordinary ones (7)."
    )
    cores: int | None = option(SAMPLER, "count", "Cores to use. It changes no result.")

    horizon: float | None = option(
        RESULTS, "number", "Where restricted means end. By default, within both arms' follow-up."
    )
    out: Path | None = option(RESULTS, "path", "The folder for the results.")

    visits: Path | None = option(ADJUST, "path", "A file of covariates over time; it may be FILE.")
    visit_time: str | None = option(ADJUST, "text", "Its column of the visits' times or dates.")
    confounders: Any = option(ADJUST, "covariates", "ecog,ldh: all that bears on switching.")
    strata: Any = option(ADJUST, "covariates", "The columns that stratified randomisation.")
    bootstrap: int | None = option(ADJUST, "count", "Resamples for the intervals (1000).")
    spline_df: int | None = option(ADJUST, "count", "Of time, in logistic switching models (3).")
    truncate: Any = option(ADJUST, "numbers", "Hold weights within two quantiles, such as 0,0.99.")
    switchers_effect: float | None = option(ADJUST, "number", "Their multiple of psi (1).")
    only_after_progression: bool | None = option(
        ADJUST, "flag", "For weights, only those who have progressed can switch."
    )
    since_progression: bool | None = option(
        ADJUST, "flag", "Let the chance of a switch depend on the time since progression."
    )
    switch_day_visits: str | None = option(
        ADJUST, "text", "Did a visit on the day of a switch come 'before' the choice, or 'after'?"
    )

    families: Any = option(LIFETIME, "codes", "Such as hybrid,weibull. By default, all.")
    joint: bool | None = option(LIFETIME, "flag", "Fit each family to both arms at once.")
    knots: Any = option(LIFETIME, "numbers", "The times of a spline's inner knots.")
    background: Path | None = option(LIFETIME, "path", "A life table, as its publisher gives it.")
    background_table: str | None = option(LIFETIME, "text", "Its sheet, if it has several.")
    background_year: Any = option(LIFETIME, "label", "Its calendar year, if it has several.")
    age: Any = option(LIFETIME, "label", "Column of ages in years, or one age for all.")
    sex: str | None = option(LIFETIME, "text", "Column of sexes, or male or female for all.")
    smr: float | None = option(LIFETIME, "number", "A multiple of the life table's rates (1).")
    external: Path | None = option(
        LIFETIME, "path", "A registry's start, stop, at_risk, survivors."
    )
    waning: Any = option(LIFETIME, "codes", "When the benefit goes, such as 36,60; or never.")
    cycle: float | None = option(LIFETIME, "number", "The workbook's step; by default, a month.")
    discount: float | None = option(LIFETIME, "number", "The yearly rate, such as 0.035.")

    title: str | None = option(REPORT, "text", "The page's title.")
    endpoint: str | None = option(REPORT, "text", "The event, such as 'progression or death'.")
    question: str | None = option(
        REPORT, "text", "The headline: never (the default), or unswitched for had nobody switched."
    )
    subgroups: Any = option(REPORT, "codes", "sex,age: covariates by which to split the effect.")
    lifetime: bool | None = option(REPORT, "flag", "Add lifetime curves, and their workbook.")
    lifetime_horizon: float | None = option(
        REPORT, "number", "Where they end; by default, a lifetime."
    )
    kappas: tuple[float, ...] = option(
        REPORT, "numbers", "The values of the kappa sweep.", (0.0, 0.25, 0.5, 0.75, 1.0)
    )
    placebo_replicates: int | None = option(
        REPORT,
        "count",
        "Placebo trials, if an effect is shown (39; 19 for a second model). 0: none.",
    )
    paper_placebo_replicates: int | None = option(
        REPORT, "count", "Another number for the paper's model, whose refits are the slowest."
    )

    def group(self, name: str) -> dict[str, Any]:
        """The options of one group that have a value."""
        chosen = (key for key, each in OPTIONS.items() if each.metadata["group"] == name)
        return {key: value for key in chosen if (value := getattr(self, key)) is not None}


_GROUPS = (RECORD, READING, RESULTS, MODEL, SAMPLER, ADJUST, LIFETIME, REPORT)
_FIELDS = [each for each in fields(Plan) if each.metadata]
_ORDERED = sorted(_FIELDS, key=lambda each: _GROUPS.index(each.metadata["group"]))
OPTIONS = {each.name: each for each in _ORDERED}
