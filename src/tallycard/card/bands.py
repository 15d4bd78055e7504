"""Reads ranges of numbers as people write them: "<= 100", "90 to < 95", "3 or more", "(36, 38]"."""

import math
import re
from typing import NamedTuple

# The words that may follow "or" in a range, as in "3 or more".
UPWARD_WORDS = "more|over|above|older|higher"
DOWNWARD_WORDS = "less|fewer|under|below|lower"

_SIGN_SPELLINGS = {
    "≤": "<=",
    "≥": ">=",
    "=<": "<=",
    "=>": ">=",
    "−": "-",
    "under ": "<",
    "below ": "<",
    "over ": ">",
    "above ": ">",
}

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_LOW = rf"(?P<low>{_NUMBER})"
_HIGH = rf"(?P<high>{_NUMBER})"
_ONE_NUMBER = re.compile(rf"=?\s*(?P<number>{_NUMBER})")
_LESS_THAN = re.compile(rf"(?P<sign><=?)\s*{_HIGH}")
_MORE_THAN = re.compile(rf"(?P<sign>>=?)\s*{_LOW}")
_OR_LESS = re.compile(rf"{_HIGH}\s*or (?:{DOWNWARD_WORDS})")
_OR_MORE = re.compile(rf"{_LOW}\s*(?:\+|or (?:{UPWARD_WORDS}))")
_FROM_TO = re.compile(rf"(?P<low_sign>>=?)?\s*{_LOW}\s*(?:to|and|[-–])\s*(?P<high_sign><=?)?\s*{_HIGH}")
_IN_BRACKETS = re.compile(rf"(?P<opening>[(\[])\s*{_LOW}\s*,\s*{_HIGH}\s*(?P<closing>[)\]])")


class Edge(NamedTuple):
    """A boundary just below or just above a number. Edges sort in their order on the number line."""

    number: float
    is_above: bool


class Span(NamedTuple):
    """A range of numbers. Unless it says otherwise it holds its low end and not its high one, as a card's bands do."""

    low: float = -math.inf
    high: float = math.inf
    holds_low: bool = True
    holds_high: bool = False
    in_words: bool = False  # Written as whole numbers are: "2", "1 to 2", "3 or more".

    @property
    def start(self) -> Edge:
        return Edge(self.low, is_above=not self.holds_low)

    @property
    def end(self) -> Edge:
        return Edge(self.high, is_above=self.holds_high)

    def holds(self, number: float) -> bool:
        """Return whether the number lies in this range."""
        clears_low = number >= self.low if self.holds_low else number > self.low
        clears_high = number <= self.high if self.holds_high else number < self.high
        return clears_low and clears_high


def read_span(written: str) -> Span | None:
    """Return the range that this text describes, or None if it describes none."""
    text = written.strip().lower()
    for spelling, sign in _SIGN_SPELLINGS.items():
        text = text.replace(spelling, sign)
    if text == "any number":
        return Span()
    if found := _ONE_NUMBER.fullmatch(text):
        number = float(found["number"])
        return Span(low=number, high=number, holds_high=True, in_words=True)
    return _read_one_end(text) or _read_two_ends(text)


def _read_one_end(text: str) -> Span | None:
    if found := _LESS_THAN.fullmatch(text):
        return Span(high=float(found["high"]), holds_high=found["sign"] == "<=")
    if found := _MORE_THAN.fullmatch(text):
        return Span(low=float(found["low"]), holds_low=found["sign"] == ">=")
    if found := _OR_LESS.fullmatch(text):
        return Span(high=float(found["high"]), holds_high=True, in_words=True)
    if found := _OR_MORE.fullmatch(text):
        return Span(low=float(found["low"]), in_words=True)
    return None


def _read_two_ends(text: str) -> Span | None:
    if found := _FROM_TO.fullmatch(text):
        return Span(
            low=float(found["low"]),
            high=float(found["high"]),
            holds_low=found["low_sign"] != ">",
            holds_high=found["high_sign"] != "<",
            in_words=not found["low_sign"] and not found["high_sign"],
        )
    if found := _IN_BRACKETS.fullmatch(text):
        return Span(
            low=float(found["low"]),
            high=float(found["high"]),
            holds_low=found["opening"] == "[",
            holds_high=found["closing"] == "]",
        )
    return None
