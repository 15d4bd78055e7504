"""One answer to a question: its conditions, its points and its wording, and how answers merge."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from tallycard.card.results import plain_points
from tallycard.utils.records import changed

# The low and the high end of a range of numbers. None is an open end.
Band = tuple[float | None, float | None]
# The name for which ends a band includes, by (holds its low end, holds its high end).
CLOSED = {(True, False): "left", (False, True): "right", (True, True): "both", (False, False): "neither"}

# The words on a card for a missing value, and for all that no other answer takes.
MISSING = "missing"
OTHER = "anything else"
# With more categories than this, "a, b or anything else" is worded "anything else". It is a round number that keeps
# the line short.
MOST_LISTED_WITH_OTHER = 4


def number_text(number: float) -> str:
    """Return the shortest text that reads back as exactly this number."""
    return repr(float(number) + 0.0).removesuffix(".0")  # Adding 0.0 turns -0.0 into 0.0.


@dataclass(frozen=True)
class Answer:
    """One row of a card. Its label is made from its conditions, so the two cannot disagree.

    Parameters
    ----------
    points : int or float, default=0
        What the answer adds to the total. A written card may have halves.
    band : (float or None, float or None), optional
        The low and the high end of the numbers that it takes. None is an open end.
    values : tuple of str, default=()
        The categories that it takes, or a number's special codes.
    missing : bool, default=False
        Whether it takes missing values.
    other : bool, default=False
        Whether it takes the categories that no answer lists.
    names : tuple of (str, str), default=()
        Pairs of a value and the user's name for it.
    whole : bool, default=False
        Whether the band is worded for whole numbers: "1 to 2", and not "1 to < 3".
    lowest : bool, default=False
        Whether this first band held one whole number in training, and is worded "0", and not "0 or less".
    closed : {"left", "right", "both", "neither"}, default="left"
        Which of its ends the band includes.

    Examples
    --------
    >>> from tallycard.card import Answer
    >>> Answer(points=2, band=(40, 65), missing=True).label
    '40 to < 65 or missing'
    """

    points: float = 0
    band: Band | None = None
    values: tuple[str, ...] = ()
    missing: bool = False
    other: bool = False
    names: tuple[tuple[str, str], ...] = ()
    whole: bool = False
    lowest: bool = False
    closed: str = "left"

    @property
    def low(self) -> float | None:
        """The low end of the band, or None if that end is open or there is no band."""
        low, _ = self.band or (None, None)
        return low

    @property
    def high(self) -> float | None:
        """The high end of the band, or None if that end is open or there is no band."""
        _, high = self.band or (None, None)
        return high

    @property
    def holds_low(self) -> bool:
        """Whether the band includes its low end."""
        return self.closed in ("left", "both")

    @property
    def holds_high(self) -> bool:
        """Whether the band includes its high end."""
        return self.closed in ("right", "both")

    @property
    def can_be_worded_whole(self) -> bool:
        """Whether the band starts at a whole number and stops just short of one, as far as it has ends."""
        return self.closed == "left" and all(end is None or end % 1 == 0 for end in (self.low, self.high))

    @property
    def label(self) -> str:
        """All the answer's conditions in words, such as "north, east or missing"."""
        parts = [band_text(self)] if self.band else []
        parts += _value_words(self) + flag_words(self)
        if not parts:
            return ""
        leading = ", ".join(parts[:-1])
        return " or ".join(text for text in (leading, parts[-1]) if text)

    def joined(self, following: "Answer") -> "Answer":
        """Return an answer with these points that takes all that either does. Two bands must be neighbours."""
        lower = self if self.band else following
        upper = following if following.band else self
        band = (lower.low, upper.high) if lower.band else None
        return changed(
            self,
            band=band,
            values=self.values + following.values,
            missing=self.missing or following.missing,
            other=self.other or following.other,
            names=self.names + following.names,
            whole=(self.whole or following.whole) and band != (None, None),
            lowest=self.lowest and not following.band,
            closed=CLOSED[lower.holds_low, upper.holds_high],
        )

    def conditions(self) -> dict[str, Any]:
        """Return the part of the JSON form that says which values the answer takes. Defaults are left out."""
        conditions: dict[str, Any] = {}
        if self.band:
            conditions["band"] = list(self.band)
        if self.closed != "left":
            conditions["closed"] = self.closed
        if self.values:
            conditions["values"] = list(self.values)
        if self.missing:
            conditions["missing"] = self.missing
        if self.other:
            conditions["other"] = self.other
        if self.names and (self.values or self.missing or self.other):
            conditions["names"] = dict(self.names)
        return conditions

    def to_dict(self) -> dict[str, Any]:
        """Return the answer's JSON form."""
        return {"label": self.label, "points": plain_points(self.points)} | self.conditions()


def band_text(answer: Answer) -> str:
    """Return an answer's band in words."""
    low, high = answer.low, answer.high
    if low is not None and high is not None:
        return _between_text(answer, low, high)
    if low is not None:
        return _upward_text(answer, low)
    if high is not None:
        return _downward_text(answer, high)
    return "any number"


def _upward_text(answer: Answer, low: float) -> str:
    if answer.whole:
        return f"{number_text(low)} or more"
    sign = "≥" if answer.holds_low else ">"
    return f"{sign} {number_text(low)}"


def _downward_text(answer: Answer, high: float) -> str:
    if answer.whole:
        last = number_text(high - 1)
        return last if answer.lowest else f"{last} or less"
    sign = "≤" if answer.holds_high else "<"
    return f"{sign} {number_text(high)}"


def _between_text(answer: Answer, low: float, high: float) -> str:
    if answer.whole:
        last = high - 1
        return number_text(last) if low == last else f"{number_text(low)} to {number_text(last)}"
    start = number_text(low) if answer.holds_low else f"> {number_text(low)}"
    end = number_text(high) if answer.holds_high else f"< {number_text(high)}"
    return start if low == high else f"{start} to {end}"


def _value_words(answer: Answer) -> list[str]:
    """Return the values as a label lists them: first those with a name, under that name, and then the rest."""
    name_of = dict(answer.names)
    first, *rest = answer.values or [""]
    if len(rest) > 1 and first == ", ".join(rest) and not name_of:  # A written phrase, which also takes its parts.
        return [first]
    words = []
    for name in dict.fromkeys(name_of.values()):
        named = [_quoted(value) for value in answer.values if name_of.get(value) == name]
        words.append(f"{name} ({', '.join(named)})")
    unnamed = [_quoted(value) for value in answer.values if value not in name_of]
    if answer.other and len(unnamed) > MOST_LISTED_WITH_OTHER:
        return words
    return words + unnamed


def _quoted(value: str) -> str:
    """Put quotes around a value that could be taken for the label's own words."""
    is_confusing = "," in value or " or " in value or value.lower() in (MISSING, OTHER)
    return f'"{value}"' if is_confusing else value


def flag_words(answer: Answer) -> list[str]:
    """Return "missing" and "anything else", as far as the answer takes them."""
    words = []
    if answer.missing:
        words.append(MISSING)
    if answer.other:
        words.append(OTHER)
    return words


def merged_levels(points: Sequence[int], scale: int, missing: int = -1) -> list[list[int]]:
    """Return the groups of levels that score alike and so become one answer. A level is a position in `points`.

    The first `scale` levels stand in an order, and join only their neighbours. The others join only one another,
    except that the level `missing` may join any group.
    """
    groups: list[list[int]] = []
    for level, value in enumerate(points):
        if level < scale:
            partners = groups[-1:]
        elif level == missing:
            partners = groups
        else:
            partners = [group for group in groups if group[0] >= scale]
        for group in partners:
            if points[group[0]] == value:
                group.append(level)
                break
        else:
            groups.append([level])
    return groups


def merge(answers: Sequence[Answer], levels: Sequence[int], points: int = 0) -> Answer:
    """Return one answer with these points that takes all that the answers at these positions take."""
    joined = reduce(Answer.joined, [answers[level] for level in levels])
    return changed(joined, points=points)
