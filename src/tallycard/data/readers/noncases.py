"""Leaves out the rows that are not cases, with a warning: subheadings under the header, and totals and notes."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from tallycard.data.readers.subheadings import subheading_rows
from tallycard.data.readers.totals import column_sums, total_rows
from tallycard.errors import listing, noun_for, warn

# A foot is judged beside the rows above it, so a chunk shorter than this joins the one before. A round guess.
_FEWEST_ROWS_ALONE = 40

_SUBHEADING = "units or question texts under the header"
_TOTAL = "a total or a note"


def cases_only(chunks: Iterator[pd.DataFrame], missing: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield chunks of text cells without the rows that are not cases. `missing` has the user's spellings of missing.

    It reads one chunk ahead, to know which is the last.
    """
    chunk = next(chunks)
    chunk = _leave_out(chunk, subheading_rows(chunk, missing), _SUBHEADING)
    earlier_sums = np.zeros(chunk.shape[1])
    for following in chunks:
        if len(following) < _FEWEST_ROWS_ALONE:
            chunk = pd.concat([chunk, following])
            continue
        cases = _leave_out(chunk, total_rows(chunk, earlier_sums, is_last=False), _TOTAL)
        yield cases
        earlier_sums += column_sums(cases)
        chunk = following
    yield _leave_out(chunk, total_rows(chunk, earlier_sums, is_last=True), _TOTAL)


def _leave_out(chunk: pd.DataFrame, rows: list[int], what: str) -> pd.DataFrame:
    if not rows:
        return chunk
    first_cells = " | ".join(chunk.loc[rows[0]])[:60]
    warn(
        f"Left out {noun_for(len(rows), 'row')} {listing(rows)} ({first_cells!r}): {what}, not a case. "
        "To keep every row, use --all-rows."
    )
    return chunk.drop(rows)
