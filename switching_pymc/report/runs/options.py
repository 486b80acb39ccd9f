"""Every option of a run, stated once for plans, command-line flags and `write_report`.

This module imports nothing heavy, so that ``--help`` answers at once.
"""

# Each default is a call that returns a `field`.
# ruff: noqa: RUF009

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

READING, MODEL, SAMPLER = "Reading the data", "Model", "Sampler"
RESULTS, REPORT, RECORD = "Results", "Report", "Record"


def _option(group: str, kind: str, text: str, default: Any = None) -> Any:
    return field(default=default, metadata={"group": group, "kind": kind, "help": text})


def _reading(text: str, default: str | None = None, kind: str = "text") -> Any:
    return _option(READING, kind, text, default)


@dataclass(frozen=True)
class Plan:
    """The options of one run, as plain values.

    Those of `READING`, `MODEL` and `SAMPLER` are the arguments of `read_trial`, `build_model` and
    `fit`. Those of `RECORD` have no flag.
    """

    file: Path | None = _option(RECORD, "path", "The trial's data file.")
    sha256: str | None = _option(RECORD, "text", "The checksum that the data must have.")
    subjects_sha256: str | None = _option(RECORD, "text", "The same for the subjects' file.")
    version: str | None = _option(RECORD, "text", "The release that wrote the plan.")

    arm: str = _reading("Column of the randomised arm.", "arm")
    time: str = _reading("Column of the time of the event or censoring.", "time")
    event: str = _reading("Column that says whether the event was seen.", "event")
    switch_time: str = _reading("Column of the switch time, empty if none.", "switch_time")
    censor_time: str = _reading("Column of the end of follow-up; '' for none.", "censor_time")
    switched: str | None = _reading("Column that says who switched.")
    censored: str | None = _reading("In place of --event: a column like CNSR, 0 for an event.")
    treated: str | float | None = _reading("The treated arm's label.", kind="label")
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
    simulated: bool = _option(RESULTS, "flag", "Label the trial as simulated.", False)

    kappa: float = _option(MODEL, "number", "How closely the two outcomes are tied, 0 to 1.", 0.0)
    covariates: Any = _option(
        MODEL, "covariates", "age,sex or a formula; never=age,sex for one sub-model. Repeatable."
    )
    priors: str = _option(MODEL, "text", "paper or sceptical. A report fits both.", "paper")
    prior_overrides: dict[str, Any] | None = _option(
        MODEL, "priors", "Such as 'lam=Normal(mu=0, sigma=1)'. Repeatable."
    )
    shared_lambda: bool = _option(MODEL, "flag", "One lam for both arms.", True)
    switch_arm: str = _option(MODEL, "text", "control, or treated for discontinuation.", "control")
    other_arm_switches: str = _option(MODEL, "text", "error or ignore.", "error")
    time_scale: float | None = _option(MODEL, "number", "The priors' unit of time.")

    seed: int | None = _option(SAMPLER, "count", "By default a fresh one, which is recorded.")
    draws: int = _option(SAMPLER, "count", "Draws kept from each chain.", 1000)
    chains: int = _option(SAMPLER, "count", "The number of chains.", 4)
    tune: int | None = _option(SAMPLER, "count", "Warm-up draws a chain.")
    target_accept: float | None = _option(SAMPLER, "number", "Raise it to remove divergences.")
    cores: int | None = _option(SAMPLER, "count", "Cores to use. It changes no result.")

    horizon: float | None = _option(
        RESULTS, "number", "Where restricted means end. By default, the longest follow-up."
    )
    out: Path | None = _option(RESULTS, "path", "The folder for the results.")

    title: str | None = _option(REPORT, "text", "The page's title.")
    endpoint: str | None = _option(REPORT, "text", "The event, such as 'progression or death'.")
    kappas: tuple[float, ...] = _option(
        REPORT, "numbers", "The values of the kappa sweep.", (0.0, 0.25, 0.5, 0.75, 1.0)
    )
    placebo_replicates: int = _option(
        REPORT, "count", "Placebo trials for each set of priors; 0 skips the check.", 100
    )

    def group(self, name: str) -> dict[str, Any]:
        """The options of one group that have a value."""
        chosen = (key for key, option in OPTIONS.items() if option.metadata["group"] == name)
        return {key: value for key in chosen if (value := getattr(self, key)) is not None}


OPTIONS = {option.name: option for option in fields(Plan)}
