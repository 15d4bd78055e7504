"""The scorecard: questions, points, and the step from a total to a risk."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.matching import find_column, logistic
from tallycard.card.question import Question
from tallycard.card.storage import FORMAT, FORMAT_VERSION, card_fields
from tallycard.card.text import card_text, title
from tallycard.errors import InputError, listing, warn
from tallycard.utils.files import write_text
from tallycard.utils.public import public


@public
@dataclass(frozen=True)
class Scorecard:
    """A fitted card. The risk of a total is 1 / (1 + exp(-(intercept + slope × total)))."""

    questions: tuple[Question, ...]
    intercept: float = 0.0
    slope: float = 1.0
    target: str = "outcome"
    positive: str = "1"
    negative: str = "0"
    about: dict[str, Any] = field(default_factory=dict)

    @property
    def lines(self) -> int:
        """How many answers carry points."""
        return sum(answer.points != 0 for question in self.questions for answer in question.answers)

    def points(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The points that each row gets from each question."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"A card scores a pandas DataFrame with named columns, not a {type(frame).__name__}.")
        points = {}
        for question in self.questions:
            chosen, unseen = question.match(frame)
            if unseen.any():
                warn(unseen_note(question, int(unseen.sum()), find_column(frame, question.column)[unseen].unique()))
            points[question.column] = question.points[chosen]
        return pd.DataFrame(points, index=frame.index, copy=False)

    def score(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's total points."""
        by_question = self.points(frame)
        return sum((points.to_numpy() for _, points in by_question.items()), np.zeros(len(frame), np.int64))

    def risk(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's probability of the positive class."""
        return self.risk_of(self.score(frame))

    def risk_of(self, scores: Any) -> np.ndarray:
        """The risk that goes with each of these totals."""
        return logistic(self.intercept + self.slope * np.asarray(scores, dtype=float))

    def risk_table(self) -> pd.DataFrame:
        """Every total that the card can give, with its risk."""
        totals = np.zeros(1, dtype=np.int64)
        for question in self.questions:
            totals = np.unique(totals[:, None] + question.points)
        return pd.DataFrame({"score": totals, "risk": self.risk_of(totals)})

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "outcome": {"target": self.target, "positive": self.positive, "negative": self.negative},
            "questions": [question.to_dict() for question in self.questions],
            "risk": {"intercept": self.intercept, "slope": self.slope},
            "about": dict(self.about),
        }

    @classmethod
    def from_dict(cls, data: Any) -> "Scorecard":
        return cls(**card_fields(data, "The card"))

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, json.dumps(self.to_dict(), indent=2, ensure_ascii=False, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scorecard":
        try:
            data = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read the card {path}: {error.strerror}. Check the path.") from None
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is damaged or is not a card: it is not valid JSON ({error}). "
                "Restore it from a copy, or fit it again."
            ) from None
        return cls(**card_fields(data, str(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the card's file format, and so opens wherever that does."""
        return Scorecard.from_dict, (self.to_dict() | {"about": {}},), {"about": self.about}

    def __str__(self) -> str:
        return card_text(title(self.target, self.positive), self.questions, self.risk_table())


def unseen_note(question: Question, rows: int, examples: Any) -> str:
    answer = next(answer for answer in question.answers if answer.other)
    return (
        f"Column {question.column!r} has an unseen category in {rows:,} row{'s' * (rows != 1)} "
        f"({listing(map(str, examples), 3)}), scored as {answer.label!r}: {answer.points} points."
    )
