"""Writes the user's rows back as CSV, as they were, with a card's results added."""

import csv
from typing import TextIO

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import MatchError
from tallycard.card.results import Scorer
from tallycard.card.spelling import fold
from tallycard.data.readers.header import as_in_header
from tallycard.errors import InputError, warn

# A spreadsheet may take a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class ScoredRows:
    """Scores a table a chunk at a time, and writes each chunk to `out`.

    `scaled` is the card on a credit scale. With `max_reasons`, each row is explained. `version` is the card's number in
    the registry, if it has one.
    """

    def __init__(
        self,
        out: TextIO,
        card: Scorecard,
        *,
        scaled: Scorecard | None = None,
        max_reasons: int | None = None,
        version: int | None = None,
    ) -> None:
        if max_reasons:
            card.positive_is_bad()  # Reasons depend on the bad outcome. This checks it, and warns if it is a guess.
        self.count = 0
        self._writer = csv.writer(out, lineterminator="\n")
        self._has_header = False
        self._scorer = Scorer(card.to_dict())
        self._scaled_scorer = Scorer(scaled.to_dict()) if scaled else None
        self._max_reasons = max_reasons or 0
        self._version = version

    def write(self, raw: pd.DataFrame, asked: pd.DataFrame) -> None:
        """Write a chunk. `raw` has its cells as they were, and `asked` the card's columns as the card reads them."""
        results = self._results(asked)
        if not self._has_header:
            self._writer.writerow(_header(list(raw.columns), list(results)))
            self._has_header = True
        own_columns = [column.astype("str").fillna("").tolist() for _, column in raw.items()]
        added_columns = [as_text_cells(values) for values in results.values()]
        self._writer.writerows(zip(*own_columns, *added_columns, strict=True))
        self.count += len(raw)

    def warn_of_odd_values(self) -> None:
        """Warn of the blank, unseen and far-out values in all the chunks so far."""
        for note in self._scorer.notes():
            warn(note)

    def _results(self, asked: pd.DataFrame) -> dict[str, np.ndarray]:
        """Return the columns to add to one chunk, by name."""
        try:
            answers = self._scorer.answers(asked)
        except MatchError as error:
            raise InputError(str(error)) from None
        explain = self._max_reasons > 0
        results = self._scorer.results_of(answers, len(asked), explain, self._max_reasons)
        if scaled := self._scaled_scorer:
            # The scaled card has the same answers, so the rows are not matched again.
            results["scaled_score"] = scaled.totals(answers, len(asked))
            if explain:
                for question, points, chosen in zip(scaled.questions, scaled.points, answers, strict=True):
                    results[f"scaled_{question['column']}_points"] = points[chosen]
        if self._version is not None:
            results["model_version"] = np.full(len(asked), self._version)
        return results


def as_text_cells(values: np.ndarray) -> list[object]:
    """Return a result's cells, with an apostrophe before users' wording that a spreadsheet would take for a formula."""
    if values.dtype != object:
        return values.tolist()
    return [f"'{text}" if text.startswith(_FORMULA_STARTS) else text for text in values.tolist()]


def _header(own: list[str], added: list[str]) -> list[str]:
    """Return the user's column names and then ours. One of the user's that clashes with ours is renamed."""
    taken = {fold(as_in_header(name)) for name in own}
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
