"""A question: one column of a table, and the answers that its values can give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from tallycard.card.answer import Answer, merge, merged_levels
from tallycard.card.bands import Edge
from tallycard.card.matching import MatchError, Matches, find_column, match
from tallycard.card.results import plain_points
from tallycard.card.spelling import category_key, has_padded_twins
from tallycard.errors import InputError
from tallycard.utils.records import changed

Kind = Literal["number", "category"]


@dataclass(frozen=True)
class Question:
    """A column and its answers. No value has two answers, and every number has one.

    A written card may leave out the answers for missing and for unseen values.

    Parameters
    ----------
    column : str
        The name of the column that it asks about.
    kind : {"number", "category"}
        Whether its answers are bands of numbers, or lists of categories.
    answers : tuple of Answer
        Its answers, with any bands in rising order.
    label : str
        Its wording on the card.
    unit : str, default=""
        The unit that is printed after the label. A unit of time also says how to read a duration.
    case_sensitive : bool, default=False
        Whether "AA" and "Aa" are two categories.
    reason, reason_code : str, default=""
        The user's wording and code for the question, when its answer counts against a case.
    seen : mapping, optional
        What training saw. "range" holds a number's low end, median and high end, and "typical" the usual points of
        the negative and of the positive rows. "absent" lists which of "missing" and "other" no row gave. "blank" holds
        the share of missing values, if that was small.
    missing_values : tuple of str, default=()
        Further values that mean missing in this column, such as the code 99.

    Examples
    --------
    >>> from tallycard.card import Answer, Question
    >>> answers = (Answer(points=0, band=(None, 60)), Answer(points=2, band=(60, None)))
    >>> Question(column="age", kind="number", answers=answers, label="Age", unit="years").heading
    'Age (years)'
    """

    column: str
    kind: Kind
    answers: tuple[Answer, ...]
    label: str
    unit: str = ""
    case_sensitive: bool = False
    reason: str = ""
    reason_code: str = ""
    seen: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    missing_values: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        fault = _fault(self)
        if fault:
            raise InputError(f"question {self.column!r} {fault}")

    @property
    def bands(self) -> list[Answer]:
        """The answers that take a range of numbers, from the lowest up."""
        return [answer for answer in self.answers if answer.band]

    @property
    def cuts(self) -> list[float]:
        """The numbers at which one band ends and the next begins."""
        lows = [answer.low for answer in self.answers]
        return [low for low in lows if low is not None]

    @property
    def points(self) -> np.ndarray:
        """The points of each answer. They are floats only if one has a half."""
        return np.array([plain_points(answer.points) for answer in self.answers])

    @property
    def if_missing(self) -> Answer | None:
        """The answer that takes missing values, if there is one."""
        return next((answer for answer in self.answers if answer.missing), None)

    @property
    def if_other(self) -> Answer | None:
        """The answer that takes unlisted categories, if there is one."""
        return next((answer for answer in self.answers if answer.other), None)

    @property
    def heading(self) -> str:
        """The label, with the unit if there is one."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def extras(self) -> dict[str, Any]:
        """Those of the optional fields that are set. Format 1 has no place for them."""
        optional = {
            "unit": self.unit,
            "case_sensitive": self.case_sensitive,
            "reason": self.reason,
            "reason_code": self.reason_code,
            "missing_values": list(self.missing_values),
        }
        return {key: value for key, value in optional.items() if value}

    @property
    def fits_format_1(self) -> bool:
        """Whether format 1 can hold it: every value has an answer, and each band holds just its low end."""
        if self.extras or self.if_missing is None:
            return False
        if self.kind == "category" and self.if_other is None:
            return False
        return all(answer.closed == "left" for answer in self.answers)

    @property
    def needs_format_3(self) -> bool:
        """Whether it has half points, missing values of its own, or codes that only leading zeros tell apart."""
        has_halves = any(answer.points % 1 for answer in self.answers)
        values = [value for answer in self.answers for value in answer.values]
        return has_halves or bool(self.missing_values) or has_padded_twins(values)

    def footnoted(self, flag: str) -> Answer | None:
        """Return the answer for "missing" or for "other" values, if a footnote is to give its points.

        That is so if training had no such value, and the answer has another condition to be printed by.
        """
        if self.seen is None or flag not in self.seen.get("absent", ()):
            return None
        answer = self.if_missing if flag == "missing" else self.if_other
        if answer is not None and (answer.band or answer.values):
            return answer
        return None

    def shown(self, answer: Answer) -> str:
        """Return an answer's label without what the footnotes say."""
        if self.footnoted("missing"):
            answer = changed(answer, missing=False)
        if self.footnoted("other"):
            answer = changed(answer, other=False)
        return answer.label

    def match(self, frame: pd.DataFrame) -> Matches:
        """Return the position of each row's answer, and whether the row's category is unseen."""
        try:
            return self.match_column(find_column(frame, self.column))
        except MatchError as error:
            raise InputError(str(error)) from None

    def match_column(self, column: pd.Series | np.ndarray) -> Matches:
        """Return what `match` does, given the column itself."""
        # Fitting comes here often, so the labels of the full JSON form are not made.
        answers = [answer.conditions() for answer in self.answers]
        return match({"kind": self.kind, "answers": answers} | self.extras, column)

    def with_points(self, points: Sequence[int] | np.ndarray, on_scale: int | None = None) -> "Question":
        """Return the question with these points, and with the answers that score alike merged.

        The first `on_scale` answers, by default the bands, stand in an order and so merge only with their neighbours.
        """
        whole_points = [int(value) for value in points]
        if on_scale is None:
            on_scale = len(self.bands)
        groups = merged_levels(whole_points, on_scale)
        answers = tuple(merge(self.answers, levels, whole_points[levels[0]]) for levels in groups)
        return changed(self, answers=answers)

    def to_dict(self) -> dict[str, Any]:
        """Return the question's JSON form."""
        answers = [answer.to_dict() for answer in self.answers]
        return {"column": self.column, "label": self.label, "kind": self.kind, "answers": answers} | self.extras


def _fault(question: Question) -> str | None:
    """Return what is wrong with a question, in words that follow its name, or None if it is sound."""
    answers = question.answers
    if not all(answer.band or answer.values or answer.missing or answer.other for answer in answers):
        return "has an answer with no condition"
    if any(answer.points * 2 % 1 for answer in answers):
        return "has points that are neither whole nor halves"
    if sum(answer.missing for answer in answers) > 1:
        return "has more than one answer for missing values"
    values = [value for answer in answers for value in answer.values]
    keep_zeros = question.kind == "category" and has_padded_twins(values)
    keys = [category_key(value, question.case_sensitive, keep_zeros) for value in values]
    if len(set(keys)) < len(keys):
        return "lists a value twice"
    if question.kind == "category":
        return _category_fault(question)
    return _band_fault(question) or _code_fault(keys)


def _category_fault(question: Question) -> str | None:
    if question.bands or sum(answer.other for answer in question.answers) > 1:
        return "may have one answer for unseen values, and no bands"
    return None


def _band_fault(question: Question) -> str | None:
    bands = question.bands
    has_open_ends = bool(bands) and bands[0].low is None and bands[-1].high is None
    if question.if_other or not has_open_ends:
        return "must have bands that cover every number"
    starts = []
    for below, above in pairwise(bands):
        cut = below.high
        # Exactly one of two neighbours holds the cut between them.
        if cut is None or cut != above.low or below.holds_high == above.holds_low:
            return "has a gap or an overlap between bands"
        starts.append(Edge(cut, is_above=below.holds_high))
    are_finite = all(math.isfinite(start.number) for start in starts)
    are_rising = all(earlier < later for earlier, later in pairwise(starts))
    if not (are_finite and are_rising):
        return "must have finite, rising cuts"
    return None


def _code_fault(codes: list[str]) -> str | None:
    if not all(math.isfinite(float(code)) for code in codes):
        return "has a code that is not finite"
    return None


def reason_fields(column: Any, reason: Any) -> dict[str, str]:
    """Return a question's fields `reason` and `reason_code`, from the user's wording or from {text, code}."""
    given = reason if isinstance(reason, Mapping) else {"text": reason}
    has_known_keys = bool(given) and set(given) <= {"text", "code"}
    if not has_known_keys or not all(isinstance(value, str | int) for value in given.values()):
        raise InputError(f"reasons[{column!r}] needs its wording, or `text` and `code`.")
    return {"reason": str(given.get("text", "")), "reason_code": str(given.get("code", ""))}
