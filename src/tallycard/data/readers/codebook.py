"""What a file says about its own columns."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Codebook:
    """The declarations of an ARFF, SPSS, Stata or SAS file. Other formats have an empty one."""

    categorical: list[str] = field(default_factory=list)  # The columns that are declared to hold categories.
    column_labels: dict[str, str] = field(default_factory=dict)  # Each column's wording.
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # By column, the label of each valid code.
    labelled: list[str] = field(default_factory=list)  # The columns whose cells hold those labels, and not the codes.
    missing_codes: dict[str, list[str]] = field(default_factory=dict)  # By column. Their cells are empty.

    def add(self, other: "Codebook") -> None:
        """Take in the declarations of one more file of a folder."""
        self.categorical.extend(other.categorical)
        self.column_labels.update(other.column_labels)
        self.value_labels.update(other.value_labels)
        self.labelled.extend(other.labelled)
        self.missing_codes.update(other.missing_codes)
