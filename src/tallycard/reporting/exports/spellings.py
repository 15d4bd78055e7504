"""Turns a question into plain tests, for engines that can only trim text, lower its case and compare numbers.

Each test gives an answer's place among the question's answers, or `NO_ANSWER`. An engine tries the exact spellings
first, then those in lower case, and then the comparisons of numbers.
"""

import math
import re
import unicodedata
from typing import NamedTuple

from tallycard.card import Question
from tallycard.card.spelling import BLANKS, MAYBE_BLANKS, NO, YES, category_key, fold
from tallycard.card.values import (
    band_places,
    category_places,
    is_flag,
    keeps_zeros,
    missing_keys,
    missing_numbers,
    place_of,
    place_of_number,
)

# The place of a value that the card cannot score, as `place_of` gives it.
NO_ANSWER = -1
# A category that is a number is known with up to this many zeros before or after it. A round guess.
_MOST_PADDING = 4
# The words that a number's column may hold.
_WORDS_FOR_NUMBERS = {
    "true": 1,
    "false": 0,
    "inf": math.inf,
    "infinity": math.inf,
    "-inf": -math.inf,
    "-infinity": -math.inf,
}


class NumberTest(NamedTuple):
    """The answer at `place` is chosen if the value stands to `number` as `sign` says."""

    sign: str  # "=", "<" or "<="
    number: float
    place: int


def _is_number(key: str) -> bool:
    """Say whether a category is a plain number, with no more digits before the point than a double holds exactly."""
    return bool(re.fullmatch(r"-?\d{1,15}(\.\d+)?", key))


def missing_place(question: Question) -> int:
    """Return the place of the answer for a missing value."""
    return place_of(question.to_dict(), "missing")


def fallback_place(question: Question) -> int:
    """Return the place for a value that passes no test: a number's last band, or the answer for other categories."""
    if question.kind == "category":
        return place_of(question.to_dict(), "other")
    return band_places(question.to_dict())[-1]


def takes_words(question: Question) -> bool:
    """Say whether a question is about categories, or about a number that can be given as yes or no."""
    return question.kind == "category" or is_flag(question.to_dict())


def exact_spellings(question: Question) -> dict[str, int]:
    """Return the spellings to try as they stand, each with its place.

    They are needed where letter case counts, and because engines disagree on the lower case of İ, Σ and their like.
    """
    if question.kind != "category":
        return {}
    places: dict[str, int] = {}
    for place, answer in enumerate(question.answers):
        for value in answer.values:
            if question.case_sensitive or not value.isascii():
                places |= dict.fromkeys(_variants(value, keep_case=question.case_sensitive), place)
    return places


def _variants(value: str, *, keep_case: bool) -> list[str]:
    """Return a category in each usual letter case and Unicode form that the card takes for the same one."""
    forms = [value, value.lower(), value.upper(), value.title(), value.capitalize(), fold(value, keep_case=keep_case)]
    forms += [unicodedata.normalize("NFD", form) for form in forms]
    key = category_key(value, keep_case=keep_case)
    return [form for form in forms if category_key(form, keep_case=keep_case) == key]


def lowercase_spellings(question: Question) -> dict[str, int]:
    """Return the spellings to try on a value in lower case: of categories, of true and false, and of missing."""
    places = _words_of_number(question) if question.kind == "number" else _words_of_category(question)
    missing = missing_place(question)
    for blank in sorted(BLANKS | MAYBE_BLANKS):
        places.setdefault(blank, missing)
    return places


def _words_of_number(question: Question) -> dict[str, int]:
    numbers = dict(_WORDS_FOR_NUMBERS)
    if takes_words(question):
        numbers |= {word: 1 for word in YES if word != "1"}
        numbers |= {word: 0 for word in NO if word != "0"}
    stored = question.to_dict()
    places = {word: place_of_number(stored, number) for word, number in numbers.items()}
    return places | {key: missing_place(question) for key in sorted(missing_keys(stored)) if not _is_number(key)}


def _words_of_category(question: Question) -> dict[str, int]:
    places = category_places(question.to_dict())
    words = {key: place for key, place in places.items() if not question.case_sensitive or _is_number(key)}
    if "1" in places:
        words["true"] = places["1"]
    if "0" in places:
        words["false"] = places["0"]
    return words


def number_spellings(question: Question) -> dict[str, int]:
    """Return the usual ways to write the categories that are numbers, for engines that cannot try to convert text."""
    if keeps_zeros(question.to_dict()):
        return {}
    places = {key: place for key, place in lowercase_spellings(question).items() if _is_number(key)}
    spellings: dict[str, int] = {}
    for key, place in places.items():
        spellings |= {form: place for form in _padded(key) if category_key(form) == key}
    for answer in question.answers:
        for value in answer.values:
            key = category_key(value)
            if key in places and category_key(fold(value)) == key:
                spellings[fold(value)] = places[key]
    return spellings


def _padded(number: str) -> list[str]:
    """Return a number with each padding: zeros or a plus before it, and zeros after its point."""
    zeros = ["0" * count for count in range(1, _MOST_PADDING + 1)]
    point = "" if "." in number else "."
    prefixes = ["", *zeros, "+"]
    suffixes = ["", *(point + padding for padding in zeros)]
    return [prefix + number + suffix for prefix in prefixes for suffix in suffixes]


def listed_numbers(question: Question) -> dict[float, int]:
    """Return the place of each special code of a number, or of each category that is a number."""
    stored = question.to_dict()
    if question.kind == "number":
        codes = {float(code): place for place, answer in enumerate(question.answers) for code in answer.values}
        return codes | dict.fromkeys(missing_numbers(stored), missing_place(question))
    if keeps_zeros(stored):
        return {}
    return {float(key): place for key, place in category_places(stored).items() if _is_number(key)}


def number_tests(question: Question) -> list[NumberTest]:
    """Return the comparisons in the order to try them: the listed numbers, and then the top of each band."""
    tests = [NumberTest("=", number, place) for number, place in listed_numbers(question).items()]
    # The last band has no top, and is left to `fallback_place`.
    for cut, place in zip(question.cuts, band_places(question.to_dict())[:-1], strict=True):
        sign = "<=" if question.answers[place].holds_high else "<"
        tests.append(NumberTest(sign, cut, place))
    return tests
