"""Reads ranges that are printed with a unit or with thousands separators: "65 to 74 years", "$20,000 to $50,000"."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tallycard.card.answer import MISSING, OTHER
from tallycard.card.bands import DOWNWARD_WORDS, UPWARD_WORDS, read_span
from tallycard.card.spelling import fold

_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:,\d{3})+(?![\d,])")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
# A unit is a currency's sign, or what follows a number and is none of a range's own words.
_OWN_WORD = rf"(?:to|and|or|{UPWARD_WORDS}|{DOWNWARD_WORDS})\b"
# Its only digits are a power, as in kg/m2, or a divisor, as in mL/min/1.73m2.
_IN_UNIT = r"/[\d.]+|[^\s\d<>=–-]|(?<=m)[23](?!\d)"
_UNIT_WORD = rf"(?!{_OWN_WORD})(?:[^\W\d]|[%°])(?:{_IN_UNIT})*"
_AND_BEYOND = re.compile(rf"\band(?= (?:{UPWARD_WORDS}|{DOWNWARD_WORDS})$)|\bplus$", re.IGNORECASE)
# One letter straight after a number is likelier a slip, as in "6o".
_BEFORE_UNIT = r"(?<=[\d+])(?:\s+|(?=[^\W\d]{2}|[%°km]))"
_CURRENCIES = "$£€¥"
_UNIT = re.compile(rf"[{_CURRENCIES}]|{_BEFORE_UNIT}{_UNIT_WORD}(?:\s+{_UNIT_WORD})*", re.IGNORECASE)
# These may change the size of a number, so they count as units only where the question says so.
_MULTIPLIER = re.compile(r"%|k|m|mn|bn|(?:thousand|million|billion|lakh|crore)s?(?: .*)?")


class BareRange(NamedTuple):
    """A range without its units and its separators."""

    text: str
    units: frozenset[str]


def bare_range(part: str) -> BareRange:
    """Take the units and the thousands separators out of one of an answer's conditions."""
    if read_span(part) is not None:
        return BareRange(part, frozenset())
    text = _THOUSANDS.sub(lambda found: found.group().replace(",", ""), part)
    text = _AND_BEYOND.sub(lambda found: "or" if found.group().lower() == "and" else "or more", text)
    units = frozenset(unit.strip() for unit in _UNIT.findall(text))
    # A space stays in a unit's place, or digits on its two sides would make one number.
    return BareRange(_UNIT.sub(lambda found: "" if found.group() in _CURRENCIES else " ", text), units)


def are_worded_ranges(parts: Sequence[str]) -> bool:
    """Say whether all of a question's conditions are numbers once they are bare, with a range among them."""
    texts = [bare_range(part).text for part in parts if part.lower() not in (MISSING, OTHER)]
    spans = [read_span(_DECIMAL_COMMA.sub(".", text)) for text in texts]
    return all(spans) and any(span.low != span.high for span in spans if span)


def shared_unit(parts: Sequence[str], stated: str) -> str:
    """Return the question's unit. Raise ValueError if its conditions name another, or one that may scale them."""
    units = sorted({unit for part in parts for unit in bare_range(part).units}, key=len, reverse=True)
    named = [stated, *units] if stated else units
    if len({fold(unit).removesuffix("s") for unit in named}) > 1:
        raise ValueError(f"the question has the units {' and '.join(map(repr, named))}. Write all its ranges in one")
    if not stated and units and _MULTIPLIER.fullmatch(fold(units[0])):
        raise ValueError(f"{units[0]!r} may change the size of a number. Write the numbers as the table has them")
    return named[0] if named else ""
