"""A question and its answers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
CLOSED = {(True, False): "left", (False, True): "right", (True, True): "both", (False, False): "neither"}
MOST_LISTED_WITH_OTHER = 4


def number_text(number: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(number) + 0.0).removesuffix(".0")


def _band_text(band: Band, closed: str, whole: bool, lowest: bool) -> str:
    low, high = band
    has_low, has_high = closed in ("left", "both"), closed in ("right", "both")
    if high is None:
        if low is None:
            return "any number"
        return f"{number_text(low)} or more" if whole else f"{'≥' if has_low else '>'} {number_text(low)}"
    if whole:
        top = number_text(high - 1)
        if low is None:
            return top if lowest else f"{top} or less"
        return top if low == high - 1 else f"{number_text(low)} to {top}"
    if low is None:
        return f"{'≤' if has_high else '<'} {number_text(high)}"
    start = f"{'' if has_low else '> '}{number_text(low)}"
    return start if low == high else f"{start} to {'' if has_high else '< '}{number_text(high)}"


def _quoted(value: str) -> str:
    confusing = "," in value or " or " in value or value.lower() in ("missing", "anything else")
    return f'"{value}"' if confusing else value


@dataclass(frozen=True)
class Answer:
    """One row of a card. Its label is made from its conditions, so the two cannot disagree."""

    points: int = 0
    band: Band | None = None
    values: tuple[str, ...] = ()  # Categories, or a number's special codes.
    missing: bool = False
    other: bool = False  # Takes the categories that no answer lists.
    names: tuple[tuple[str, str], ...] = ()  # (value, the user's name for it)
    whole: bool = False  # The band is worded for whole numbers: 1 to 2, and not 1 to < 3.
    lowest: bool = False  # The first band held one whole number in training, and is worded as that number.
    closed: str = "left"  # Which of its ends the band includes.

    @property
    def holds_low(self) -> bool:
        return self.closed in ("left", "both")

    @property
    def holds_high(self) -> bool:
        return self.closed in ("right", "both")

    @property
    def label(self) -> str:
        parts = [_band_text(self.band, self.closed, self.whole, self.lowest)] if self.band else []
        names = dict(self.names)
        for name in dict.fromkeys(names.values()):
            parts.append(f"{name} ({', '.join(_quoted(v) for v in self.values if names.get(v) == name)})")
        unnamed = [_quoted(value) for value in self.values if value not in names]
        if not self.other or len(unnamed) <= MOST_LISTED_WITH_OTHER:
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
            closed=CLOSED[
                (self if self.band else following).holds_low, (following if following.band else self).holds_high
            ],
        )

    def conditions(self) -> dict[str, Any]:
        conditions: dict[str, Any] = {"band": list(self.band)} if self.band else {}
        if self.closed != "left":
            conditions["closed"] = self.closed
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


def reason_fields(column: Any, reason: Any) -> dict[str, str]:
    """A question's `reason` and `reason_code`, from its wording or from {text, code}."""
    given = reason if isinstance(reason, Mapping) else {"text": reason}
    if not given or set(given) - {"text", "code"} or not all(isinstance(value, str | int) for value in given.values()):
        raise InputError(f"reasons[{column!r}] needs its wording, or `text` and `code`.")
    return {"reason": str(given.get("text", "")), "reason_code": str(given.get("code", ""))}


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
    """No value has two answers, and every number has one. A written card may leave out missing and unseen values."""

    column: str
    kind: Literal["number", "category"]
    answers: tuple[Answer, ...]
    label: str
    unit: str = ""
    case_sensitive: bool = False
    reason: str = ""  # The user's wording and code for it, when its answer counts against a case.
    reason_code: str = ""
    # From training: a number's "range", the "typical" points of each class, and which values were "absent".
    seen: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        fault = self._fault()
        if fault:
            raise InputError(f"question {self.column!r} {fault}")

    def _fault(self) -> str | None:
        keys = [category_key(value, self.case_sensitive) for answer in self.answers for value in answer.values]
        bands = [answer.band for answer in self.answers if answer.band]
        others = sum(answer.other for answer in self.answers)
        if not all(a.band or a.values or a.missing or a.other for a in self.answers):
            return "has an answer with no condition"
        if sum(answer.missing for answer in self.answers) > 1:
            return "has more than one answer for missing values"
        if len(set(keys)) != len(keys):
            return "lists a value twice"
        if self.kind == "category":
            return None if others <= 1 and not bands else "may have one answer for unseen values, and no bands"
        if others or not bands or bands[0][0] is not None or bands[-1][1] is not None:
            return "must have bands that cover every number"
        scale = [answer for answer in self.answers if answer.band]
        meet = all(left[1] is not None and left[1] == right[0] for left, right in pairwise(bands))
        if not meet or any(left.holds_high == right.holds_low for left, right in pairwise(scale)):
            return "has a gap or an overlap between bands"
        starts = [(cut, not answer.holds_low) for cut, answer in zip(self.cuts, scale[1:], strict=True)]
        if not all(low < high for low, high in pairwise([(-math.inf, True), *starts, (math.inf, False)])):
            return "must have finite, rising cuts"
        return None if all(math.isfinite(float(key)) for key in keys) else "has a code that is not finite"

    @property
    def cuts(self) -> list[float]:
        return [a.band[0] for a in self.answers if a.band and a.band[0] is not None]

    @property
    def points(self) -> np.ndarray:
        return np.array([answer.points for answer in self.answers], dtype=np.int64)

    @property
    def if_missing(self) -> Answer | None:
        return next((answer for answer in self.answers if answer.missing), None)

    @property
    def if_other(self) -> Answer | None:
        return next((answer for answer in self.answers if answer.other), None)

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def extras(self) -> dict[str, Any]:
        return {
            key: value for key in ("unit", "case_sensitive", "reason", "reason_code") if (value := getattr(self, key))
        }

    @property
    def fits_format_1(self) -> bool:
        is_complete = self.if_missing is not None and (self.kind == "number" or self.if_other is not None)
        return is_complete and not self.extras and all(answer.closed == "left" for answer in self.answers)

    def footnoted(self, flag: str) -> Answer | None:
        """The answer for "missing" or "other" values, if training had none and its label reads well without."""
        answer = self.if_missing if flag == "missing" else self.if_other
        stands = answer and (answer.band or answer.values)
        return answer if stands and flag in (self.seen or {}).get("absent", ()) else None

    def shown(self, answer: Answer) -> str:
        """An answer's label, without what the footnote says."""
        return changed(answer, **{flag: False for flag in ("missing", "other") if self.footnoted(flag)}).label

    def match(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's answer, and whether its category is unseen."""
        try:
            return self.match_column(find_column(frame, self.column))
        except MatchError as error:
            raise InputError(str(error)) from None

    def match_column(self, column: pd.Series | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        answers = [answer.conditions() for answer in self.answers]
        return match(
            {"kind": self.kind, "answers": answers, "unit": self.unit, "case_sensitive": self.case_sensitive}, column
        )

    def with_points(self, points: Sequence[int] | np.ndarray, on_scale: int | None = None) -> "Question":
        """The question with these points, and answers that score alike merged.

        `on_scale` leading answers, by default the bands, stand in an order and so merge only with their neighbours.
        """
        scale = sum(bool(answer.band) for answer in self.answers) if on_scale is None else on_scale
        groups = merged_levels([int(value) for value in points], scale)
        return changed(self, answers=tuple(merge(self.answers, group, int(points[group[0]])) for group in groups))

    def to_dict(self) -> dict[str, Any]:
        answers = [answer.to_dict() for answer in self.answers]
        return {"column": self.column, "label": self.label, "kind": self.kind, "answers": answers} | self.extras
