"""Reads SPSS, Stata and SAS files, with their labels. Values that a file declares as missing are missing."""

import codecs
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card.spelling import category_key, means_missing
from tallycard.data.readers.cells import cell_text, with_mark
from tallycard.data.readers.codebook import Codebook, are_other_numbers
from tallycard.data.readers.header import column_names
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.statistical_times import time_texts
from tallycard.errors import InputError, listing, warn

_LONGEST_RANGE_OF_CODES = 20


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


def read_statistical(path: Path, file_format: StatisticalFormat, options: ReadOptions) -> tuple[pd.DataFrame, Codebook]:
    """Return the whole file as text cells, with rows counted from 1, and its codebook."""
    frame, metadata = _load(path, file_format, options.encoding)
    columns = {}
    codebook = Codebook()
    for name, stored_name in zip(column_names(list(frame)), frame, strict=True):
        places, values = pd.factorize(frame[stored_name])
        holds_numbers = values.dtype.kind in "iuf"
        codes = _as_texts(values, metadata.readstat_variable_types.get(stored_name))
        labels = _value_labels(metadata.variable_value_labels.get(stored_name, {}), holds_numbers=holds_numbers)
        missing = _missing_codes(metadata.missing_ranges.get(stored_name, []), codes, labels, options.missing)
        labels = {code: label for code, label in labels.items() if code not in missing}

        display_format = metadata.original_variable_types.get(stored_name) or ""
        times = time_texts(values.to_numpy(dtype=float), file_format.maker, display_format) if holds_numbers else None
        if times is not None:
            texts = times
        elif _is_read_by_labels([code for code in codes if code not in missing], labels):
            texts = [labels.get(code, code) for code in codes]
            codebook.labelled.append(name)
            if any(map(means_missing, labels.values())):  # Among numbers, "None" would mean missing.
                codebook.categorical.append(name)
        else:
            _warn_of_labelled_numbers(name, codes, labels)
            texts = [with_mark(code, options.decimal) for code in codes] if holds_numbers else codes
        texts = ["" if code in missing else text for code, text in zip(codes, texts, strict=True)]
        # A value that is missing already has the place -1, and so takes the empty text at the end.
        columns[name] = np.array([*texts, ""], dtype=object)[places]

        codebook.value_labels[name] = labels
        codebook.missing_codes[name] = missing
        if wording := metadata.column_names_to_labels.get(stored_name):
            codebook.column_labels[name] = wording
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(frame) + 1), dtype="str"), codebook


def _load(path: Path, file_format: StatisticalFormat, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """Return pyreadstat's table, with its dates as numbers and its missing codes as they are, and its metadata."""
    import pyreadstat

    keywords: dict[str, Any] = {"disable_datetime_conversion": True}
    if file_format.reader == "read_sav":
        keywords["user_missing"] = True
    if encoding and file_format.reader == "read_por":
        warn("A portable SPSS file has its own table of characters, so the encoding is ignored.")
    elif encoding:
        keywords["encoding"] = _iconv_name(encoding)
    try:
        return getattr(pyreadstat, file_format.reader)(str(path), **keywords)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(
            f"The {file_format.maker} file cannot be read ({error}). Get a whole copy, or try --encoding."
        ) from None


def _iconv_name(encoding: str) -> str:
    """Return the name by which pyreadstat knows one of Python's encodings."""
    name = codecs.lookup(encoding).name.replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name).upper()


def _as_texts(values: pd.Index, stored_type: str | None) -> list[str]:
    if stored_type == "float" and values.dtype.kind == "f":
        # They were stored in single precision, in which 0.699999988 is 0.7.
        values = pd.Index(values.to_numpy(np.float32).astype(str).astype(float))
    return [cell_text(value) for value in values.tolist()]


def _value_labels(stored: Mapping[Any, str], *, holds_numbers: bool) -> dict[str, str]:
    """Return each code's label, without those of the missing values that Stata and SAS write as letters."""
    return {cell_text(code): label for code, label in stored.items() if not (holds_numbers and isinstance(code, str))}


def _missing_codes(
    ranges: Sequence[Mapping[str, Any]], codes: Sequence[str], labels: Mapping[str, str], given: Sequence[str]
) -> list[str]:
    """Return the codes that the file declares as missing, and those that the user names by their code or their label.

    A short range of whole numbers gives all its codes. Any other gives those that the file has.
    """
    missing = []
    for declared in ranges:
        low, high = declared["lo"], declared["hi"]
        if low == high:
            missing.append(cell_text(low))
            continue
        if high - low <= _LONGEST_RANGE_OF_CODES:
            missing += map(str, range(math.ceil(low), math.floor(high) + 1))
        missing += [code for code in (*codes, *labels) if low <= float(code) <= high]
    keys = set(map(category_key, given))
    missing += [code for code, label in labels.items() if keys & {category_key(code), category_key(label)}]
    missing += [code for code in codes if category_key(code) in keys] if keys else []
    return list(dict.fromkeys(missing))


def _is_read_by_labels(codes: list[str], labels: dict[str, str]) -> bool:
    """Return whether a column's labels are its values: they are numbers, or there are two for each code with none.

    A measure may have labels for a few codes, and a scale for its ends. Both stay numbers. So does a count whose labels
    say no more than its codes, apart from a word such as "None" for 0.
    """
    telling = [label for code, label in labels.items() if category_key(label) != code and not means_missing(label)]
    if not telling:
        return False
    return are_other_numbers(labels) or sum(code not in labels for code in codes) <= len(labels) // 2


def _warn_of_labelled_numbers(name: str, texts: list[str], value_labels: dict[str, str]) -> None:
    labelled = [f"{text} = {value_labels[text]}" for text in texts if value_labels.get(text, text) != text]
    if labelled:
        warn(
            f"Column {name!r} is read as numbers, since only some have labels ({listing(labelled, most=4)}). "
            "If those are no measurements, name them with --missing or the rule special."
        )
