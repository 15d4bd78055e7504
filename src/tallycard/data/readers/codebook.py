"""What a file says about its own columns."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Codebook:
    """The declarations of an ARFF, SPSS, Stata or SAS file. Other formats have an empty one."""

    categorical: list[str] = field(default_factory=list)  # The columns that are declared to hold categories.
    column_labels: dict[str, str] = field(default_factory=dict)  # Each column's wording.
    # For each column that is read by its value labels, the code behind each label.
    codes: dict[str, dict[str, str]] = field(default_factory=dict)
