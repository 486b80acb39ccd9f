"""Processor seconds of read_visits on 65,000 rows and 105 columns, in each format.

Run: python benchmarks/reading_visits.py FOLDER [FORMAT ...]

Writing the files takes some minutes, so they are kept in the folder for the next run.
"""

import gzip
import struct
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
from openpyxl import Workbook

import switching_pymc as sp

PATIENTS, VISITS, MEASURES, COLUMNS = 250, 13, 20, 105


def laboratory() -> pd.DataFrame:
    """Like ADaM's ADLB, in which most columns are text that repeats."""
    rng = np.random.default_rng(0)
    patient, visit, measure = np.indices((PATIENTS, VISITS, MEASURES)).reshape(3, -1)
    columns = {
        "USUBJID": [f"P{each}" for each in patient],
        "PARAMCD": [f"LAB{each}" for each in measure],
        "ADY": 1.0 + 28 * visit,
        "AVAL": rng.lognormal(3, 1, len(visit)).round(2),
        "SEQ": 1.0 + MEASURES * visit + measure,
    }
    for at in range(COLUMNS - len(columns)):
        if at % 3:
            words = np.array(["Y", "NORMAL", "Week 12", "Chemistry", "Placebo"])
            columns[f"C{at}"] = words[(patient, visit, measure)[at % 5 % 3] % len(words)]
        else:
            columns[f"N{at}"] = rng.lognormal(3, 1, len(visit)).round(2)
    return pd.DataFrame(columns)


def write_r(frame: pd.DataFrame, path: Path) -> None:
    """In R's serialisation format, which rdata's own writer takes many minutes to write."""

    def ints(*numbers: int) -> bytes:
        return struct.pack(f">{len(numbers)}i", *numbers)

    def text(cell: str) -> bytes:
        return ints(0x40009, len(cell)) + cell.encode()

    def vector(cells: pd.Series) -> bytes:
        if cells.dtype.kind == "f":
            return ints(14, len(cells)) + cells.to_numpy(">f8").tobytes()
        return ints(16, len(cells)) + b"".join(map(text, cells.tolist()))

    attributes = {
        "names": vector(frame.columns.to_series()),
        "class": vector(pd.Series(["data.frame"])),
        "row.names": ints(13, 2, -(2**31), -len(frame)),
    }
    parts = [b"X\n", ints(2, 0x40300, 0x20300, 0x313, frame.shape[1])]
    parts += [vector(cells) for _, cells in frame.items()]
    parts += [ints(0x402, 1) + text(name) + value for name, value in attributes.items()]
    path.write_bytes(gzip.compress(b"".join([*parts, ints(254)]), compresslevel=6))


def write_excel(frame: pd.DataFrame, path: Path) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (list(frame), *frame.to_numpy().tolist()):
        sheet.append(row)
    book.save(path)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xpt": pyreadstat.write_xport,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "rds": write_r,
    "xlsx": write_excel,
}


def main(folder: str, *formats: str) -> None:
    patient = np.arange(PATIENTS)
    columns = {"USUBJID": [f"P{each}" for each in patient], "arm": patient % 2, "time": 400}
    trial = pd.DataFrame(columns).assign(event=1, switch_time=np.nan)
    # In the second reading each row is a visit, and every column is a value.
    layouts = {"a row for each measure": "ADY", "every column": "SEQ"}
    Path(folder).mkdir(exist_ok=True)
    for kind in formats or WRITERS:
        path = Path(folder) / f"visits.{kind}"
        if not path.exists():
            WRITERS[kind](laboratory().rename(columns={"PARAMCD": "TEST"}), path)
        for layout, column in layouts.items():
            start = time.process_time()
            sp.read_visits(path, trial, time=column, measure="TEST" if column == "ADY" else None)
            print(f"{kind}, {layout}: {time.process_time() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
