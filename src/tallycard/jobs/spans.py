"""Gives the rows of the latest sound batches, on which cards are judged in the order of time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tallycard.evaluation.cases import Cases
from tallycard.jobs.batches import Batches
from tallycard.jobs.ledger import Entry, State

# Shorter batches are joined. A round guess at the fewest rows that say anything.
_FEWEST_ROWS = 50

# Evidence is forgotten after this many spans: a year of months.
_MOST_SPANS = 12


@dataclass(frozen=True, eq=False)
class Span:
    """One batch, or a few short ones that follow each other."""

    entries: Sequence[Entry]
    rows: np.ndarray  # A mask of the rows that the run uses.
    cases: Cases  # Of those rows.

    @property
    def used_after(self) -> int:
        """The newest version that cannot have trained on any of its rows."""
        return min(entry.used_after or 0 for entry in self.entries)

    @property
    def was_doubted(self) -> bool:
        return any(entry.state is State.ACCEPTED for entry in self.entries)


def latest_spans(entries: Sequence[Entry], batches: Batches, cases: Cases) -> list[Span]:
    """Join these batches into spans, oldest first. `batches` and `cases` are of the rows that the run uses."""
    groups: list[list[Entry]] = [[]]
    for entry in reversed(entries):
        if sum(len(batches.positions[member.name]) for member in groups[-1]) >= _FEWEST_ROWS:
            if len(groups) == _MOST_SPANS:
                break
            groups.append([])
        groups[-1].insert(0, entry)

    spans = []
    for group in reversed(groups):
        rows = batches.rows_of(*(entry.name for entry in group))
        is_long_enough = rows.sum() >= _FEWEST_ROWS or (rows.any() and len(groups) == 1)
        if is_long_enough:
            span = Span(group, rows, cases.only(rows))
            if span.cases.reaches_horizon and span.cases.is_followed_long_enough:
                spans.append(span)
    return spans


def all_rows(spans: Sequence[Span]) -> np.ndarray:
    """Return a mask of the rows of all these spans."""
    return np.any([span.rows for span in spans], axis=0)


def span_words(spans: Sequence[Span]) -> str:
    """Name the batches of these spans, as in "the 3 batches from 2025-01 to 2025-03"."""
    names = [entry.name for span in spans for entry in span.entries]
    if len(names) == 1:
        return f"batch {names[0]}"
    return f"the {len(names)} batches from {names[0]} to {names[-1]}"
