"""What a file says about its own columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from tallycard.card.spelling import category_key
from tallycard.data.readers.numbers import are_numbers


@dataclass(frozen=True, kw_only=True)
class Codebook:
    """The declarations of an ARFF, SPSS, Stata or SAS file. Other formats have an empty one."""

    categorical: list[str] = field(default_factory=list)  # The columns that are declared to hold categories.
    column_labels: dict[str, str] = field(default_factory=dict)  # Each column's wording.
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # By column, the label of each valid code.
    labelled: list[str] = field(default_factory=list)  # The columns whose cells hold those labels, and not the codes.
    missing_codes: dict[str, list[str]] = field(default_factory=dict)  # By column. Their cells are empty.

    def add(self, other: "Codebook") -> None:
        """Take in the declarations of one more file of a folder. The first to label a column says how it is read."""
        self.categorical.extend(other.categorical)
        self.column_labels.update(other.column_labels)
        self.labelled.extend(name for name in other.labelled if not self.value_labels.get(name))
        for name, labels in other.value_labels.items():
            self.value_labels[name] = self.value_labels.get(name, {}) | labels
        for name, codes in other.missing_codes.items():
            self.missing_codes[name] = list(dict.fromkeys([*self.missing_codes.get(name, []), *codes]))

    def recoded(self, cells: pd.Series, *, to_labels: bool) -> pd.Series:
        """Return one of this file's columns as its value labels, or as its codes."""
        labels = self.value_labels.get(str(cells.name))
        if not labels or to_labels == (cells.name in self.labelled):
            return cells
        swapped = labels if to_labels else {label: code for code, label in labels.items()}
        return cells.map(swapped).fillna(cells).astype("str")

    def read_as(self, whole: "Codebook", raw: pd.DataFrame) -> pd.DataFrame:
        """Return this file's cells as labels or as codes, as its whole folder is read."""
        names = [name for name, labels in self.value_labels.items() if labels]
        return raw.assign(**{name: self.recoded(raw[name], to_labels=name in whole.labelled) for name in names})


def are_other_numbers(labels: Mapping[str, str]) -> bool:
    """Return whether value labels are mostly numbers that are not their codes, as when R writes a factor of counts."""
    numbered = {code: label for code, label in labels.items() if are_numbers([label])}
    return 2 * len(numbered) >= len(labels) and any(category_key(label) != code for code, label in numbered.items())
