"""A question and its answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from tallycard.card.matching import MatchError, find_column, match
from tallycard.card.spelling import category_key
from tallycard.errors import InputError

Band = tuple[float | None, float | None]
_MOST_LISTED_WITH_OTHER = 4


def number_text(number: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(number) + 0.0).removesuffix(".0")


def _band_text(band: Band) -> str:
    low, high = band
    if low is None:
        return "any number" if high is None else f"< {number_text(high)}"
    return f"≥ {number_text(low)}" if high is None else f"{number_text(low)} to < {number_text(high)}"


def _quoted(value: str) -> str:
    confusing = "," in value or " or " in value or value.lower() in ("missing", "anything else")
    return f'"{value}"' if confusing else value


@dataclass(frozen=True)
class Answer:
    """One row of a card. Its label is made from its conditions, so the two cannot disagree."""

    points: int = 0
    band: Band | None = None  # From the first number up to, but not including, the second.
    values: tuple[str, ...] = ()  # Categories, or a number's special codes.
    missing: bool = False
    other: bool = False  # Takes the categories that no answer lists.
    names: tuple[tuple[str, str], ...] = ()  # (value, the user's name for it)

    @property
    def label(self) -> str:
        parts = [_band_text(self.band)] if self.band else []
        names = dict(self.names)
        for name in dict.fromkeys(names.values()):
            parts.append(f"{name} ({', '.join(_quoted(v) for v in self.values if names.get(v) == name)})")
        unnamed = [_quoted(value) for value in self.values if value not in names]
        if not self.other or len(unnamed) <= _MOST_LISTED_WITH_OTHER:
            parts += unnamed
        parts += ["missing"] * self.missing + ["anything else"] * self.other
        return " or ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

    def joined(self, following: "Answer") -> "Answer":
        band = (self.band[0], following.band[1]) if self.band and following.band else self.band
        return Answer(
            self.points,
            band or following.band,
            self.values + following.values,
            self.missing or following.missing,
            self.other or following.other,
            self.names + following.names,
        )

    def to_dict(self) -> dict[str, Any]:
        conditions = {
            "band": list(self.band or ()),
            "values": list(self.values),
            "missing": self.missing,
            "other": self.other,
            "names": dict(self.names),
        }
        return {"label": self.label, "points": self.points} | {k: v for k, v in conditions.items() if v}


@dataclass(frozen=True)
class Question:
    """Every value of the column, missing and unseen ones included, has exactly one answer."""

    column: str
    kind: Literal["number", "category"]
    answers: tuple[Answer, ...]
    label: str

    def __post_init__(self) -> None:
        fault = self._fault()
        if fault:
            raise InputError(f"question {self.column!r} {fault}")

    def _fault(self) -> str | None:
        keys = [category_key(value) for answer in self.answers for value in answer.values]
        bands = [answer.band for answer in self.answers if answer.band]
        others = sum(answer.other for answer in self.answers)
        if not all(a.band or a.values or a.missing or a.other for a in self.answers):
            return "has an answer with no condition"
        if sum(answer.missing for answer in self.answers) != 1:
            return "must have exactly one answer for missing values"
        if len(set(keys)) != len(keys):
            return "lists a value twice"
        if self.kind == "category":
            return None if others == 1 and not bands else "must have one answer for unseen values and no bands"
        if others or not bands or bands[0][0] is not None or bands[-1][1] is not None:
            return "must have bands that cover every number"
        if any(left[1] is None or left[1] != right[0] for left, right in pairwise(bands)):
            return "has a gap or an overlap between bands"
        if not all(low < high for low, high in pairwise([-math.inf, *self.cuts, math.inf])):
            return "must have finite, rising cuts"
        return None if all(math.isfinite(float(key)) for key in keys) else "has a code that is not finite"

    @property
    def cuts(self) -> list[float]:
        return [a.band[0] for a in self.answers if a.band and a.band[0] is not None]

    @property
    def points(self) -> np.ndarray:
        return np.array([answer.points for answer in self.answers], dtype=np.int64)

    @property
    def if_missing(self) -> Answer:
        return next(answer for answer in self.answers if answer.missing)

    def match(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's answer, and whether its category is unseen."""
        try:
            return match(self.to_dict(), find_column(frame, self.column))
        except MatchError as error:
            raise InputError(str(error)) from None

    def with_points(self, points: Sequence[int] | np.ndarray) -> "Question":
        """The question with these points, and answers that score alike merged."""
        merged: list[Answer] = []
        for answer, value in zip(self.answers, points, strict=True):
            answer = replace(answer, points=int(value))
            if answer.band:
                partners = [i for i, earlier in enumerate(merged) if earlier.band][-1:]
            else:
                partners = [i for i, earlier in enumerate(merged) if not earlier.band]
            partner = next((i for i in partners if merged[i].points == answer.points), None)
            if partner is None:
                merged.append(answer)
            else:
                merged[partner] = merged[partner].joined(answer)
        if self.kind == "category":
            merged.sort(key=lambda answer: answer.other)  # "Anything else" reads best last.
        return replace(self, answers=tuple(merged))

    def to_dict(self) -> dict[str, Any]:
        answers = [answer.to_dict() for answer in self.answers]
        return {"column": self.column, "label": self.label, "kind": self.kind, "answers": answers}
