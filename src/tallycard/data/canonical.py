"""Writes the one CSV form that tables are hashed in. Workspaces store these hashes, so no byte of it may change.

pandas' writer defines the form. A table of numbers and text gets the same bytes from Arrow, many times faster.
"""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tallycard.card.answer import number_text

# The cells that are turned into text at a time, which bounds the memory. A round guess.
_CHUNK_CELLS = 2_000_000

# Between these sizes neither Python nor Arrow writes a number with an exponent, so the two agree.
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e9

_MAY_NEED_QUOTES = r'[",\r\n]'
_TEXT = pa.large_string()


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table in the canonical form."""
    # A lone column's empty cells are quoted, and the form of a date depends on the other rows.
    if frame.shape[1] < 2 or not all(map(_is_number_or_text, frame.dtypes)):
        write_with_pandas(frame, path)
        return
    write_with_pandas(frame.iloc[:0], path)
    with path.open("ab") as file:
        file.writelines(_blocks_of_rows(frame))


def write_with_pandas(frame: pd.DataFrame, path: Path) -> None:
    """Write any table in the canonical form, slowly."""
    frame.to_csv(path, index=False, lineterminator="\n", float_format=_float_text)


def _float_text(number: float) -> str:
    return number_text(float(str(number)))  # Through text, so that a float32's 0.7 stays 0.7.


def _is_number_or_text(dtype: object) -> bool:
    if isinstance(dtype, pd.CategoricalDtype):
        return dtype.categories.empty or dtype.categories.dtype == "str"
    if isinstance(dtype, np.dtype):
        return dtype.kind in "iu" or dtype in (np.float32, np.float64)
    return dtype == "str"


def _blocks_of_rows(frame: pd.DataFrame) -> Iterator[pa.Buffer]:
    """Yield the bytes of the table's rows, a chunk at a time."""
    comma, newline, nothing = (pa.scalar(text, _TEXT) for text in (",", "\n", ""))
    size = max(1, _CHUNK_CELLS // frame.shape[1])
    for start in range(0, len(frame), size):
        cells = [_cells(column) for _, column in frame.iloc[start : start + size].items()]
        rows = pc.binary_join_element_wise(*cells, comma, null_handling="replace")
        lines = pc.binary_join_element_wise(rows, nothing, newline)
        yield pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), nothing)[0].as_buffer()


def _cells(column: pd.Series) -> pa.Array:
    """Return a column's cells as they are written, with nulls for the empty ones."""
    if column.dtype.kind in "iu":
        return pa.array(column.to_numpy()).cast(_TEXT)
    codes, values = pd.factorize(column)
    texts = _number_cells(values.to_numpy()) if column.dtype.kind == "f" else _text_cells(values)
    return texts.take(pa.array(codes, mask=codes < 0))


def _number_cells(numbers: np.ndarray) -> pa.Array:
    if numbers.dtype == np.float32:
        numbers = numbers.astype(str).astype(float)
    texts = pa.array(numbers).cast(_TEXT)
    is_odd = (abs(numbers) < _SMALLEST_PLAIN) | (abs(numbers) > _LARGEST_PLAIN)
    return pc.replace_with_mask(texts, is_odd, pa.array(map(number_text, numbers[is_odd].tolist()), _TEXT))


def _text_cells(values: pd.Index) -> pa.Array:
    texts = pa.array(values.tolist(), _TEXT)
    is_odd = pc.match_substring_regex(texts, _MAY_NEED_QUOTES)
    return pc.replace_with_mask(texts, is_odd, pa.array(map(_quoted, texts.filter(is_odd).to_pylist()), _TEXT))


def _quoted(text: str) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([text])
    return line.getvalue().removesuffix("\n")
