"""Opens a table in any format, and types its columns for training or for scoring. Every command reads through this."""

import logging
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.card import Question, Scorecard
from tallycard.card.answer import number_text
from tallycard.card.edits import seal
from tallycard.card.matching import MatchError, find_column
from tallycard.card.spelling import NO, YES, category_key, fold, means_missing
from tallycard.card.values import is_flag
from tallycard.data.readers.archives import unpacked
from tallycard.data.readers.cells import UNCOMPUTED
from tallycard.data.readers.codebook import Codebook, are_other_numbers
from tallycard.data.readers.folders import files_at, is_partitioned, note_files_left_out, partition_values
from tallycard.data.readers.formats import read_contents
from tallycard.data.readers.header import as_in_header
from tallycard.data.readers.numbers import NumberReader
from tallycard.data.readers.options import ReadOptions, expects_stored_fractions
from tallycard.errors import InputError, listing, suggestion, warn
from tallycard.utils.progress import noting_progress

log = logging.getLogger(__name__)

# The key of a table's `attrs` under which it carries the wording of its columns.
_LABELS_KEY = "labels"
# The key under which it carries, by column, the further values that were read as missing.
_MISSING_KEY = "missing_values"

# A category such as "EU" or "APAC", beside which "NA" is one more.
_CAPITAL_CODE = re.compile("[A-Z]{2,5}")


def column_named(frame: pd.DataFrame, name: str, role: str = "column") -> str:
    """Return the table's own spelling of a column that the user named. `role` says what it is, in an error."""
    try:
        return str(find_column(frame, name).name)
    except MatchError:
        if count := sum(fold(as_in_header(str(own))) == fold(name) for own in frame):
            raise InputError(f"The header has {count} columns named {name!r}. Rename or remove the extras.") from None
        raise InputError(f"The table has no {role} {name!r}. {suggestion(name, frame.columns)}") from None


def file_labels(frame: pd.DataFrame) -> dict[str, str]:
    """Return the wording that a table's file gave its columns."""
    labels = {fold(name): label for name, label in frame.attrs.get(_LABELS_KEY, {}).items()}
    return {name: labels[fold(name)] for name in frame if fold(name) in labels}


def joined_attrs(parts: Sequence[pd.DataFrame]) -> dict[str, Any]:
    """Return what the table of several files carries. Of two wordings for a column, the later file's counts."""
    attrs: dict[str, Any] = {}
    for part in parts:
        for key, by_column in part.attrs.items():
            attrs[key] = attrs.get(key, {}) | by_column
    return attrs


def with_missing_values(card: Scorecard, frame: pd.DataFrame) -> Scorecard:
    """Return the card with the values that were read as missing in this table, so that every route does so."""
    by_column = {fold(name): values for name, values in frame.attrs.get(_MISSING_KEY, {}).items()}
    questions = tuple(
        replace(one, missing_values=tuple(dict.fromkeys([*one.missing_values, *by_column.get(fold(one.column), ())])))
        for one in card.questions
    )
    if questions == card.questions:
        return card
    return replace(card, questions=questions, about=card.about | seal(questions, card.base))


@dataclass(kw_only=True)
class Source:
    """An open file: its raw cells, a chunk of rows at a time, and the means to type them."""

    chunks: Iterator[pd.DataFrame]
    numbers: NumberReader
    options: ReadOptions
    codebook: Codebook = field(default_factory=Codebook)
    is_workbook: bool = False
    has_parts: bool = False  # The codebook is that of several files, so a code that it calls missing may be in a cell.

    def without_missing(self, column: pd.Series, remembered: Sequence[str] = ()) -> pd.Series:
        """Return a raw column with the user's own spellings of missing, and those that a card remembers, as missing."""
        if self.is_workbook and (is_uncomputed := column == UNCOMPUTED).any():
            raise InputError(
                f"Column {column.name!r} has formulas with no stored value, from row {is_uncomputed.idxmax()} on. "
                "Open the workbook in Excel or LibreOffice, and save it."
            )
        spellings = {category_key(text) for text in (*self.options.missing, *remembered)}
        if not spellings:
            return column
        codes, values = pd.factorize(column)
        is_missing = [category_key(value) in spellings for value in values.tolist()]
        is_missing.append(True)  # For the code -1, of the rows that are missing already.
        return column.mask(np.array(is_missing)[codes])

    def join(self, folder: Codebook) -> None:
        """Add this file's declarations to those of its folder, and read it by all of them."""
        own = self.codebook
        folder.add(own)
        self.chunks = (own.read_as(folder, raw) for raw in self.chunks)
        self.codebook = folder
        self.has_parts = True

    def whole_table(self, categorical: Sequence[str] = ()) -> pd.DataFrame:
        """Read all the rows, and type them `for_training`."""
        frame = self.for_training(pd.concat(self.chunks), categorical)
        pa.default_memory_pool().release_unused()  # The raw cells took twice as much memory as the typed ones.
        return frame

    def for_training(self, raw: pd.DataFrame, categorical: Sequence[str] = ()) -> pd.DataFrame:
        """Return every column as numbers or categories, leaving out those with no name and no values.

        `categorical` names more columns that hold categories. Unlike those in the options, they need not be there.
        """
        self.numbers.learn_from(raw)
        named_by_user = [column_named(raw, name) for name in self.options.categorical]
        always_categories = {fold(name) for name in (*named_by_user, *categorical, *self.codebook.categorical)}

        columns = {}
        for name, cells in raw.items():
            if as_in_header(name) != name:
                warn(f"Several columns are named {as_in_header(name)!r}, so they are set aside. To use one, rename it.")
                continue
            cells = self.without_missing(cells, self._missing_values(name) if self.has_parts else ())
            if fold(name) in always_categories:
                column = as_categories(cells, keep_case=True)
            else:
                column = typed(cells, self.numbers)
            if column.notna().any() or not name.startswith("unnamed"):
                columns[name] = column

        frame = pd.DataFrame(columns, index=raw.index, copy=False)
        _settle_na(frame, raw)
        missing = {name: values for name in frame if (values := self._missing_values(name))}
        attrs = {_LABELS_KEY: self.codebook.column_labels, _MISSING_KEY: missing}
        frame.attrs = {key: by_column for key, by_column in attrs.items() if by_column}
        return frame

    def _missing_values(self, name: str) -> list[str]:
        """Return the values of a column that are missing only because the user or the file says so."""
        codes = self.codebook.missing_codes.get(name, [])
        if name in self.codebook.labelled:  # A label may be a number that is also a missing code.
            labels = set(map(category_key, self.codebook.value_labels[name].values()))
            codes = [code for code in codes if category_key(code) not in labels]
        given = list(self.options.missing)
        if self.numbers.file_mark == ",":
            given += [text.replace(",", ".") for text in given if re.fullmatch(r"-?\d+,\d+", text)]
        return [value for value in dict.fromkeys([*codes, *given]) if not means_missing(value)]

    def for_scoring(self, raw: pd.DataFrame, card: Scorecard) -> pd.DataFrame:
        """Return the columns that a card asks about. The card, and not the other rows, says which are numbers."""
        self.numbers.learn_from(raw)
        columns = {}
        for question in card.questions:
            name = column_named(raw, question.column)
            cells = self.without_missing(self._as_asked(raw[name], question), question.missing_values)
            if question.kind == "number":
                columns[question.column] = typed(_truths_as_digits(cells, question), self.numbers, must_be_numbers=True)
                self._warn_of_percent(name, card)
            else:
                columns[question.column] = self._codes_with_dots(cells, question)
        return pd.DataFrame(columns, index=raw.index)

    def _as_asked(self, cells: pd.Series, question: Question) -> pd.Series:
        """Return a column as its codes or as its value labels, whichever the question is about.

        The card decides, since the rows that happen to be in this file might decide otherwise than in training.
        """
        labels = self.codebook.value_labels.get(str(cells.name))
        if not labels:
            return cells
        if question.kind == "number":
            wants_labels = are_other_numbers(labels)
        else:
            wants_labels = not _listed_keys(question).isdisjoint(map(category_key, labels.values()))
            wants_labels &= cells.name in self.codebook.labelled or not _listed_keys(question) >= set(labels)
        return self.codebook.recoded(cells, to_labels=wants_labels)

    def _codes_with_dots(self, cells: pd.Series, question: Question) -> pd.Series:
        """Return categories with 1.0 for a code that a file of decimal commas has saved as 1,0."""
        if self.numbers.file_mark != "," or cells.dtype != "str":
            return cells
        if any("," in key for key in _listed_keys(question)):
            return cells
        return cells.str.replace(r"^\s*(-?\d+),(\d+)\s*$", r"\1.\2", regex=True)

    def _warn_of_percent(self, name: str, card: Scorecard) -> None:
        if name in self.numbers.percent_columns and expects_stored_fractions(card):
            warn(
                f"Column {name!r} is in per cent, and 35% is read as 35. This card is from an earlier release: "
                "if it was trained on a workbook's per-cent cells it expects 0.35, so fit it again."
            )


def _listed_keys(question: Question) -> set[str]:
    """Return the keys of all the values that a question's answers list."""
    return {category_key(value) for answer in question.answers for value in answer.values}


def _truths_as_digits(cells: pd.Series, question: Question) -> pd.Series:
    """Return the cells with 1 and 0 for true and false, and for yes and no too if the question is a flag."""
    if cells.dtype != "str" or not cells.str.contains("^ *[TtFfYyNn]").any():
        return cells
    digits = {"true": "1", "false": "0"}
    if is_flag(question.to_dict()):
        digits |= dict.fromkeys(YES, "1")
        digits |= dict.fromkeys(NO, "0")
    words = cells.str.strip().str.lower()
    return words.map(digits).fillna(cells).astype("str")


def _settle_na(frame: pd.DataFrame, raw: pd.DataFrame) -> None:
    """Decide, in place, whether "NA" is missing in each column of categories that has it.

    It is missing if the file's numbers use it so, as R's do, unless the column has other gaps, or codes like "EU".
    """
    with_na = [name for name in frame if frame[name].dtype == "category" and "NA" in frame[name].cat.categories]
    if not with_na:
        return
    number_cells = [raw[name] for name in frame if frame[name].dtype.kind == "f" and raw[name].dtype == "str"]
    numbers_use_na = any((cells == "NA").any() for cells in number_cells)
    for name in with_na:
        column = frame[name]
        is_among_codes = any(_CAPITAL_CODE.fullmatch(value) for value in column.cat.categories if value != "NA")
        if numbers_use_na and not is_among_codes and column.notna().all():
            frame[name] = column.cat.remove_categories("NA")
            log.info("Column %r: NA is read as missing, as it is among this file's numbers.", name)
        else:
            log.info("Column %r: NA is kept as a category. If it means missing, use --missing NA.", name)


@contextmanager
def open_table(path: Path, options: ReadOptions, expected: Sequence[str] = ()) -> Iterator[Source]:
    """Open a file or a folder of them, and put the path in front of any `InputError` that is raised while it is open.

    `expected` names columns that the caller needs, which helps to find the header and the sheet.
    """
    if path.is_dir():
        source = Source(chunks=iter(()), numbers=NumberReader(given_mark=None), options=options, has_parts=True)
        source.chunks = _chunks_of_folder(path, source, expected)
        yield source
        return
    if not path.exists():
        raise InputError(f"There is no file {path}. Check the path.")
    with tempfile.TemporaryDirectory(prefix="tallycard-") as folder:
        scratch = Path(folder)
        try:
            table = unpacked(_as_regular_file(path, scratch), scratch, member=options.sheet)
            contents = read_contents(table, options, expected)
            numbers = NumberReader(given_mark=contents.decimal or options.decimal, delimiter=contents.delimiter)
            yield Source(
                chunks=contents.chunks,
                numbers=numbers,
                options=options,
                codebook=contents.codebook,
                is_workbook=contents.is_workbook,
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except PermissionError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def _chunks_of_folder(folder: Path, whole: Source, expected: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield the rows of each file under the first one's header, and add what the files declare to `whole`."""
    paths = files_at(folder)
    note_files_left_out(folder)
    has_partitions = is_partitioned(folder)
    is_all_parquet = all(path.suffix == ".parquet" for path in paths)
    spelling: dict[str, str] = {}
    for path in paths:
        with open_table(path, whole.options, expected) as part:
            whole.codebook.add(part.codebook)
            whole.is_workbook |= part.is_workbook
            for raw in part.chunks:
                chunk = part.codebook.read_as(whole.codebook, raw)
                chunk = _with_decimal_points(chunk if is_all_parquet else chunk.astype("str"), part.numbers)
                if has_partitions:
                    chunk = chunk.assign(**partition_values(path, folder))
                spelling = spelling or {fold(name): name for name in chunk}
                if extra := [name for name in chunk if fold(name) not in spelling]:
                    warn(f"{path.name} has the column {listing(extra)}, which {paths[0].name} lacks. It is left out.")
                chunk = pd.DataFrame({name: chunk[column_named(chunk, name)] for name in spelling.values()})
                yield chunk.set_axis([f"{row} of {path.relative_to(folder).as_posix()}" for row in chunk.index])


def _with_decimal_points(raw: pd.DataFrame, numbers: NumberReader) -> pd.DataFrame:
    """Return a chunk with its numbers written plainly if it has decimal commas, which another file may not have."""
    numbers.learn_from(raw)
    if numbers.file_mark != ",":
        return raw
    plain = raw.copy()
    for name, cells in raw.items():
        if cells.dtype == "str" and cells.str.contains(r"\d[.,]\d").any():
            parsed = pd.Series(numbers(cells.fillna("")), cells.index)
            plain[name] = cells.mask(parsed.notna(), parsed.map(number_text))
    return plain


def _as_regular_file(path: Path, scratch: Path) -> Path:
    """Return the path itself or, for a pipe, which can be read only once, a copy under `scratch`."""
    if path.is_file():
        return path
    copy = scratch / "piped"
    with path.open("rb") as pipe, copy.open("wb") as out:
        shutil.copyfileobj(pipe, out)
    return copy


def read_table(
    path: Path,
    options: ReadOptions | None = None,
    expected: Sequence[str] = (),
    categorical: Sequence[str] = (),
    folder: Codebook | None = None,
) -> pd.DataFrame:
    """Return a whole table, typed for training, and indexed by row in the file.

    `folder` gathers the declarations of several files, so that each is read as those before it were.
    """
    with noting_progress(f"reading {path.name}"), open_table(path, options or ReadOptions(), expected) as source:
        if folder is not None and not path.is_dir():
            source.join(folder)
        frame = source.whole_table(categorical)
    number_columns = sum(holds_numbers(column) for _, column in frame.items())
    log.info(
        "Read %s rows from %s: %d columns of numbers and %d of categories or text.",
        f"{len(frame):,}",
        path.name,
        number_columns,
        frame.shape[1] - number_columns,
    )
    return frame
