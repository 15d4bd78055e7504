"""The findings on which a decision rests, and the words in which they are shown and stored."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    """A kind of finding. Its value starts the finding's line, in stored decisions too, so it must never change."""

    PASSED = "pass: "  # A check of the gate.
    FAILED = "FAIL: "
    HOLD = "HELD: "  # A fault in the data.
    NOTE = "note: "  # Something to know, which does not sway the decision.
    REASON_GIVEN = "reason given: "  # A person's own words.
    EVENT = ""  # What happened where nothing was judged, such as a rollback. It matches any line, so it comes last.


@dataclass(frozen=True)
class Finding:
    """One ground of a decision."""

    kind: Kind
    text: str

    @classmethod
    def from_line(cls, line: str) -> "Finding":
        """Read a line of a stored decision."""
        kind = next(kind for kind in Kind if line.startswith(kind.value))
        return cls(kind, line.removeprefix(kind.value))

    @property
    def line(self) -> str:
        """The finding as it is shown and stored."""
        return self.kind.value + self.text
