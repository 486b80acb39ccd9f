"""What ADaM's standard columns say of the times and the arms that the user has named."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..notes import doubt, warn_of_repair
from ..table import TIMES
from .cells import kind_of
from .columns import locate
from .day_numbers import day_counts, numbered_dates
from .source import Source
from .units import DAYS
from .words import label_keys, name_key

_DATES = {"start": "RANDDT", "origin": "STARTDT", "end": "ADT"}
# Each column of the treatment received, and that of the one assigned.
_PLANNED = {
    **{"trt01a": "TRT01P", "trta": "TRTP", "actarm": "ARM"},
    **{"trt01an": "TRT01PN", "trtan": "TRTPN", "actarmcd": "ARMCD"},
}


def on_start_clock(
    source: Source, names: Mapping[str, str], unit: str | None, endpoint: str = "Times"
) -> Source:
    """With AVAL, which counts from STARTDT, counting from ``start`` as the dates do."""
    frame, origin, time = source.frame, source.origin(names), names["time"]
    found = locate(_DATES, frame) | ({"start": names["start"]} if "start" in names else {})
    if name_key(time) != "aval" or "start" not in found:
        return source
    if kind_of(frame[time]) == "interval":
        given, day, unit = (
            pd.to_timedelta(frame[time], errors="coerce"),
            pd.Timedelta(days=1),
            "days",
        )
    elif kind_of(frame[time]) == "number":
        given, day = pd.to_numeric(frame[time], errors="coerce"), 1 / DAYS.get(unit or "", np.nan)
    else:
        return source
    dates = numbered_dates({role: frame[name] for role, name in found.items()})
    days = {role: day_counts(cells)[0] for role, cells in dates.items()}
    lag = days.get("origin", days["start"]) - days["start"]
    moved = np.abs(lag) > 0
    # How far AVAL falls short of the days from the start to its own date.
    short = days.get("end", np.nan) - days["start"] + 1 - (given / day).to_numpy(float)
    if (np.abs(short) < np.abs(short - lag))[moved].sum() > moved.sum() / 2:
        lag, moved = np.zeros(len(frame)), np.zeros(len(frame), bool)
    if unit == "days" and (odd := np.abs(short - np.nan_to_num(lag)) > 1.5).any():
        doubt(
            "other_clock",
            f"{origin.column('time')} is not the days from "
            f"{found.get('origin', found['start'])!r} to {found['end']!r} "
            f"({origin.rows(odd, frame[time])}). Correct it, or use the dates, with "
            f"{option('time', found['end'])} and {option('start', found['start'])}.",
        )
    if "origin" not in found:
        return source
    told = f"{origin.column('time')} counts from {found['origin']!r}"
    unknown = np.isnan(days["origin"]) & ~np.isnan(days["start"])
    if (unknown := unknown & (moved.any() | frame[found["origin"]].notna().to_numpy())).any():
        raise TrialDataError(
            f"{told}, which must hold a whole date ({origin.rows(unknown, dates['origin'])}). "
            f"Correct it, or name the column of the outcome's dates with {option('time')}."
        )
    if not moved.any():
        return source
    told += f", which is not {found['start']!r} for {moved.sum():,} patients ({origin.rows(moved)})"
    if "start" not in names:
        doubt("other_clock", f"{told}. To count from that, pass {option('start', found['start'])}.")
        return source
    if unit not in DAYS:
        raise TrialDataError(
            f"{told}. To count it from that, name its unit with {option('time_unit')}."
        )
    for role in (role for role in TIMES[1:] if names.get(role, time) != time):
        cells = numbered_dates({"start": dates["start"], role: frame[names[role]]})[role]
        if kind_of(cells) in ("number", "interval"):
            doubt(
                "other_clock",
                f"{origin.column(role)} is read as counting from {found['start']!r}, but may count "
                f"from {found['origin']!r}, as {time!r} does. Name its dates in its place.",
            )
    kind = f"{endpoint} that counted from STARTDT, put on the clock of randomisation"
    warn_of_repair(f"{told}. The days between the two are added to it.", {kind: moved})
    counted = (given + np.nan_to_num(lag) * day).where(given.notna(), frame[time])
    return replace(source, frame=frame.assign(**{time: counted}))


def doubt_actual_arm(source: Source, names: Mapping[str, str]) -> None:
    """The two may be spelt differently, so they are compared by how they group the patients."""
    if (own := _PLANNED.get(name_key(names["arm"]))) is None:
        return
    found = locate({name: name for name in (own, *_PLANNED.values())}, source.frame)
    if (name := next(iter(found.values()), None)) is None:
        return
    given, assigned = source.frame[names["arm"]], source.frame[name]
    actual, planned = label_keys(given), label_keys(assigned)
    usual = actual.groupby(planned.to_numpy()).transform(lambda keys: keys.mode()[0])
    if (differs := (actual != usual) & (planned != "")).any():
        origin = source.origin(names)
        doubt(
            "actual_arm",
            f"{origin.column('arm')} is the treatment received, and differs from the one "
            f"assigned, {name!r} ({origin.rows(differs, given, assigned)}). Every method here "
            f"rests on the arms as randomised: use {option('arm', name)}.",
        )
