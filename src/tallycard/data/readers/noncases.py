"""Leaves out the rows that are not cases, with a warning: subheadings under the header, and totals and notes."""

from collections.abc import Iterator, Sequence

import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.readers.subheadings import subheading_rows
from tallycard.data.readers.totals import EarlierRows, total_rows
from tallycard.errors import listing, noun_for, warn

# A foot is judged beside the rows above it, so a chunk shorter than this joins the one before. A round guess.
_FEWEST_ROWS_ALONE = 40

_SUBHEADING = "units or question texts under the header"
_PLAIN_TOTALS = ("total", "totals", "total:", "grand total", "sum")
_TOTAL = "a total or a note"


def cases_only(chunks: Iterator[pd.DataFrame], missing: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield chunks of text cells without the rows that are not cases. `missing` has the user's spellings of missing.

    It reads one chunk ahead, to know which is the last.
    """
    chunk = next(chunks)
    chunk = _leave_out(chunk, subheading_rows(chunk, missing), _SUBHEADING)
    earlier = EarlierRows.none(chunk.shape[1])
    for following in chunks:
        if len(following) < _FEWEST_ROWS_ALONE:
            chunk = pd.concat([chunk, following])
            continue
        cases = _leave_out(chunk, total_rows(chunk, earlier, is_last=False), _TOTAL)
        yield cases
        earlier = earlier.with_chunk(cases)
        chunk = following
    cases = _leave_out(chunk, total_rows(chunk, earlier, is_last=True), _TOTAL)
    if len(cases) and any(fold(cell) in _PLAIN_TOTALS for cell in cases.iloc[-1]) and not _is_a_category(cases):
        warn(f"Row {cases.index[-1]} is called a total, but its numbers are not the sums. It is kept as a case.")
    yield cases


def _is_a_category(cases: pd.DataFrame) -> bool:
    """Return whether the last row's "total" stands in other rows of its column too."""
    return any(
        fold(column.iloc[-1]) in _PLAIN_TOTALS and (column == column.iloc[-1]).sum() > 1 for _, column in cases.items()
    )


def _leave_out(chunk: pd.DataFrame, rows: list[int], what: str) -> pd.DataFrame:
    if not rows:
        return chunk
    first_cells = " | ".join(chunk.loc[rows[0]])[:60]
    warn(
        f"Left out {noun_for(len(rows), 'row')} {listing(rows)} ({first_cells!r}): {what}, not a case. "
        "To keep every row, use --all-rows."
    )
    return chunk.drop(rows)
