"""`tallycard score`: streams the user's rows back, as they were, with the results added."""

import csv
import logging
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from tallycard.card.matching import MatchError
from tallycard.card.results import REASONS, Scorer
from tallycard.card.spelling import fold
from tallycard.card.text import printable
from tallycard.cli.cards import asked_columns, load_card, read_options, scaled_card
from tallycard.data.readers.header import as_in_header
from tallycard.data.readers.source import open_table
from tallycard.errors import InputError, check_whole, warn
from tallycard.utils.files import check_distinct, replacing

log = logging.getLogger(__name__)

# A spreadsheet may take a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def score(arguments: Namespace) -> None:
    """Score a file chunk by chunk, so that its size does not matter, and write it out as CSV."""
    check_distinct(arguments.out, arguments.card, arguments.file)
    card = load_card(arguments)
    scaled = scaled_card(card, arguments)
    card.warn_if_stale()
    max_reasons = REASONS if arguments.max_reasons is None else arguments.max_reasons
    check_whole("--max-reasons", max_reasons, 1)
    explain = arguments.explain or arguments.max_reasons is not None
    if explain:
        card.positive_is_bad()  # Reasons depend on the bad outcome. This checks it, and warns if it is a guess.
    scorer = Scorer(card.to_dict())
    scaled_scorer = Scorer(scaled.to_dict()) if scaled else None
    options = read_options(arguments, card)
    rows = 0
    with _output(arguments.out) as out, open_table(arguments.file, options, asked_columns(card)) as source:
        writer = csv.writer(out, lineterminator="\n")
        for number, raw in enumerate(source.chunks):
            results = _results(scorer, scaled_scorer, source.for_scoring(raw, card), max_reasons, explain=explain)
            if number == 0:
                writer.writerow(_header(list(raw.columns), list(results)))
            own_columns = [column.astype("str").fillna("").tolist() for _, column in raw.items()]
            added_columns = [as_text_cells(values) for values in results.values()]
            writer.writerows(zip(*own_columns, *added_columns, strict=True))
            rows += len(raw)
    for note in scorer.notes():
        warn(note)
    for note in card.notes:
        log.info("The card notes: %s", printable(note))
    log.info("Scored %s rows.", f"{rows:,}")


def _results(
    scorer: Scorer, scaled_scorer: Scorer | None, frame: pd.DataFrame, max_reasons: int, *, explain: bool
) -> dict[str, np.ndarray]:
    """Return the columns to add to one chunk, by name."""
    try:
        answers = scorer.answers(frame)
    except MatchError as error:
        raise InputError(str(error)) from None
    results = scorer.results_of(answers, len(frame), explain, max_reasons)
    if scaled_scorer is not None:
        # The scaled card has the same answers, so the rows are not matched again.
        results["scaled_score"] = scaled_scorer.totals(answers, len(frame))
        if explain:
            for question, points, chosen in zip(scaled_scorer.questions, scaled_scorer.points, answers, strict=True):
                results[f"scaled_{question['column']}_points"] = points[chosen]
    return results


@contextmanager
def _output(path: Path | None) -> Iterator[TextIO]:
    """Yield a scratch file that becomes `path`, or is copied to standard output, once the block has succeeded.

    Nothing is written unless every row could be scored, so half a result is never taken for a whole one.
    """
    if path is not None:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as spool:
        yield spool
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)


def as_text_cells(values: np.ndarray) -> list[object]:
    """Return a result's cells, with an apostrophe before users' wording that a spreadsheet would take for a formula."""
    if values.dtype != object:
        return values.tolist()
    return [f"'{text}" if text.startswith(_FORMULA_STARTS) else text for text in values.tolist()]


def _header(own: list[str], added: list[str]) -> list[str]:
    """Return the user's column names and then ours. One of the user's that clashes with ours is renamed."""
    taken = {fold(name) for name in own}
    needed = {fold(name) for name in added}
    names = []
    for name in map(as_in_header, own):
        renamed = name
        if fold(name) in needed:
            while fold(renamed) in taken:
                renamed += "_input"
            warn(f"The table already has a column {name!r}. It is kept as {renamed!r}.")
        names.append(renamed)
    return names + added
