"""`tallycard score`: streams the user's rows back, as they were, with the results added."""

import csv
import logging
import shutil
import sys
import tempfile
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.scorecard import unseen_note
from tallycard.card.spelling import fold
from tallycard.cli.arguments import READ_KEYS, given
from tallycard.cli.cards import load_card
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import open_table
from tallycard.errors import warn
from tallycard.reporting.explain import explanation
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


class _Scorer:
    def __init__(self, card: Scorecard, explain: bool) -> None:
        self.card, self.explain = card, explain
        self.unseen: dict[str, Counter[str]] = defaultdict(Counter)

    def results(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        total, answers = np.zeros(len(frame), dtype=np.int64), []
        for question in self.card.questions:
            chosen, unseen = question.match(frame)
            total += question.points[chosen]
            answers.append(chosen)
            self.unseen[question.column].update(frame[question.column][unseen].tolist())
        return {"score": total, "risk": self.card.risk_of(total)} | (
            explanation(self.card, answers) if self.explain else {}
        )

    def warn_of_unseen(self) -> None:
        for question in self.card.questions:
            if counts := self.unseen[question.column]:
                warn(unseen_note(question, counts.total(), counts))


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
    scorer, rows = _Scorer(card, arguments.explain), 0
    options, needed = (ReadOptions(**given(arguments, *READ_KEYS)), [question.column for question in card.questions])
    with _output(arguments.out) as out, open_table(arguments.file, options, needed) as source:
        writer = csv.writer(out, lineterminator="\n")
        for number, raw in enumerate(source.chunks):
            results = scorer.results(source.for_scoring(raw, card))
            if number == 0:
                writer.writerow(_header(list(raw.columns), list(results)))
            cells = [column.astype("str").fillna("").tolist() for _, column in raw.items()]
            writer.writerows(zip(*cells, *(values.tolist() for values in results.values()), strict=True))
            rows += len(raw)
    scorer.warn_of_unseen()
    log.info("Scored %s rows.", f"{rows:,}")
