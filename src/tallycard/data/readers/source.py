"""The one reader behind every command."""

import logging
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, typed
from tallycard.card import Scorecard
from tallycard.card.matching import MatchError, find_column
from tallycard.card.spelling import category_key, fold
from tallycard.data.readers import formats
from tallycard.data.readers.archives import unpacked
from tallycard.data.readers.delimited import delimited_lines, detect_delimiter
from tallycard.data.readers.encodings import detect_encoding
from tallycard.data.readers.grid import tables
from tallycard.data.readers.numbers import NumberReader
from tallycard.data.readers.options import ReadOptions
from tallycard.errors import InputError, suggestion

log = logging.getLogger(__name__)


def column_named(frame: pd.DataFrame, name: str, role: str = "column") -> str:
    """The table's own spelling of a column that the user named."""
    try:
        return str(find_column(frame, name).name)
    except MatchError:
        raise InputError(f"The table has no {role} {name!r}. {suggestion(name, frame.columns)}") from None


@dataclass
class Source:
    """An open file: its cells as they stand, and the means to turn them into numbers and categories."""

    chunks: Iterator[pd.DataFrame]
    numbers: NumberReader
    options: ReadOptions
    declared_categories: list[str]

    def without_missing(self, column: pd.Series) -> pd.Series:
        if not self.options.missing:
            return column
        codes, values = pd.factorize(column)
        spellings = {category_key(text) for text in self.options.missing}
        return column.mask(np.array([*(category_key(value) in spellings for value in values.tolist()), True])[codes])

    def for_training(self, raw: pd.DataFrame, categorical: Sequence[str] = ()) -> pd.DataFrame:
        """Every column as numbers or categories. Columns with no name and no values are left out."""
        self.numbers.learn_from(raw)
        asked = [column_named(raw, name) for name in self.options.categorical]
        forced = {fold(name) for name in (*asked, *categorical, *self.declared_categories)}
        columns = {}
        for name, column in raw.items():
            column = self.without_missing(column)
            column = as_categories(column) if fold(name) in forced else typed(column, self.numbers)
            if column.notna().any() or not name.startswith("unnamed"):
                columns[name] = column
        frame = pd.DataFrame(columns, index=raw.index)
        return _with_na_settled(raw, frame)

    def for_scoring(self, raw: pd.DataFrame, card: Scorecard) -> pd.DataFrame:
        """The card's columns. The card, and not the rest of the batch, says which are numbers."""
        self.numbers.learn_from(raw)
        columns = {}
        for question in card.questions:
            column = self.without_missing(raw[column_named(raw, question.column)])
            if question.kind == "number":
                column = typed(column, self.numbers, must_be_numbers=True)
            elif self.numbers.mark == "," and column.dtype == "str":
                listed = {category_key(value) for answer in question.answers for value in answer.values}
                if not any("," in key for key in listed):  # A code saved as 1,0
                    column = column.str.replace(r"^\s*(-?\d+),(\d+)\s*$", r"\1.\2", regex=True)
            columns[question.column] = column
        return pd.DataFrame(columns, index=raw.index)


def _with_na_settled(raw: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Among categories, "NA" is missing only in a file whose numbers use it so, and not beside codes like "EU"."""
    with_na = [name for name in frame if frame[name].dtype == "category" and "NA" in frame[name].cat.categories]
    if not with_na:
        return frame
    numbers_use_it = any((raw[n] == "NA").any() for n in frame if frame[n].dtype.kind == "f" and raw[n].dtype == "str")
    for name in with_na:
        among_codes = sum(bool(re.fullmatch("[A-Z]{2,5}", value)) for value in frame[name].cat.categories) > 1
        if numbers_use_it and not among_codes and frame[name].notna().all():
            frame[name] = frame[name].cat.remove_categories("NA")
            log.info("Column %r: NA is read as missing, as it is among this file's numbers.", name)
        else:
            log.info("Column %r: NA is kept as a category. If it means missing, use --missing NA.", name)
    return frame


def _source(path: Path, options: ReadOptions, expected: list[str]) -> Source:
    with path.open("rb") as file:
        magic = file.read(4)
    nominal: list[str] = []
    delimiter = None
    if magic == b"PAR1":
        chunks = formats.parquet_tables(path)
    elif magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        chunks = tables(formats.workbook_lines(path, options.sheet, expected), options.header_row, expected)
    else:
        encoding = detect_encoding(path, options.encoding)
        encoding = "utf-8-sig" if fold(encoding) in ("utf-8", "utf8") else encoding
        with path.open(encoding=encoding) as text:
            opening = text.read(2**16)
        if re.search(r"(?im)^\s*@relation\b", opening) and re.match(r"\s*[%@]", opening):
            chunks = tables(formats.arff_lines(path, encoding, nominal), None, expected)
        elif path.suffix.lower() in (".jsonl", ".ndjson") or re.match(r'\s*\{\s*["}]|\s*\[\s*\{', opening):
            chunks = tables(formats.json_lines(path, encoding), None, expected)
        else:
            delimiter = detect_delimiter(path, encoding, options.delimiter)
            chunks = tables(delimited_lines(path, encoding, delimiter), options.header_row, expected)
    return Source(chunks, NumberReader(options.decimal, delimiter), options, nominal)


@contextmanager
def open_table(path: Path, options: ReadOptions, expected: Sequence[str] = ()) -> Iterator[Source]:
    """`expected` names columns that the caller needs, which helps to find the header and the sheet."""
    if not path.exists() or path.is_dir():
        raise InputError(f"There is no file {path}. Check the path.")
    with tempfile.TemporaryDirectory(prefix="tallycard-") as scratch:
        try:
            local = path
            if not path.is_file():  # A pipe can be read only once.
                local = Path(scratch) / "piped"
                with path.open("rb") as pipe, local.open("wb") as copy:
                    shutil.copyfileobj(pipe, copy)
            yield _source(unpacked(local, Path(scratch), options.sheet), options, list(expected))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except PermissionError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def read_table(
    path: Path, options: ReadOptions | None = None, expected: Sequence[str] = (), categorical: Sequence[str] = ()
) -> pd.DataFrame:
    """The whole table, typed, and indexed by row in the file."""
    with open_table(path, options or ReadOptions(), expected) as source:
        raw = pd.concat(source.chunks)
        frame = source.for_training(raw, categorical)
    numbers = sum(dtype.kind in "iuf" for dtype in frame.dtypes)
    log.info(
        "Read %s rows from %s: %d columns of numbers and %d of categories or text.",
        f"{len(frame):,}", path.name, numbers, frame.shape[1] - numbers,
    )  # fmt: skip
    return frame
