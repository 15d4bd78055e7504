"""The one reader behind every command."""

import logging
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.card import Question, Scorecard
from tallycard.card.matching import MatchError, find_column
from tallycard.card.spelling import NO, YES, category_key, fold
from tallycard.card.values import is_flag
from tallycard.data.readers import formats
from tallycard.data.readers.archives import unpacked
from tallycard.data.readers.delimited import delimited_lines, detect_delimiter
from tallycard.data.readers.encodings import detect_encoding
from tallycard.data.readers.grid import Line, tables
from tallycard.data.readers.noncases import cases_only
from tallycard.data.readers.numbers import NumberReader
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.statistical import statistical_table
from tallycard.data.readers.unsupported import refuse_strangers
from tallycard.data.readers.workbooks import workbook_lines
from tallycard.errors import InputError, suggestion, warn

log = logging.getLogger(__name__)


def column_named(frame: pd.DataFrame, name: str, role: str = "column") -> str:
    """The table's own spelling of a column that the user named."""
    try:
        return str(find_column(frame, name).name)
    except MatchError:
        raise InputError(f"The table has no {role} {name!r}. {suggestion(name, frame.columns)}") from None


def file_labels(frame: pd.DataFrame) -> dict[str, str]:
    """The wording that the frame's file gave its columns."""
    labels = {fold(name): label for name, label in frame.attrs.get("labels", {}).items()}
    return {name: labels[fold(name)] for name in frame if fold(name) in labels}


@dataclass
class Source:
    """An open file: its cells as they stand, and the means to turn them into numbers and categories."""

    chunks: Iterator[pd.DataFrame]
    numbers: NumberReader
    options: ReadOptions
    declared_categories: list[str]
    questions: dict[str, str] = field(default_factory=dict)
    codes: dict[str, dict[str, str]] = field(default_factory=dict)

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
            column = as_categories(column, keep_case=True) if fold(name) in forced else typed(column, self.numbers)
            if column.notna().any() or not name.startswith("unnamed"):
                columns[name] = column
        frame = _with_na_settled(raw, pd.DataFrame(columns, index=raw.index))
        frame.attrs = {"labels": self.questions} if self.questions else {}
        return frame

    def _numbers(self, column: pd.Series, question: Question) -> pd.Series:
        if column.dtype == "str":
            words = dict.fromkeys(("true", *YES * is_flag(question.to_dict())), "1")
            words |= dict.fromkeys(("false", *NO * is_flag(question.to_dict())), "0")
            column = (
                column.str.strip().str.lower().map(words).fillna(column).astype("str")
                if column.str.contains("^ *[TtFfYyNn]").any()
                else column
            )
        return typed(column, self.numbers, must_be_numbers=True)

    def for_scoring(self, raw: pd.DataFrame, card: Scorecard) -> pd.DataFrame:
        """The card's columns. The card, and not the rest of the batch, says which are numbers."""
        self.numbers.learn_from(raw)
        columns = {}
        for question in card.questions:
            column = self.without_missing(raw[name := column_named(raw, question.column)])
            listed = {category_key(value) for answer in question.answers for value in answer.values}
            if name in self.codes and (
                question.kind == "number" or not listed & set(map(category_key, self.codes[name]))
            ):
                column = column.replace(self.codes[name])  # The card knows the codes, and not their labels.
            if question.kind == "number":
                column = self._numbers(column, question)
                if name in self.numbers.in_percent and "percent" not in card.about:
                    warn(
                        f"Column {name!r} is in per cent, and 35% is read as 35. This card is from an earlier release: "
                        "if it was trained on a workbook's per-cent cells it expects 0.35, so fit it again."
                    )
            elif self.numbers.mark == "," and column.dtype == "str" and not any("," in key for key in listed):
                column = column.str.replace(r"^\s*(-?\d+),(\d+)\s*$", r"\1.\2", regex=True)  # A code saved as 1,0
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
        head = file.read(1024)
    refuse_strangers(head)
    if labelled := statistical_table(path, head, options.encoding):
        return Source(iter([labelled.cells]), NumberReader(options.decimal, None), options, [], *labelled[1:])

    def typed_by_hand(lines: Iterator[Line]) -> Iterator[pd.DataFrame]:
        chunks = tables(lines, options.header_row, expected)
        return chunks if options.all_rows else cases_only(chunks, options.missing)

    nominal: list[str] = []
    delimiter = None
    if head.startswith(b"PAR1"):
        chunks = formats.parquet_tables(path)
    elif head.startswith(b"SQLite format 3\0"):
        chunks = formats.sqlite_tables(path, options.sheet, expected)
    elif head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        chunks = typed_by_hand(workbook_lines(path, options, expected))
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
            chunks = typed_by_hand(delimited_lines(path, encoding, delimiter))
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
    numbers = sum(holds_numbers(column) for _, column in frame.items())
    log.info(
        "Read %s rows from %s: %d columns of numbers and %d of categories or text.",
        f"{len(frame):,}", path.name, numbers, frame.shape[1] - numbers,
    )  # fmt: skip
    return frame
