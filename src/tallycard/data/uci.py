"""The built-in tables. Their columns, codes and allowed values are written out in `tables/NAME.yaml`."""

import io
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from tallycard.binning.columns import typed
from tallycard.data.download import fetch
from tallycard.data.schema import ColumnSchema, Schema
from tallycard.errors import InputError, check_choice

DEMO = "breast-cancer"
PAPER_TABLES = ("surgery", "mushroom", "bank", "adult")
DATASETS = (DEMO, *PAPER_TABLES)


@dataclass(frozen=True)
class Dataset:
    name: str
    credit: str
    target: str
    positive: str
    columns: dict[str, dict[str, Any]]
    archive: str = ""
    files: tuple[str, ...] = ()
    rows: int = 0
    delimiter: str = ","
    header: bool = False
    missing: str = "?"

    @property
    def labels(self) -> dict[str, str]:
        return {name: column["label"] for name, column in self.columns.items() if "label" in column}

    @property
    def schema(self) -> Schema:
        columns = {}
        for name, column in self.columns.items():
            allowed = column.get("allowed") or list(dict.fromkeys(column.get("codes", {}).values())) or None
            if not column.get("drop"):
                columns[name] = ColumnSchema(
                    type="category" if allowed else "number",
                    missing=column.get("missing", False),
                    min=column.get("min"),
                    max=column.get("max"),
                    allowed=allowed,
                )
        return Schema(columns=columns)

    def _text_cells(self, cache: Path) -> pd.DataFrame:
        contents = fetch(self.archive, self.files, cache)
        lines = [line for name in self.files for line in contents[name].decode("latin-1").splitlines()]
        rows = [line for line in lines if line.strip() and not line.startswith(("@", "%", "|"))][self.header :]
        if len(rows) != self.rows or any(row.count(self.delimiter) != len(self.columns) - 1 for row in rows):
            raise InputError(
                f"{' and '.join(self.files)} should hold {self.rows:,} rows of {len(self.columns)} cells, but "
                f"the {len(rows):,} rows found differ. The copy is cut off or altered: download it again."
            )
        return pd.read_csv(
            io.StringIO("\n".join(rows)), sep=self.delimiter, names=list(self.columns), dtype="str",
            skipinitialspace=True, keep_default_na=False, na_values=[self.missing],
        )  # fmt: skip

    def load(self, cache: Path) -> pd.DataFrame:
        """The table in its canonical form: readable names, and nothing that leaks the outcome."""
        if self.name == DEMO:
            # Importing scikit-learn just to find its file would take longer than a run with nothing to do.
            file = Path(str(distribution("scikit-learn").locate_file("sklearn/datasets/data/breast_cancer.csv")))
            cells = pd.read_csv(file, skiprows=1, names=list(self.columns), dtype={self.target: "str"})
        else:
            cells = self._text_cells(cache)
        cells.index = pd.RangeIndex(1, len(cells) + 1)
        kept = {name: column for name, column in self.columns.items() if not column.get("drop")}
        return pd.DataFrame({name: typed(cells[name].replace(c.get("codes", {}))) for name, c in kept.items()})


@cache
def dataset(name: str) -> Dataset:
    check_choice("dataset", name, DATASETS)
    text = (files("tallycard.data") / "tables" / f"{name}.yaml").read_text(encoding="utf-8")
    return Dataset(name, **yaml.safe_load(text))
