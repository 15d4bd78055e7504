"""What one value means to a question, in its JSON form. Every route that scores starts from this.

Exported Python and registered models carry a copy of this file, so it imports only the standard library.
"""

import datetime
import math
import re
from collections.abc import Mapping
from typing import Any

from tallycard.card.spelling import NO, YES, category_key, means_missing

SECONDS_IN = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1, "weeks": 604_800}
_LIMIT = re.compile(r"\s*(?:(<=|>=|[<>≤≥])\s*(\S.*?)|(.*\d)\s*\+)\s*")
_DURATION = re.compile(r"\s*(-?\d+) days?(?:,? \+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?\s*")


def limit_parts(text: str) -> tuple[str, str] | None:
    """("<", "15") for "<15", and (">=", "3") for "3+": a value that is known only to lie past a limit."""
    if (found := _LIMIT.fullmatch(text)) is None:
        return None
    return {"≤": "<=", "≥": ">=", None: ">="}.get(found[1], found[1]), found[2] or found[3]


def seconds_of(value: object) -> float | None:
    """Of a duration, or of the text that pandas writes for one."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    found = _DURATION.fullmatch(value) if isinstance(value, str) else None
    return (
        sum(float(part) * size for part, size in zip(found.groups("0"), SECONDS_IN.values(), strict=False))
        if found
        else None
    )


def band_starts(question: Mapping[str, Any]) -> list[float]:
    """The least number in each band but the first."""
    bands = [answer for answer in question["answers"] if answer.get("band")][1:]
    return [
        math.nextafter(band["band"][0], math.inf) if band.get("closed") in ("right", "neither") else band["band"][0]
        for band in bands
    ]


def is_flag(question: Mapping[str, Any]) -> bool:
    """Whether a number is only asked to be 0 or more than that, and so can take yes and no."""
    starts = band_starts(question)
    return len(starts) == 1 and 0 < starts[0] <= 1


def number_span(value: Any, question: Mapping[str, Any]) -> tuple[float, float]:
    """The least and the most that a value can be, or NaN if it is missing. A ValueError says what is wrong."""
    if (seconds := seconds_of(value)) is not None:
        if question.get("unit") not in SECONDS_IN:
            raise ValueError("The card has no unit of time for it. Give the number in the unit that the card expects")
        return (seconds / SECONDS_IN[question["unit"]],) * 2
    text = str(value)
    if value is None or means_missing(text):
        return math.nan, math.nan
    if (key := category_key(text)) in ("0", "1") or (key in (*YES, *NO) and is_flag(question)):
        return (float(key in YES),) * 2
    sign, digits = limit_parts(text) or ("", text)
    try:
        number = float(digits.replace("_", "?"))
    except ValueError:
        raise ValueError("Correct the value, or leave it empty if it is missing") from None
    if sign in ("<", ">"):
        number = math.nextafter(number, -math.inf if sign == "<" else math.inf)
    return -math.inf if "<" in sign else number, math.inf if ">" in sign else number


def category_places(question: Mapping[str, Any]) -> dict[str, int]:
    """The answer of each key. A question of yes and no takes them however they are written or stored."""
    keep_case = question.get("case_sensitive", False)
    answers = enumerate(question["answers"])
    places = {category_key(value, keep_case): i for i, answer in answers for value in answer.get("values", ())}
    folded = {key.lower(): place for key, place in places.items()}
    yes, no = ([key for key in words if key in folded] for words in (YES, NO))
    rest = [key for key in folded if key not in (*yes, *no)]
    is_pair = (*yes, *no) in [*zip(YES, NO, strict=True), ("yes",), ("no",)]
    # Among other letters or numbers, "n" and "1" are codes like the rest.
    if is_pair and (len((*yes, *no)[0]) > 1 or not any(len(key) == 1 for key in rest)):
        for words, listed in ((YES, yes), (NO, no)):
            places = {word: folded[key] for key in listed for word in words} | places
    return places


def place_of(question: Mapping[str, Any], flag: str) -> int:
    """The answer for "missing" or for "other" values, or -1 if the card does not say."""
    return next((i for i, answer in enumerate(question["answers"]) if answer.get(flag)), -1)


def place_of_number(question: Mapping[str, Any], number: float) -> int:
    if math.isnan(number):
        return place_of(question, "missing")
    answers = list(enumerate(question["answers"]))
    special = [i for i, answer in answers if number in map(float, answer.get("values", ()))]
    bands = [i for i, answer in answers if "band" in answer]
    return special[0] if special else bands[sum(number >= start for start in band_starts(question))]


def refusal(question: Mapping[str, Any], value: Any) -> str:
    """Why a value that reads well has no answer."""
    if value is None or means_missing(value):
        return "The card does not say what a missing value gets. Fill it in, or add `missing` to the question"
    if question["kind"] == "number":
        return "That could lie on either side of one of the card's cuts. Give the exact value"
    return "The card does not list that answer. Correct it, or add it or `anything else` to the question"
