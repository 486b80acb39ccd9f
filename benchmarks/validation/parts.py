"""The study's parts. Each gives its cells from the study file, and has one summary."""

from . import (
    adjustments,
    backtests,
    calibration,
    lifetime,
    placebos,
    public_trials,
    subgroups,
    verdict,
    worlds,
)

PARTS = {
    "worlds": worlds.cells,
    "subgroups": subgroups.cells,
    "placebos": placebos.cells,
    "adjustments": adjustments.cells,
    "lifetime": lifetime.cells,
    "backtests": backtests.cells,
    "verdicts": verdict.cells,
    "calibration": calibration.cells,
    "concorde": public_trials.concorde,
    "public_trials": public_trials.cells,
}
NEED_DATA = ("placebos", "backtests", "concorde", "public_trials")
