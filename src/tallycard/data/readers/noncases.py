"""Rows that are not cases: units and question texts under the header, and totals and notes at the foot."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from tallycard.card.spelling import fold, means_missing
from tallycard.card.values import limit_parts
from tallycard.data.readers.numbers import any_numbers, cast_numbers, looks_like_number
from tallycard.errors import listing, warn

_SUM = r"(?:.* )?(?:grand |sub-?)?total(?:s|e|es|t)?|sum|summe|gesamt\w*|totaal|suma|razem|итого|всего|合计|合計"
_LABEL = re.compile(rf"(?:{_SUM}|(?:total|sum) .*|all|overall|mean|average|avg|median|count)\s*(?:\(.*\))?\s*:?")
_MOST_AT_AN_END, _FEWEST_TO_JUDGE = 4, 5


def is_footer(cells: Sequence[str]) -> bool:
    """Whether a row may be one, to judge by itself."""
    filled = [fold(cell) for cell in cells if cell.strip()]
    is_note = len(filled) == 1 and len(cells[0].split()) >= 3
    return is_note or any(map(_LABEL.fullmatch, filled))


def _are_words(cells: pd.Series, missing: Sequence[str]) -> np.ndarray:
    known = set(map(fold, missing))
    return ~np.array(
        [looks_like_number(c) or means_missing(c) or fold(c) in known or bool(limit_parts(c)) for c in cells.tolist()],
        dtype=bool,
    )


def _is_subheading(row: pd.Series, below: pd.DataFrame, missing: Sequence[str]) -> bool:
    """A row of words that no other row has, over columns of numbers or of a few categories."""
    if not below.empty and re.fullmatch(r"[-–—=\s]+", "".join(row)):  # A ruled line, or dashes for "no unit".
        return True
    words, filled = _are_words(row, missing), ~row.map(means_missing).to_numpy(dtype=bool)
    if not words.any() or (filled & ~words).any() or below.empty:
        return False
    if any(fold(cell) in map(fold, below[name].unique()) for name, cell in row[words].items()):
        return False
    head = below.loc[:, words].head(50)
    over_numbers = [
        name for name in head if np.isfinite(any_numbers(head[name])).sum() > 3 * _are_words(head[name], missing).sum()
    ]
    if len(over_numbers) == 1 and words.sum() > 1 and re.search(r"\d", row[over_numbers[0]]):
        return False  # An identifier and a typo.
    texts = [cell for name, cell in row[words].items() if below[name].nunique() < len(below) / 4]
    return bool(over_numbers and len(row) > 1) or sum(cell.count(" ") > 1 or "?" in cell for cell in texts) >= max(
        2, len(row) / 2
    )


def _subheadings(chunk: pd.DataFrame, missing: Sequence[str]) -> int:
    top = chunk.head(_MOST_AT_AN_END)
    count = max((i + 1 for i, row in enumerate(top.to_numpy()) if any('"ImportId"' in c for c in row)), default=0)
    while count < len(top) and _is_subheading(top.iloc[count], chunk[count + 1 : 1000], missing):
        count += 1
    return count


def _plain_sums(chunk: pd.DataFrame) -> np.ndarray:
    """Quickly, for a long file. A column with anything but plain numbers gets NaN."""
    sums = np.full(chunk.shape[1], np.nan)
    for j, (_, column) in enumerate(chunk.items()):
        with suppress(pa.ArrowInvalid):
            if not (column.head(20).str.contains("[A-Za-z]{3}").all()):
                sums[j] = np.nansum(cast_numbers(column))
    return sums


def _is_summary(row: pd.Series, cases: pd.DataFrame, earlier_sums: np.ndarray, at_foot: bool) -> bool:
    filled, words = (row.str.strip() != "").to_numpy(), _are_words(row, ())
    is_labelled = (
        words.sum() == 1 and is_footer(row.tolist()) and not (cases.loc[:, words] == row[words].iloc[0]).any(axis=None)
    )
    if len(cases) < 2 or (words.any() and not is_labelled):
        return False
    has_gap = len(cases) >= _FEWEST_TO_JUDGE and bool((cases.loc[:, ~filled] != "").all().any())
    summed, averaged, greatest = [], [], []
    for j in np.flatnonzero(filled & ~words):
        cells = pd.concat([cases.iloc[:, j], row.iloc[[j]]])
        places, values = pd.factorize(cells)
        *numbers, stated = np.nan_to_num(any_numbers(pd.Series(values)))[places]
        digits = len(re.sub(r"^[^.,]*$|^.*[.,]|\D", "", row.iloc[j]))
        slack, total = 0.51 * 10.0**-digits, np.sum(numbers) + earlier_sums[j]
        summed.append(
            np.count_nonzero(numbers) > 1 and stated != 0 and abs(total - stated) <= slack + 1e-9 * abs(total)
        )
        averaged.append(abs(np.mean(numbers) - stated) <= slack)
        greatest.append(stated > max(numbers))
        if not (is_labelled or summed[-1] or averaged[-1] or greatest[-1]):
            return False
    if not is_labelled:
        return len(cases) >= _FEWEST_TO_JUDGE and int(sum(summed)) >= (1 if has_gap and all(summed) else 2)
    is_large = len(cases) >= _FEWEST_TO_JUDGE and sum(greatest) >= max(1 if has_gap else 2, len(greatest) / 2)
    return bool(any(summed) or is_large or (at_foot and (has_gap or (len(averaged) > 1 and all(averaged)))))


def _summaries(chunk: pd.DataFrame, earlier_sums: np.ndarray, is_last: bool) -> list[int]:
    labelled = np.zeros(len(chunk), dtype=bool)
    for _, column in chunk.items():
        mentions = column.str.contains("total", case=False, regex=False).to_numpy(dtype=bool)
        labelled |= mentions & (mentions.sum() <= min(200, len(chunk) / 5))
    found = [row for row in chunk.index[labelled] if _is_summary(chunk.loc[row], chunk[~labelled], earlier_sums, False)]
    rest = chunk.drop(found)
    for count in range(min(_MOST_AT_AN_END, len(rest) - 2), 0, -1) if is_last else ():
        if all(_is_summary(row, rest[:-count], earlier_sums, True) for _, row in rest[-count:][::-1].iterrows()):
            return [*found, *rest.index[-count:]]
    return found


def _leave_out(chunk: pd.DataFrame, rows: Sequence[int], what: str) -> pd.DataFrame:
    if not len(rows):
        return chunk
    cells = " | ".join(chunk.loc[rows[0]])[:60]
    warn(
        f"Left out row{'s' * (len(rows) > 1)} {listing(map(int, rows))} ({cells!r}): {what}, not a case. "
        "To keep every row, use --all-rows."
    )
    return chunk.drop(rows)


def cases_only(chunks: Iterator[pd.DataFrame], missing: Sequence[str]) -> Iterator[pd.DataFrame]:
    chunk = next(chunks)
    skipped = chunk.index[: _subheadings(chunk, missing)]
    chunk, sums = _leave_out(chunk, skipped, "units or question texts under the header"), np.zeros(chunk.shape[1])
    for following in chunks:
        if len(following) < 10 * _MOST_AT_AN_END:  # A foot is judged beside the rows above it.
            chunk = pd.concat([chunk, following])
            continue
        yield (chunk := _leave_out(chunk, _summaries(chunk, sums, False), "a total or a note"))
        chunk, sums = following, sums + _plain_sums(chunk)
    yield _leave_out(chunk, _summaries(chunk, sums, True), "a total or a note")
