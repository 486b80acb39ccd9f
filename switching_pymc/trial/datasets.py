"""The paper's data, and the simulated trials that ship with the package."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, TrialDataError, check_choice, check_flag
from .reading.reader import read_trial
from .reading.visits import read_visits
from .table import ROLES

IMMDEF_URL = (
    "https://raw.githubusercontent.com/shug0131/rpsftm/"
    "d156bc9b5d576b73e69c3ef12bb613b4892d0228/data/immdef.rda"
)
IMMDEF_SHA256 = "bb8425396dc24b17a816deb64a8bc078f4a3742e011e1d38f6759bd3c0a26f1a"
DATA_FOLDER_VARIABLE = "SWITCHING_PYMC_DATA"
ONCOLOGY, ONCOLOGY_VISITS = "oncology_trial.csv", "oncology_visits.csv"
_EXAMPLES = {"concorde": ("example_trial.csv", "years"), "oncology": (ONCOLOGY, "months")}


def load_immdef(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Load the paper's synthetic Concorde trial: 1,000 patients, times in years.

    The data are from White, Walker and Babiker (2002), as ``immdef`` in the R package rpsftm
    (GPL-2). They do not ship with this package.

    Parameters
    ----------
    path : path, optional
        ``immdef.rda``, ``immdef.csv`` or a folder that holds either. By default, the folder in
        the environment variable ``SWITCHING_PYMC_DATA``; failing that, the file is downloaded
        once, checked against its checksum and cached.

    Examples
    --------
    >>> data = sp.load_immdef("immdef.rda")  # doctest: +SKIP
    """
    if path is not None:
        file = _find_immdef(path)
        if file is None:
            raise TrialDataError(
                f"Found neither immdef.rda nor immdef.csv at {path}. Get it from {IMMDEF_URL}"
            )
    else:
        folder = os.environ.get(DATA_FOLDER_VARIABLE)
        file = (_find_immdef(folder) if folder else None) or _download_immdef()
    data = read_trial(
        file,
        arm="imm",
        time="progyrs",
        event="prog",
        switch_time="xoyrs",
        switched="xo",
        censor_time="censyrs",
    )
    data.attrs["time_unit"] = "years"
    return data[[name for name in (*ROLES, "id") if name in data]].copy()


def _find_immdef(path: str | os.PathLike[str]) -> Path | None:
    place = Path(path).expanduser()
    candidates = (place, place / "immdef.csv", place / "immdef.rda")
    return next((file for file in candidates if file.is_file()), None)


def _download_immdef() -> Path:
    import pooch

    try:
        file = pooch.retrieve(
            IMMDEF_URL,
            known_hash=f"sha256:{IMMDEF_SHA256}",
            fname="immdef.rda",
            path=pooch.os_cache("switching-pymc"),
        )
    except (OSError, ValueError) as error:
        changed = not isinstance(error, OSError)
        cause = "the file has the wrong checksum" if changed else type(error).__name__
        raise TrialDataError(
            f"Could not download the Concorde data ({cause}). Fetch {IMMDEF_URL} on a machine "
            f"that is online, then pass its path to load_immdef, or set {DATA_FOLDER_VARIABLE} to "
            "its folder. load_example() gives a simulated trial like it, offline."
        ) from error
    return Path(file)


def load_example(name: str = "concorde", *, visits: bool = False) -> Any:
    """Load a simulated trial. No patient in it is real.

    Parameters
    ----------
    name
        ``"concorde"`` is like the paper's trial, with times in years. ``"oncology"`` is timed in
        months, and has baseline covariates and times of progression, soon after which control
        patients may switch. Its drug multiplies the time spent on it by 1.75.
    visits
        Return a pair, of the oncology trial and its table of visits.

    Examples
    --------
    >>> data = sp.load_example()
    >>> data.attrs["simulated"]
    True
    >>> data, visits = sp.load_example("oncology", visits=True)
    """
    check_choice("name", name, _EXAMPLES)
    if check_flag("visits", visits) and name != "oncology":
        raise InputError("Only load_example('oncology') has visits.")
    file, time_unit = _EXAMPLES[name]
    data = read_trial(bundled(file), time_unit=time_unit)
    data.attrs["simulated"] = True
    return (data, read_visits(bundled(ONCOLOGY_VISITS), data, time="time")) if visits else data


def bundled(name: str) -> Path:
    here = Path(__file__).resolve()
    # In a checkout, no wheel has put the file beside this module.
    return file if (file := here.with_name(name)).is_file() else here.parents[2] / "data" / name
