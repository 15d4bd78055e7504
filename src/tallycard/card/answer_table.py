"""Weight of evidence and information value, answer by answer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tallycard.card.question import Question


def evidence(codes: np.ndarray, size: int, y: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
    """The weight of evidence is ln(share of negatives ÷ share of positives), so a safe answer's is above 0.

    An answer that lacks one class gets half a row of each, which keeps it finite.
    """
    events, others = (np.bincount(codes, weight * side, size) for side in (y, ~y))
    rows = events + others
    half = 0.5 * (events * others == 0)
    positive, negative = (events + half) / events.sum(), (others + half) / others.sum()
    woe = np.where(rows > 0, np.log(negative / positive), 0.0)
    kind = int if (weight % 1 == 0).all() else float
    counts = {
        "rows": rows.astype(kind),
        "events": events.astype(kind),
        "rate": events / np.where(rows > 0, rows, np.nan),
    }
    return counts | {"woe": woe, "iv": (negative - positive) * woe}


def answer_table(
    questions: Sequence[Question], chosen: Sequence[np.ndarray], y: np.ndarray, weight: np.ndarray
) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {
                "column": question.column,
                "answer": [answer.label for answer in question.answers],
                "points": question.points,
            }
            | evidence(codes, len(question.answers), y, weight)
        )
        for question, codes in zip(questions, chosen, strict=True)
    ]
    empty = pd.DataFrame(columns=["column", "answer", "points", "rows", "events", "rate", "woe", "iv"])
    return pd.concat(parts, ignore_index=True) if parts else empty
