"""Reads a Parquet file. Its columns have types of their own, which are kept."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa

from tallycard.data.readers.grid import rows_per_chunk
from tallycard.data.readers.header import column_names
from tallycard.errors import InputError

# The name under which pandas saves an index that has none.
_SAVED_INDEX = "__index_level_0__"


def parquet_chunks(path: Path) -> Iterator[pd.DataFrame]:
    """Yield the file's rows, counted from 1. There is always at least one chunk."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        names = [name.replace(_SAVED_INDEX, "unnamed index") for name in column_names(file.schema_arrow.names)]
        if file.metadata.num_rows:
            batches = file.iter_batches(rows_per_chunk(len(names)))
        else:
            batches = [file.schema_arrow.empty_table()]
        first_row = 1
        for batch in batches:
            chunk = _as_frame(batch)
            chunk.columns = names
            chunk.index = pd.RangeIndex(first_row, first_row + len(chunk))
            first_row += len(chunk)
            yield chunk
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file cannot be read ({error}). Get a whole copy.") from None


def _as_frame(batch: pa.RecordBatch | pa.Table) -> pd.DataFrame:
    """Return the batch with its lists, records and bytes as text."""
    frame = batch.to_pandas(ignore_metadata=True, types_mapper=_exact_integers)
    for place, field in enumerate(batch.schema):
        if pa.types.is_nested(field.type) or pa.types.is_binary(field.type):
            texts = [None if value is None else str(value) for value in batch.column(place).to_pylist()]
            frame.isetitem(place, texts)
    return frame


def _exact_integers(kind: pa.DataType) -> pd.ArrowDtype | None:
    """Keep Arrow's type for whole numbers, which pandas would round to floats if there were nulls among them."""
    return pd.ArrowDtype(kind) if pa.types.is_integer(kind) else None
