"""The built-in tables. Their columns, codes and allowed values are written out in `tables/NAME.yaml`."""

import io
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import pandas as pd
import yaml

from tallycard.binning.columns import typed
from tallycard.data.download import fetch
from tallycard.data.schema import ColumnSchema, Schema
from tallycard.errors import InputError, check_choice

# This one comes with scikit-learn, so it needs no download.
DEMO = "breast-cancer"
PAPER_TABLES = ("surgery", "mushroom", "bank", "adult")
DATASETS = (DEMO, *PAPER_TABLES)

# How the lines of UCI's files start that are declarations or comments, and not rows.
_NON_ROW_PREFIXES = ("@", "%", "|")


@dataclass(frozen=True, kw_only=True)
class DatasetColumn:
    """One column of a built-in table. It holds categories if it has codes or allowed values, and otherwise numbers."""

    label: str | None = None  # Its wording on a card.
    codes: dict[str, str] = field(default_factory=dict)  # The word for each code in UCI's file.
    allowed: list[str] = field(default_factory=list)
    min: float | None = None
    max: float | None = None
    missing: bool = False  # Whether cells may be empty.
    drop: bool = False  # It is in UCI's file, but is left out of the table.

    @property
    def schema(self) -> ColumnSchema:
        categories = self.allowed or list(dict.fromkeys(self.codes.values()))
        return ColumnSchema(
            type="category" if categories else "number",
            missing=self.missing,
            min=self.min,
            max=self.max,
            allowed=categories or None,
        )


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """A built-in table: where its files are, how they are laid out, and what their columns mean."""

    name: str
    credit: str
    target: str
    positive: str
    columns: dict[str, DatasetColumn]  # In the order of the files.
    archive: str = ""  # Its path on UCI's site.
    files: tuple[str, ...] = ()
    rows: int = 0
    delimiter: str = ","
    header: bool = False
    missing: str = "?"  # How the files spell a missing value.

    @property
    def labels(self) -> dict[str, str]:
        """The wording of the columns that have one."""
        return {name: column.label for name, column in self.columns.items() if column.label}

    @property
    def schema(self) -> Schema:
        return Schema(columns={name: column.schema for name, column in self._kept_columns.items()})

    @property
    def _kept_columns(self) -> dict[str, DatasetColumn]:
        return {name: column for name, column in self.columns.items() if not column.drop}

    def load(self, cache: Path) -> pd.DataFrame:
        """Return the typed table, with readable names and nothing that leaks the outcome. `cache` holds downloads."""
        cells = self._demo_cells() if self.name == DEMO else self._uci_cells(cache)
        cells.index = pd.RangeIndex(1, len(cells) + 1)
        columns = {name: typed(cells[name].replace(column.codes)) for name, column in self._kept_columns.items()}
        return pd.DataFrame(columns)

    def _demo_cells(self) -> pd.DataFrame:
        # Importing scikit-learn just to find its file would take longer than a run with nothing to do.
        file = distribution("scikit-learn").locate_file("sklearn/datasets/data/breast_cancer.csv")
        return pd.read_csv(str(file), skiprows=1, names=list(self.columns), dtype={self.target: "str"})

    def _uci_cells(self, cache: Path) -> pd.DataFrame:
        rows = self._uci_rows(cache)
        are_whole = all(row.count(self.delimiter) == len(self.columns) - 1 for row in rows)
        if len(rows) != self.rows or not are_whole:
            raise InputError(
                f"{' and '.join(self.files)} should hold {self.rows:,} rows of {len(self.columns)} cells, but "
                f"the {len(rows):,} rows found differ. The copy is cut off or altered: download it again."
            )
        return pd.read_csv(
            io.StringIO("\n".join(rows)),
            sep=self.delimiter,
            names=list(self.columns),
            dtype="str",
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[self.missing],
        )

    def _uci_rows(self, cache: Path) -> list[str]:
        """Return the lines of the files that are rows of data."""
        contents = fetch(self.archive, self.files, cache)
        rows = []
        for name in self.files:
            lines = contents[name].decode("latin-1").splitlines()
            rows += [line for line in lines if line.strip() and not line.startswith(_NON_ROW_PREFIXES)]
        return rows[1:] if self.header else rows


@cache
def dataset(name: str) -> Dataset:
    """Return the description of a built-in table."""
    check_choice("dataset", name, DATASETS)
    file = files("tallycard.data") / "tables" / f"{name}.yaml"
    description = yaml.safe_load(file.read_text(encoding="utf-8"))
    columns = {column: DatasetColumn(**details) for column, details in description.pop("columns").items()}
    return Dataset(name=name, columns=columns, **description)
