"""A question and its answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from tallycard.card.matching import MatchError, find_column, match
from tallycard.card.spelling import category_key
from tallycard.errors import InputError
from tallycard.utils.records import changed

Band = tuple[float | None, float | None]
_MOST_LISTED_WITH_OTHER = 4


def number_text(number: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(number) + 0.0).removesuffix(".0")


def _band_text(band: Band, whole: bool, lowest: bool) -> str:
    low, high = band
    if high is None:
        return "any number" if low is None else f"{number_text(low)} or more" if whole else f"≥ {number_text(low)}"
    if not whole:
        return f"< {number_text(high)}" if low is None else f"{number_text(low)} to < {number_text(high)}"
    top = number_text(high - 1)
    if low is None:
        return top if lowest else f"{top} or less"
    return top if low == high - 1 else f"{number_text(low)} to {top}"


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
    whole: bool = False  # The band is worded for whole numbers: 1 to 2, and not 1 to < 3.
    lowest: bool = False  # The first band held one whole number in training, and is worded as that number.

    @property
    def label(self) -> str:
        parts = [_band_text(self.band, self.whole, self.lowest)] if self.band else []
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
        return changed(
            self,
            band=band or following.band,
            values=self.values + following.values,
            missing=self.missing or following.missing,
            other=self.other or following.other,
            names=self.names + following.names,
            whole=(self.whole or following.whole) and (band or following.band) != (None, None),
            lowest=self.lowest and not following.band,
        )

    def conditions(self) -> dict[str, Any]:
        conditions: dict[str, Any] = {"band": list(self.band)} if self.band else {}
        if self.values or self.missing or self.other:
            more = {
                "values": list(self.values),
                "missing": self.missing,
                "other": self.other,
                "names": dict(self.names),
            }
            conditions |= {key: value for key, value in more.items() if value}
        return conditions

    def to_dict(self) -> dict[str, Any]:
        return {"label": self.label, "points": self.points} | self.conditions()


def merged_levels(points: Sequence[int], scale: int, missing: int = -1) -> list[list[int]]:
    """Which levels become one answer. The level `missing` may join any that scores alike, even on the scale."""
    groups: list[list[int]] = []
    for level, value in enumerate(points):
        partners = groups[-1:] if level < scale else [g for g in groups if g[0] >= scale or level == missing]
        if partner := next((group for group in partners if points[group[0]] == value), None):
            partner.append(level)
        else:
            groups.append([level])
    return groups


def merge(answers: Sequence[Answer], levels: Sequence[int], points: int = 0) -> Answer:
    return changed(reduce(Answer.joined, [answers[level] for level in levels]), points=points)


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
            return self.match_column(find_column(frame, self.column))
        except MatchError as error:
            raise InputError(str(error)) from None

    def match_column(self, column: pd.Series | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return match({"kind": self.kind, "answers": [answer.conditions() for answer in self.answers]}, column)

    def with_points(self, points: Sequence[int] | np.ndarray, on_scale: int | None = None) -> "Question":
        """The question with these points, and answers that score alike merged.

        `on_scale` leading answers, by default the bands, stand in an order and so merge only with their neighbours.
        """
        scale = sum(bool(answer.band) for answer in self.answers) if on_scale is None else on_scale
        groups = merged_levels([int(value) for value in points], scale)
        return changed(self, answers=tuple(merge(self.answers, group, int(points[group[0]])) for group in groups))

    def to_dict(self) -> dict[str, Any]:
        answers = [answer.to_dict() for answer in self.answers]
        return {"column": self.column, "label": self.label, "kind": self.kind, "answers": answers}
