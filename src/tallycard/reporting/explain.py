"""Why a row got its score."""

from collections.abc import Sequence

import numpy as np

from tallycard.card import Scorecard
from tallycard.card.text import signed

REASONS = 3


def explanation(card: Scorecard, chosen: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Each question's points, and the answers that lie furthest above their question's lowest points.

    A reason starts with its question's number, so a spreadsheet never takes users' text for a formula.
    """
    columns, excess, texts = {}, [], []
    for number, (question, answers) in enumerate(zip(card.questions, chosen, strict=True), 1):
        columns[f"points_{question.column}"] = question.points[answers]
        excess.append(question.points[answers] - question.points.min())
        lines = [f"{number}. {question.label}: {answer.label} ({signed(answer.points)})" for answer in question.answers]
        texts.append(np.where(excess[-1] > 0, np.array(lines, dtype=object)[answers], ""))
    if card.questions:
        ranked = np.take_along_axis(np.array(texts), np.argsort(-np.array(excess), axis=0, kind="stable"), axis=0)
        columns |= {f"reason_{rank}": reasons for rank, reasons in enumerate(ranked[:REASONS], 1)}
    return columns
