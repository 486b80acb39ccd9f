"""Parquet files, through pyarrow."""

import io

import numpy as np
import pandas as pd

from ..day_numbers import R, dates_at
from ..limits import check_bytes, check_shape
from ..source import Request, Source


def read(content: bytes, request: Request) -> Source:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    meta, schema = file.metadata, file.schema_arrow
    check_shape(meta.num_rows, meta.num_columns)
    groups = [meta.row_group(at) for at in range(meta.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups))
    # Lists and the like are neither times nor covariates, and their size is not declared.
    flat = [field for field in schema if not pa.types.is_nested(field.type)]
    flat = [field for field in flat if not field.name.startswith("__index_level_")]
    names = [field.name for field in flat]
    # One long text repeated in every row is tiny on disk, so measure it before it is expanded.
    table = pq.ParquetFile(io.BytesIO(content), read_dictionary=names).read(names)
    chunks = (chunk for column in table.columns for chunk in column.chunks)
    check_bytes(
        sum(
            pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
            for chunk in chunks
            if pa.types.is_dictionary(chunk.type)
            and not pa.types.is_primitive(chunk.type.value_type)
        )
    )
    # Python's own dates end at the year 9999, and one beyond would lose the whole file.
    frame = table.cast(pa.schema(flat)).to_pandas(ignore_metadata=True, date_as_object=False)
    for at in (at for at, field in enumerate(flat) if pa.types.is_date(field.type)):
        days = frame.iloc[:, at].to_numpy().astype("datetime64[s]")
        frame.isetitem(at, dates_at(np.where(np.isnat(days), np.nan, days.astype(float)), R))
    return Source(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))
