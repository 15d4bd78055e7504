"""Says what a table must look like, and checks it. Users edit the YAML form, and pandera does the checking."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import yaml

from tallycard.binning.columns import holds_numbers, plain_numbers
from tallycard.binning.measures import measure
from tallycard.binning.set_aside import reason_to_set_aside
from tallycard.card.spelling import category_key, fold
from tallycard.data.documents import Document, Text, load_document
from tallycard.errors import InputError, listing, warn
from tallycard.utils.files import write_text

_HEADING = """\
# Every run checks its table against this file. Edit it, or delete it to infer it again.
#   type      number, category, or ignore (present, but never asked about)
#   missing   whether cells may be empty. The target's always may, since an outcome can come late.
#   min, max  limits for a number (optional)
#   allowed   the only categories that may appear (optional)
#   examples  categories seen at first; if these are words, a column of numbers is refused.
#             [] marks a column that has been empty so far. Its first values settle its type.
"""

# How many of a column's categories, or of the rows at fault, are given as examples.
_EXAMPLES = 3


class ColumnSchema(Document):
    """What one column must hold. The heading of a saved schema, above, explains each field."""

    type: Literal["number", "category", "ignore"]
    missing: bool = True
    min: float | None = None
    max: float | None = None
    allowed: list[Text] | None = None
    examples: list[Text] | None = None

    @classmethod
    def infer(cls, column: pd.Series, *, with_examples: bool) -> "ColumnSchema":
        """Return the schema of a typed column."""
        if column.isna().all():
            return cls(type="category", examples=[])
        if holds_numbers(column):
            return cls(type="number")
        if not with_examples:
            return cls(type="category")
        commonest = column.value_counts().index[:_EXAMPLES].tolist()
        return cls(type="category", examples=commonest)

    @property
    def is_open(self) -> bool:
        """Whether the column has been empty so far, so that its type is still to be settled."""
        return self.type == "category" and self.examples == [] and self.allowed is None

    def pandera_column(self) -> Any:
        """Return the column as pandera's. Each check's `error` ends a sentence that starts with the column's name."""
        import pandera.pandas as pa

        checks = []
        if self.type == "number":
            checks = self._number_checks()
        elif self.type == "category":
            checks = self._category_checks()
        return pa.Column(checks=checks, nullable=self.missing)

    def _number_checks(self) -> list[Any]:
        from pandera.pandas import Check

        checks = [Check(_is_number, error="must hold numbers")]
        # The comparisons are negated so that a word, which is NaN, fails the first check alone.
        if self.min is not None:
            checks.append(Check(lambda column: ~(_numbers(column) < self.min), error=f"must be at least {self.min:g}"))
        if self.max is not None:
            checks.append(Check(lambda column: ~(_numbers(column) > self.max), error=f"must be at most {self.max:g}"))
        return checks

    def _category_checks(self) -> list[Any]:
        from pandera.pandas import Check

        checks = []
        if self.allowed is not None:
            keys = {category_key(value) for value in self.allowed}
            error = f"may only hold {listing(self.allowed)}"
            checks.append(Check(lambda column: column.map(category_key, na_action="ignore").isin(keys), error=error))
        if self.examples and np.isnan(plain_numbers(pd.Series(self.examples))).all():
            error = f"must hold words such as {listing(self.examples, _EXAMPLES)}, not numbers"
            checks.append(Check(_is_word_or_among_words, error=error))
        return checks


def _numbers(column: pd.Series) -> pd.Series:
    """Return a typed column as floats, with NaN where a value is not a number."""
    if holds_numbers(column):
        return pd.Series(measure(column).numbers, column.index)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    numbers = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce")
    return pd.Series(numbers.to_numpy()[codes], column.index)


def _is_number(column: pd.Series) -> pd.Series:
    return _numbers(column).notna()


def _is_word_or_among_words(column: pd.Series) -> pd.Series:
    """Return a mask that fails the numbers of a column that holds nothing but numbers, and passes all else."""
    is_number = _is_number(column)
    has_words = (column.notna() & ~is_number).any()
    return ~is_number | has_words


class Schema(Document):
    """What each column of a job's table must hold."""

    format_version: Literal[1] = 1
    columns: dict[Text, ColumnSchema]

    @classmethod
    def infer(cls, frame: pd.DataFrame, target: str, wanted: Collection[str], unwanted: Collection[str]) -> "Schema":
        """Return the schema of a typed table, warning of each column that is set aside.

        It has types only. Ranges and allowed values are left open, because new data may fairly go beyond them.
        Columns that the job requires (`wanted`) or keeps off the card (`unwanted`) are never set aside.
        """
        columns = {}
        for name, column in frame.items():
            is_named_by_job = name in (target, *wanted, *unwanted)
            reason = None if is_named_by_job else reason_to_set_aside(column)
            if reason:
                warn(f"Column {name!r} looks like {reason}, so it is set aside.")
                columns[name] = ColumnSchema(type="ignore")
            else:
                columns[name] = ColumnSchema.infer(column, with_examples=name not in unwanted)
        return cls(columns=columns)

    @classmethod
    def load(cls, path: Path) -> "Schema":
        return load_document(cls, path)

    def save(self, path: Path) -> None:
        data = self.model_dump(exclude_none=True)
        write_text(path, _HEADING + yaml.safe_dump(data, sort_keys=False, allow_unicode=True))

    def of_type(self, *types: str) -> list[str]:
        """Return the names of the columns that are settled as one of these types."""
        return [name for name, column in self.columns.items() if column.type in types and not column.is_open]

    def settled_by(self, frame: pd.DataFrame, target: str) -> "Schema":
        """Return the schema with types for the columns that were empty until this table."""
        open_names = {fold(name): name for name, column in self.columns.items() if column.is_open}
        newly_filled = {}
        for name, column in frame.items():
            if fold(name) in open_names and column.notna().any():
                newly_filled[open_names[fold(name)]] = column
        settled = Schema.infer(pd.DataFrame(newly_filled), target, wanted=(), unwanted=())
        return Schema(columns=self.columns | settled.columns)

    def allowing_blanks_in(self, target: str) -> "Schema":
        """Return the schema with blank labels allowed. Releases up to 0.1.0 saved the target as `missing: false`."""
        columns = dict(self.columns)
        for name, column in self.columns.items():
            if fold(name) == fold(target):
                columns[name] = column.model_copy(update={"missing": True})
        return Schema(columns=columns)

    def check(self, frame: pd.DataFrame, fix: str, optional: Collection[str] = ()) -> pd.DataFrame:
        """Return the schema's columns under the schema's spellings, or raise an error that lists every fault.

        `fix` is the error's last line. Columns in `optional` are not checked, and may be absent.
        """
        import pandera.pandas as pa

        spelling = {fold(name): name for name in self.columns}
        frame = frame.rename(columns=lambda name: spelling.get(fold(name), name))
        extra = [name for name in frame if name not in self.columns]
        checked = {name: column.pandera_column() for name, column in self.columns.items() if name not in optional}
        try:
            pa.DataFrameSchema(checked).validate(frame, lazy=True, inplace=True)  # Or else it copies the table.
        except pa.errors.SchemaErrors as errors:
            faults = "".join(f"\n  - {fault}" for fault in _faults(errors.failure_cases, extra))
            raise InputError(f"The table fails its schema:{faults}\n{fix}") from None
        if extra:
            warn(f"The schema does not list {listing(extra)}, so no card can use it. To use it, add it to the schema.")
        return frame[[name for name in frame if name in self.columns]]


def _faults(failures: pd.DataFrame, extra: list[str]) -> list[str]:
    """Return a line for each absent column and each failed check in pandera's table of failure cases."""
    is_absent = failures["check"] == "column_in_dataframe"
    hint_of_renaming = f" (the table has the new column {listing(extra)})" if extra else ""
    faults = [f"column {name!r} is absent{hint_of_renaming}" for name in failures.loc[is_absent, "failure_case"]]
    for (name, check), rows in failures[~is_absent].groupby(["column", "check"], sort=False):
        faults.append(f"column {name!r} {_failed_check(check, rows)}")
    return faults


def _failed_check(check: str, failures: pd.DataFrame) -> str:
    """Return what a column must be, with the first rows in which it is not."""
    if check == "not_nullable":
        return f"may not be empty, but is in row {listing(failures['index'].tolist(), _EXAMPLES)}"
    first = failures[["index", "failure_case"]].head(_EXAMPLES).to_numpy()
    examples = ", ".join(f"row {row} has {value!r}" for row, value in first)
    return f"{check}: {examples} ({len(failures):,} in all)"
