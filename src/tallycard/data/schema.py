"""What a table must look like. Users edit the YAML form, and pandera does the checking."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import yaml

from tallycard.binning.columns import holds_numbers, plain_numbers, reason_to_set_aside
from tallycard.binning.measures import measure
from tallycard.card.spelling import category_key, fold
from tallycard.data.documents import Document, Text, load_document
from tallycard.errors import InputError, listing, warn
from tallycard.utils.files import write_text

_HEADING = """\
# Every run checks its table against this file. Edit it, or delete it to infer it again.
#   type      number, category, or ignore (present, but never asked about)
#   missing   whether cells may be empty
#   min, max  limits for a number (optional)
#   allowed   the only categories that may appear (optional)
#   examples  categories seen at first; if these are words, a column of numbers is refused.
#             [] marks a column that has been empty so far. Its first values settle its type.
"""


class ColumnSchema(Document):
    type: Literal["number", "category", "ignore"]
    missing: bool = True
    min: float | None = None
    max: float | None = None
    allowed: list[Text] | None = None
    examples: list[Text] | None = None

    @property
    def is_open(self) -> bool:
        return self.type == "category" and self.examples == [] and self.allowed is None

    def pandera_column(self) -> Any:
        import pandera.pandas as pa

        checks = []
        if self.type == "number":
            checks.append(pa.Check(_is_number, error="must hold numbers"))
            if self.min is not None:
                checks.append(pa.Check(lambda c: ~(_numbers(c) < self.min), error=f"must be at least {self.min:g}"))
            if self.max is not None:
                checks.append(pa.Check(lambda c: ~(_numbers(c) > self.max), error=f"must be at most {self.max:g}"))
        if self.type == "category" and self.allowed is not None:
            keys = {category_key(value) for value in self.allowed}
            error = f"may only hold {listing(self.allowed)}"
            checks.append(pa.Check(lambda c: c.map(category_key, na_action="ignore").isin(keys), error=error))
        if self.type == "category" and self.examples and np.isnan(plain_numbers(pd.Series(self.examples))).all():
            error = f"must hold words such as {listing(self.examples, 3)}, not numbers"
            checks.append(pa.Check(lambda c: ~_is_number(c) | ~_is_number(c.dropna()).all(), error=error))
        return pa.Column(checks=checks, nullable=self.missing)


def _numbers(column: pd.Series) -> pd.Series:
    if holds_numbers(column):
        return pd.Series(measure(column).numbers, column.index)
    return pd.to_numeric(column.astype(object), errors="coerce")


def _is_number(column: pd.Series) -> pd.Series:
    return _numbers(column).notna()


class Schema(Document):
    format_version: Literal[1] = 1
    columns: dict[Text, ColumnSchema]

    @classmethod
    def infer(cls, frame: pd.DataFrame, target: str, wanted: Collection[str], unwanted: Collection[str]) -> "Schema":
        """Types only. Ranges and allowed values are left open, because new data may fairly go beyond them."""
        columns = {}
        for name, column in frame.items():
            reason = None if name in (target, *wanted, *unwanted) else reason_to_set_aside(column)
            if reason:
                warn(f"Column {name!r} looks like {reason}, so it is set aside.")
                columns[name] = ColumnSchema(type="ignore")
            elif column.isna().all():
                columns[name] = ColumnSchema(type="category", examples=[])
            elif holds_numbers(column):
                columns[name] = ColumnSchema(type="number", missing=name != target)
            else:
                examples = None if name in unwanted else column.value_counts().index[:3].tolist()
                columns[name] = ColumnSchema(type="category", missing=name != target, examples=examples)
        return cls(columns=columns)

    @classmethod
    def load(cls, path: Path) -> "Schema":
        return load_document(cls, path)

    def save(self, path: Path) -> None:
        data = self.model_dump(exclude_none=True)
        write_text(path, _HEADING + yaml.safe_dump(data, sort_keys=False, allow_unicode=True))

    def of_type(self, *types: str) -> list[str]:
        return [name for name, column in self.columns.items() if column.type in types and not column.is_open]

    def settled_by(self, frame: pd.DataFrame, target: str) -> "Schema":
        """With types for the columns that were empty until this table."""
        waiting = {fold(name): name for name, column in self.columns.items() if column.is_open}
        filled = {waiting[fold(n)]: frame[n] for n in frame if fold(n) in waiting and frame[n].notna().any()}
        return Schema(columns=self.columns | Schema.infer(pd.DataFrame(filled), target, (), ()).columns)

    def check(self, frame: pd.DataFrame, fix: str, optional: Collection[str] = ()) -> pd.DataFrame:
        """The schema's columns under the schema's spellings, or an error that lists every fault."""
        import pandera.pandas as pa

        spelling = {fold(name): name for name in self.columns}
        frame = frame.rename(columns=lambda name: spelling.get(fold(name), name))
        extra = [name for name in frame if name not in self.columns]
        columns = {name: column.pandera_column() for name, column in self.columns.items() if name not in optional}
        try:
            pa.DataFrameSchema(columns).validate(frame, lazy=True)
        except pa.errors.SchemaErrors as errors:
            faults = "".join(f"\n  - {fault}" for fault in _faults(errors.failure_cases, extra))
            raise InputError(f"The table fails its schema:{faults}\n{fix}") from None
        if extra:
            warn(f"The schema does not list {listing(extra)}, so no card can use it. To use it, add it to the schema.")
        return frame[[name for name in frame if name in self.columns]]


def _faults(cases: pd.DataFrame, extra: list[str]) -> list[str]:
    absent = cases["check"] == "column_in_dataframe"
    renamed = f" (the table has the new column {listing(extra)})" if extra else ""
    faults = [f"column {name!r} is absent{renamed}" for name in cases.loc[absent, "failure_case"]]
    for (name, check), rows in cases[~absent].groupby(["column", "check"], sort=False):
        if check == "not_nullable":
            faults.append(f"column {name!r} may not be empty, but is in row {listing(rows['index'].tolist(), 3)}")
        else:
            shown = (f"row {row} has {value!r}" for row, value in rows[["index", "failure_case"]].head(3).to_numpy())
            faults.append(f"column {name!r} {check}: {', '.join(shown)} ({len(rows):,} in all)")
    return faults
