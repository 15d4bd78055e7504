"""Works out what one value means to a question. Every route that scores starts from this.

A question is given in its JSON form, and an answer's "place" is its position among the question's answers.
Exported Python and registered models carry a copy of this file, so it imports only the standard library.
"""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from tallycard.card.spelling import NO, YES, category_key, has_padded_twins, means_missing

# Binning takes the first unit that suits a column of durations, so weeks stand last and are never chosen.
SECONDS_IN = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1, "weeks": 604_800}

_LIMIT = re.compile(r"\s*(?:(?P<sign><=|>=|[<>≤≥])\s*(?P<number>\S.*?)|(?P<before_plus>.*\d)\s*\+)\s*")
_WHOLE_OR_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_ASCII_SIGNS = {"≤": "<=", "≥": ">="}
_DURATION = re.compile(
    r"\s*(?P<days>-?\d+) days?(?:,? \+?(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?))?\s*"
)
# A column is often blank from this share of the rows on, plus this many times its share in training. Round guesses.
_OFTEN_BLANK = 0.1
_BLANK_FACTOR = 3
_FEWEST_BLANKS = 5
# A question asks yes or no if it lists exactly these among the keys in YES and NO.
_YES_NO_LISTINGS = (*zip(YES, NO, strict=True), ("yes",), ("no",))


def limit_parts(text: str) -> tuple[str, str] | None:
    """Split a value that is known only to lie past a limit into its sign and its number, or return None.

    "<15" gives ("<", "15"), and "3+" gives (">=", "3").
    """
    found = _LIMIT.fullmatch(text)
    if found is None:
        return None
    if found["before_plus"]:
        return ">=", found["before_plus"]
    sign = found["sign"]
    return _ASCII_SIGNS.get(sign, sign), found["number"]


def seconds_of(value: object) -> float | None:
    """Return the seconds in a duration, or in the text that pandas writes for one. Anything else gives None."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if not isinstance(value, str):
        return None
    found = _DURATION.fullmatch(value)
    if found is None:
        return None
    amounts = found.groupdict(default="0")
    return sum(float(amount) * SECONDS_IN[unit] for unit, amount in amounts.items())


def missing_keys(question: Mapping[str, Any]) -> set[str]:
    """Return the keys of the further values that mean missing in a question's column, such as the code 99."""
    return {category_key(value) for value in question.get("missing_values", ())}


def missing_numbers(question: Mapping[str, Any]) -> list[float]:
    """Return those of a question's further missing values that are numbers."""
    return sorted(float(key) for key in missing_keys(question) if _WHOLE_OR_DECIMAL.fullmatch(key))


def is_often_blank(seen: Mapping[str, Any], blanks: int, rows: int) -> bool:
    """Return whether a column that was nearly always filled in training is blank in far more of these rows."""
    if "blank" not in seen and "missing" not in seen.get("absent", ()):
        return False
    (share_in_training,) = seen.get("blank", [0])
    return blanks >= _FEWEST_BLANKS and blanks >= rows * (_OFTEN_BLANK + _BLANK_FACTOR * share_in_training)


def blank_note(question: Mapping[str, Any], blanks: int, rows: int) -> str:
    return (
        f"Column {question['column']!r} is blank in {blanks:,} of {rows:,} rows, and was nearly always filled in "
        "training. They are scored as missing. Check how the column was made."
    )


def band_places(question: Mapping[str, Any]) -> list[int]:
    """Return the places of the answers that are bands, from the lowest numbers up."""
    return [place for place, answer in enumerate(question["answers"]) if "band" in answer]


def starts_above_its_cut(answer: Mapping[str, Any]) -> bool:
    """Return whether a band leaves its lower end to the band below, as "> 5" does."""
    return answer.get("closed") in ("right", "neither")


def band_starts(question: Mapping[str, Any]) -> list[float]:
    """Return the least number in each band but the first."""
    starts = []
    for place in band_places(question)[1:]:
        answer = question["answers"][place]
        low, _ = answer["band"]
        starts.append(math.nextafter(low, math.inf) if starts_above_its_cut(answer) else low)
    return starts


def is_flag(question: Mapping[str, Any]) -> bool:
    """Return whether a number's only cut parts 0 from 1, so that it can be answered with yes or no."""
    starts = band_starts(question)
    return len(starts) == 1 and 0 < starts[0] <= 1


def number_span(value: Any, question: Mapping[str, Any]) -> tuple[float, float]:
    """Return the least and the most that a value can be. Both are NaN if it is missing.

    They differ only for a limit such as "<15". A value that is no number raises a ValueError that says what to do.
    """
    seconds = seconds_of(value)
    if seconds is not None:
        duration = _in_unit_of(question, seconds)
        return duration, duration
    text = str(value)
    if means_missing(text) or category_key(text) in missing_keys(question):
        return math.nan, math.nan
    limit = limit_parts(text)
    if limit is not None:
        sign, digits = limit
        return _span_past_limit(sign, _parsed_float(digits))
    number = _exact_number(text, question)
    return number, number


def _in_unit_of(question: Mapping[str, Any], seconds: float) -> float:
    if question.get("unit") not in SECONDS_IN:
        raise ValueError("The card has no unit of time for it. Give the number in the unit that the card expects")
    return seconds / SECONDS_IN[question["unit"]]


def _exact_number(text: str, question: Mapping[str, Any]) -> float:
    """Read a number. True and False are always 1 and 0, and so are yes and no if the question is a flag."""
    key = category_key(text)
    if key in ("0", "1"):
        return float(key)
    if key in YES + NO and is_flag(question):
        return float(key in YES)
    if question.get("unit") and question["unit"] in text:
        raise ValueError("Leave out the unit, or say `kind: category` in the card if these are the names of ranges")
    return _parsed_float(text)


def _parsed_float(text: str) -> float:
    if "_" not in text:  # Python would read "1_000" as a thousand, and no other route that scores would.
        try:
            return float(text)
        except ValueError:
            pass
    raise ValueError("Correct the value, or leave it empty if it is missing")


def _span_past_limit(sign: str, limit: float) -> tuple[float, float]:
    if sign == "<":
        return -math.inf, math.nextafter(limit, -math.inf)
    if sign == "<=":
        return -math.inf, limit
    if sign == ">":
        return math.nextafter(limit, math.inf), math.inf
    return limit, math.inf


def keeps_zeros(question: Mapping[str, Any]) -> bool:
    """Return whether a question lists codes that only their leading zeros tell apart."""
    return has_padded_twins(value for answer in question["answers"] for value in answer.get("values", ()))


def key_maker(question: Mapping[str, Any]) -> Callable[[object], str]:
    """Return the function that gives a value's key among this question's categories."""
    return partial(category_key, keep_case=bool(question.get("case_sensitive")), keep_zeros=keeps_zeros(question))


def category_places(question: Mapping[str, Any]) -> dict[str, int]:
    """Return the place of the answer to each category's key. A question of yes and no takes all their spellings."""
    key_of = key_maker(question)
    places = {}
    for place, answer in enumerate(question["answers"]):
        for value in answer.get("values", ()):
            places[key_of(value)] = place
    if_missing = {key_of(value): place_of(question, "missing") for value in question.get("missing_values", ())}
    return _yes_no_places(places) | if_missing | places


def _yes_no_places(places: Mapping[str, int]) -> dict[str, int]:
    """Return a place for every spelling of yes and no, or nothing if these categories do not mean yes and no."""
    lowered = {key.lower(): place for key, place in places.items()}
    listed = tuple(key for key in YES + NO if key in lowered)
    if listed not in _YES_NO_LISTINGS:
        return {}
    # Among other single letters or digits, "n" and "1" are codes like the rest.
    single_characters = {key for key in lowered if len(key) == 1}
    if single_characters > set(listed):
        return {}
    spellings: dict[str, int] = {}
    for synonyms in (NO, YES):
        for key in listed:
            if key in synonyms:
                spellings |= dict.fromkeys(synonyms, lowered[key])
    return spellings


def place_of(question: Mapping[str, Any], flag: str) -> int:
    """Return the place of the answer for "missing" or for "other" values, or -1 if the card does not say."""
    for place, answer in enumerate(question["answers"]):
        if answer.get(flag):
            return place
    return -1


def place_of_number(question: Mapping[str, Any], number: float) -> int:
    """Return the place of a number's answer. A special code comes before the band that it lies in."""
    if math.isnan(number) or number in missing_numbers(question):
        return place_of(question, "missing")
    for place, answer in enumerate(question["answers"]):
        if any(number == float(code) for code in answer.get("values", ())):
            return place
    bands_below = sum(number >= start for start in band_starts(question))
    return band_places(question)[bands_below]


def refusal(question: Mapping[str, Any], value: Any) -> str:
    """Return the words that say why a readable value has no answer, and what to do."""
    if means_missing(value):
        return "The card does not say what a missing value gets. Fill it in, or add `missing` to the question"
    if question["kind"] == "number":
        return "That could lie on either side of one of the card's cuts. Give the exact value"
    return "The card does not list that answer. Correct it, or add it or `anything else` to the question"
