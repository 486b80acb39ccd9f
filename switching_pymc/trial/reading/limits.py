"""Sizes well above any trial, past which a file is refused before it fills the memory."""

from typing import IO

from ...errors import TrialDataError

MAX_ROWS = 1_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 25_000_000
MAX_BYTES = 250_000_000

_REMEDY = "Export only the rows and columns that the analysis needs."


def check_shape(rows: int, columns: int = 1) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise TrialDataError(
                f"The table is too large: the limit is {limit:,} {what}. {_REMEDY}"
            )


def check_bytes(size: int, is_workbook: bool = False) -> None:
    # A workbook spends some fifty bytes of markup on each cell.
    if size > (limit := MAX_BYTES * (2 if is_workbook else 1)):
        raise TrialDataError(
            f"The file is too large: the limit is {limit / 1e6:g} MB once unpacked. {_REMEDY}"
        )


def read_limited(stream: IO[bytes]) -> bytes:
    """All of a stream, which may be unpacking itself and so cannot be asked for its size."""
    chunks, size = [], 0
    while chunk := stream.read(1 << 22):
        size += len(chunk)
        check_bytes(size)
        chunks.append(chunk)
    return b"".join(chunks)
