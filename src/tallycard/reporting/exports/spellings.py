"""A question as a list of tests, for engines that can only trim text, lower its case and compare numbers.

Each test gives the place of an answer, or -1 if the card has none.
"""

import math
import re
import unicodedata

from tallycard.card import Question
from tallycard.card.spelling import BLANKS, MAYBE_BLANKS, NO, YES, category_key, fold
from tallycard.card.values import category_places, is_flag, place_of, place_of_number


def _is_number(key: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,15}(\.\d+)?", key))


def numbered(question: Question) -> dict[float, int]:
    """Special codes, and categories that are numbers."""
    if question.kind == "number":
        return {float(code): i for i, answer in enumerate(question.answers) for code in answer.values}
    return {float(key): place for key, place in category_places(question.to_dict()).items() if _is_number(key)}


def exact(question: Question) -> dict[str, int]:
    """Spellings to try as they stand, since engines disagree on the lower case of İ, Σ and their like."""
    found, keep_case = dict[str, int](), question.case_sensitive
    for place, answer in enumerate(question.answers if question.kind == "category" else ()):
        for value in (value for value in answer.values if keep_case or not value.isascii()):
            forms = [value, value.lower(), value.upper(), value.title(), value.capitalize(), fold(value, keep_case)]
            forms += [unicodedata.normalize("NFD", form) for form in forms]
            found |= {form: place for form in forms if category_key(form, keep_case) == category_key(value, keep_case)}
    return found


def lowered(question: Question) -> dict[str, int]:
    """Spellings in lower case: of categories, of true and false, and of missing."""
    data = question.to_dict()
    if question.kind == "number":
        numbers = {
            "true": 1,
            "false": 0,
            "inf": math.inf,
            "infinity": math.inf,
            "-inf": -math.inf,
            "-infinity": -math.inf,
        }
        numbers |= dict.fromkeys(YES[1:], 1) | dict.fromkeys(NO[1:], 0) if is_flag(data) else {}
        places = {word: place_of_number(data, number) for word, number in numbers.items()}
    else:
        keys = category_places(data)
        places = {key: place for key, place in keys.items() if not question.case_sensitive or _is_number(key)}
        places |= {word: keys[key] for key, word in (("1", "true"), ("0", "false")) if key in keys}
    return places | {blank: place_of(data, "missing") for blank in sorted(BLANKS | MAYBE_BLANKS) if blank not in places}


def number_spellings(question: Question) -> dict[str, int]:
    """The usual ways to write the categories that are numbers, for engines that cannot try to convert text."""
    keys = {key: place for key, place in lowered(question).items() if _is_number(key)}
    zeros = ["0" * count for count in range(5)]
    forms = [
        (f"{before}{key}{'.' * bool(after and '.' not in key)}{after}", key)
        for key in keys
        for before in [*zeros, "+"]
        for after in zeros
    ]
    forms += [(fold(value), category_key(value)) for answer in question.answers for value in answer.values]
    return {form: keys[key] for form, key in forms if key in keys and category_key(form) == key}


def number_tests(question: Question) -> tuple[list[tuple[str, float, int]], int]:
    """(comparison, number, place) in the order to try them, and the place if none holds."""
    codes = [("=", number, place) for number, place in numbered(question).items()]
    if question.kind == "category":
        return codes, place_of(question.to_dict(), "other")
    bands = [i for i, answer in enumerate(question.answers) if answer.band]
    ends = [
        ("<=" if question.answers[i].holds_high else "<", cut, i) for cut, i in zip(question.cuts, bands, strict=False)
    ]
    return codes + ends, bands[-1]
