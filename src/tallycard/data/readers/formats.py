"""Tells a file's format from how it starts, and hands it to that format's reader."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tallycard.data.readers.archives import ZIP_START
from tallycard.data.readers.arff import arff_codebook, arff_lines
from tallycard.data.readers.cells import Line
from tallycard.data.readers.codebook import Codebook
from tallycard.data.readers.delimited import delimited_lines, detect_delimiter
from tallycard.data.readers.encodings import detect_encoding
from tallycard.data.readers.grid import text_chunks
from tallycard.data.readers.json_lines import json_lines
from tallycard.data.readers.noncases import cases_only
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.parquet import parquet_chunks
from tallycard.data.readers.regular import RegularFile
from tallycard.data.readers.sqlite import sqlite_chunks
from tallycard.data.readers.statistical import read_statistical, statistical_format
from tallycard.data.readers.unsupported import refuse_other_formats
from tallycard.data.readers.workbooks import workbook_lines

# Enough for every format's signature. The furthest, a Word document's, ends at byte 514.
_HEAD_BYTES = 1024
# Enough, by a round guess, to get past the comments at the top of an ARFF file.
_OPENING_CHARACTERS = 2**16

_PARQUET_START = b"PAR1"
_SQLITE_START = b"SQLite format 3\0"
_XLS_START = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Contents:
    """A file's cells, a chunk of rows at a time, and what else is known that helps to type them."""

    chunks: Iterator[pd.DataFrame]
    codebook: Codebook = field(default_factory=Codebook)
    delimiter: str | None = None
    is_workbook: bool = False
    decimal: str | None = None  # The mark that the format itself fixes.


def read_contents(path: Path, options: ReadOptions, expected: Sequence[str]) -> Contents:
    """Return the contents of a file that is already unpacked. Most formats are read only as the chunks are taken."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    refuse_other_formats(head)

    if statistical := statistical_format(head):
        cells, codebook = read_statistical(path, statistical, options)
        return Contents(iter([cells]), codebook)
    if head.startswith(_PARQUET_START):
        return Contents(parquet_chunks(path))
    if head.startswith(_SQLITE_START):
        return Contents(sqlite_chunks(path, options, expected))
    if head.startswith((ZIP_START, _XLS_START)):  # The only zip that `archives` leaves packed is a workbook.
        lines = workbook_lines(path, options, expected)
        return Contents(_chunks_typed_by_hand(lines, options, expected), is_workbook=True)
    return _text_contents(path, options, expected)


def _text_contents(path: Path, options: ReadOptions, expected: Sequence[str]) -> Contents:
    encoding = detect_encoding(path, options.encoding)
    with path.open(encoding=encoding) as file:
        opening = file.read(_OPENING_CHARACTERS)

    if _is_arff(opening):
        return Contents(text_chunks(arff_lines(path, encoding), expected), arff_codebook(path, encoding), decimal=".")
    if _is_json(path, opening):
        return Contents(text_chunks(json_lines(path, encoding, options.decimal), expected))
    delimiter = detect_delimiter(path, encoding, options.delimiter, expected)
    lines = delimited_lines(path, encoding, delimiter)
    regular = RegularFile(path, encoding, delimiter)
    return Contents(_chunks_typed_by_hand(lines, options, expected, regular), delimiter=delimiter)


def _is_arff(opening: str) -> bool:
    starts_like_arff = re.match(r"\s*[%@]", opening)
    return bool(starts_like_arff and re.search(r"(?im)^\s*@relation\b", opening))


def _is_json(path: Path, opening: str) -> bool:
    """Return whether a file is JSON. An array of objects counts, so that its error says what to do."""
    if path.suffix.lower() in (".jsonl", ".ndjson"):
        return True
    return bool(re.match(r'\s*\{\s*["}]|\s*\[\s*\{', opening))


def _chunks_typed_by_hand(
    lines: Iterator[Line], options: ReadOptions, expected: Sequence[str], file: RegularFile | None = None
) -> Iterator[pd.DataFrame]:
    """Return the chunks of a format in which people add titles, units, totals and notes of their own."""
    chunks = text_chunks(lines, expected, options.header_row, file)
    if options.all_rows:
        return chunks
    return cases_only(chunks, options.missing)
