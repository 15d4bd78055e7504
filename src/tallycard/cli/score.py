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

from tallycard.card.matching import MatchError
from tallycard.card.results import Scorer
from tallycard.card.spelling import fold
from tallycard.cli.arguments import READ_KEYS, given
from tallycard.cli.cards import load_card, scaled_card
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import open_table
from tallycard.errors import InputError, warn
from tallycard.utils.files import check_distinct, replacing

log = logging.getLogger(__name__)


@contextmanager
def _output(path: Path | None) -> Iterator[TextIO]:
    """Nothing is written unless every row could be scored, so half a result is never taken for a whole one."""
    if path is not None:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as spool:
        yield spool
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)


def as_text_cells(values: np.ndarray) -> list[object]:
    """Our own columns may hold users' wording, which a spreadsheet must not take for a formula."""
    if values.dtype != object:
        return values.tolist()
    return [f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text for text in values.tolist()]


def _header(own: list[str], added: list[str]) -> list[str]:
    """The user's columns keep their values. One whose name we need gets another name."""
    taken, needed = {fold(name) for name in own}, {fold(name) for name in added}
    names = []
    for name in own:
        renamed = name
        while fold(name) in needed and fold(renamed) in taken:
            renamed += "_input"
        if renamed != name:
            warn(f"The table already has a column {name!r}. It is kept as {renamed!r}.")
        names.append(renamed)
    return names + added


def score(arguments: Namespace) -> None:
    check_distinct(arguments.out, arguments.card, arguments.file)
    card = load_card(arguments)
    scaled = scaled_card(card, arguments)
    card.warn_if_stale()
    if arguments.explain:
        card.positive_is_bad()
    scorer, rescorer, rows = Scorer(card.to_dict()), Scorer((scaled or card).to_dict()), 0
    options = ReadOptions(**given(arguments, *READ_KEYS)).for_card(card)
    with (
        _output(arguments.out) as out,
        open_table(arguments.file, options, [q.column for q in card.questions]) as source,
    ):
        writer = csv.writer(out, lineterminator="\n")
        for number, raw in enumerate(source.chunks):
            try:
                answers = scorer.answers(source.for_scoring(raw, card))
            except MatchError as error:
                raise InputError(str(error)) from None
            results = scorer.results_of(answers, len(raw), arguments.explain)
            if scaled:
                results["scaled_score"] = rescorer.results_of(answers, len(raw), False)["score"]
            if number == 0:
                writer.writerow(_header(list(raw.columns), list(results)))
            cells = [column.astype("str").fillna("").tolist() for _, column in raw.items()]
            writer.writerows(zip(*cells, *map(as_text_cells, results.values()), strict=True))
            rows += len(raw)
    for note in scorer.notes():
        warn(note)
    log.info("Scored %s rows.", f"{rows:,}")
