"""Reads SPSS, Stata and SAS files, with their labels. Values that a file declares as missing are missing."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.data.readers.cells import cell_text
from tallycard.data.readers.codebook import Codebook
from tallycard.data.readers.header import column_names
from tallycard.errors import InputError, listing, warn


class StatisticalFormat(NamedTuple):
    """A format that pyreadstat reads."""

    maker: str
    reader: str  # The name of pyreadstat's function.
    start: bytes  # A regular expression for the file's first bytes.


_FORMATS = (
    StatisticalFormat("SPSS", reader="read_sav", start=rb"\$FL[23]"),
    StatisticalFormat("Stata", reader="read_dta", start=rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00"),
    StatisticalFormat("SAS", reader="read_xport", start=rb"HEADER RECORD\*{7}LIB"),
    StatisticalFormat("SAS", reader="read_sas7bdat", start=rb"\x00{12}\xc2\xea\x81\x60"),
    StatisticalFormat("SPSS", reader="read_por", start=rb"(?s).{40}.{0,10}SPSS PORT FILE"),
)


def statistical_format(head: bytes) -> StatisticalFormat | None:
    """Return the format of a file that starts with these bytes, or None if it is of another kind."""
    return next((known for known in _FORMATS if re.match(known.start, head)), None)


def read_statistical(path: Path, file_format: StatisticalFormat, encoding: str | None) -> tuple[pd.DataFrame, Codebook]:
    """Return the whole file as text cells, with rows counted from 1, and its codebook."""
    frame, metadata = _load(path, file_format, encoding)
    columns = {}
    codebook = Codebook()
    for name, stored_name in zip(column_names(list(frame)), frame, strict=True):
        places, values = pd.factorize(frame[stored_name])
        texts = _as_texts(values, metadata.readstat_variable_types.get(stored_name))
        stored_labels = metadata.variable_value_labels.get(stored_name, {})
        value_labels = {cell_text(code): label for code, label in stored_labels.items()}
        if _is_read_by_labels(texts, value_labels):
            texts = [value_labels.get(text, text) for text in texts]
            codebook.codes[name] = {label: code for code, label in value_labels.items()}
        else:
            _warn_of_labelled_numbers(name, texts, value_labels)
        # A missing value has the place -1, and so takes the empty text at the end.
        columns[name] = np.array([*texts, ""], dtype=object)[places]
        if wording := metadata.column_names_to_labels.get(stored_name):
            codebook.column_labels[name] = wording
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(frame) + 1), dtype="str"), codebook


def _load(path: Path, file_format: StatisticalFormat, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """Return pyreadstat's table and its metadata."""
    import pyreadstat

    read = getattr(pyreadstat, file_format.reader)
    try:
        if encoding:
            return read(str(path), encoding=encoding)
        return read(str(path))
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(
            f"The {file_format.maker} file cannot be read ({error}). Get a whole copy, or try --encoding."
        ) from None


def _as_texts(values: pd.Index, stored_type: str | None) -> list[str]:
    if stored_type == "float" and values.dtype.kind == "f":
        # They were stored in single precision, in which 0.699999988 is 0.7.
        values = pd.Index(values.to_numpy(np.float32).astype(str).astype(float))
    return [cell_text(value) for value in values.tolist()]


def _is_read_by_labels(texts: list[str], value_labels: dict[str, str]) -> bool:
    """Return whether a column has at least two labels for each distinct value that lacks one.

    A measure may have labels for a few codes, and a scale for its ends. Both stay numbers.
    """
    unlabelled = sum(text not in value_labels for text in texts)
    return bool(value_labels) and unlabelled <= len(value_labels) // 2


def _warn_of_labelled_numbers(name: str, texts: list[str], value_labels: dict[str, str]) -> None:
    labelled = [f"{text} = {value_labels[text]}" for text in texts if text in value_labels]
    if labelled:
        warn(
            f"Column {name!r} is read as numbers, since only some have labels ({listing(labelled, most=4)}). "
            "If those are no measurements, name them with --missing or the rule special."
        )
