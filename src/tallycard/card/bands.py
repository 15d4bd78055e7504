"""Ranges of numbers as people write them: "<= 100", "90 to < 95", "3 or more", "(36, 38]"."""

import math
import re
from typing import NamedTuple

_N = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_SPELLINGS = {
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


class Span(NamedTuple):
    low: float
    holds_low: bool
    high: float
    holds_high: bool
    in_words: bool = False  # Written as whole numbers are: "2", "1 to 2", "3 or more".

    def holds(self, number: float) -> bool:
        return (self.low, not self.holds_low) <= (number, False) and (number, True) <= (self.high, self.holds_high)


def read_span(written: str) -> Span | None:
    text = written.strip().lower()
    for spelling, sign in _SPELLINGS.items():
        text = text.replace(spelling, sign)
    if text == "any number":
        return Span(-math.inf, True, math.inf, False)
    if found := re.fullmatch(rf"=?\s*{_N}", text):
        return Span(float(found[1]), True, float(found[1]), True, True)
    if found := re.fullmatch(rf"(<=?|>=?)\s*{_N}", text):
        edge, held = float(found[2]), "=" in found[1]
        return Span(-math.inf, True, edge, held) if "<" in found[1] else Span(edge, held, math.inf, False)
    if found := re.fullmatch(
        rf"{_N}\s*(?:(\+|or (?:more|over|above|older|higher))|or (?:less|fewer|under|below|lower))", text
    ):
        edge = float(found[1])
        return Span(edge, True, math.inf, False, True) if found[2] else Span(-math.inf, True, edge, True, True)
    if found := re.fullmatch(rf"(>=?)?\s*{_N}\s*(?:to|and|[-–])\s*(<=?)?\s*{_N}", text):
        return Span(float(found[2]), found[1] != ">", float(found[4]), found[3] != "<", not (found[1] or found[3]))
    if found := re.fullmatch(rf"([(\[])\s*{_N}\s*,\s*{_N}\s*([)\]])", text):
        return Span(float(found[2]), found[1] == "[", float(found[3]), found[4] == "]")
    return None
