"""Works out the weight of evidence and the information value of each answer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tallycard.card.question import Question

_COLUMNS = ["column", "answer", "points", "rows", "events", "rate", "woe", "iv"]
# What is added to both classes of an answer that lacks one, to keep its logarithm finite. Half a row is the convention.
_EMPTY_CLASS_ROWS = 0.5


def evidence(codes: np.ndarray, size: int, y: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns rows, events, rate, woe and iv for `size` answers, given each row's answer in `codes`.

    The weight of evidence is ln(share of negatives ÷ share of positives), so a safe answer's is above 0.
    """
    events = np.bincount(codes, weight * y, minlength=size)
    non_events = np.bincount(codes, weight * ~y, minlength=size)
    rows = events + non_events
    correction = np.where((events == 0) | (non_events == 0), _EMPTY_CLASS_ROWS, 0.0)
    positive_share = (events + correction) / events.sum()
    negative_share = (non_events + correction) / non_events.sum()
    woe = np.where(rows > 0, np.log(negative_share / positive_share), 0.0)
    count_type = int if (weight % 1 == 0).all() else float
    return {
        "rows": rows.astype(count_type),
        "events": events.astype(count_type),
        "rate": events / np.where(rows > 0, rows, np.nan),
        "woe": woe,
        "iv": (negative_share - positive_share) * woe,
    }


def answer_table(
    questions: Sequence[Question], chosen: Sequence[np.ndarray], y: np.ndarray, weights: Sequence[np.ndarray]
) -> pd.DataFrame:
    """Return a row for each answer of each question.

    `chosen` and `weights` hold the rows' answers and their weights, question by question.
    """
    if not questions:
        return pd.DataFrame(columns=_COLUMNS)
    parts = []
    for question, codes, weight in zip(questions, chosen, weights, strict=True):
        labels = [answer.label for answer in question.answers]
        from_card = {"column": question.column, "answer": labels, "points": question.points}
        parts.append(pd.DataFrame(from_card | evidence(codes, len(labels), y, weight)))
    return pd.concat(parts, ignore_index=True)
