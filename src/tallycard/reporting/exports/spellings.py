"""A question as a list of tests, for engines that can only trim text and lower its case."""

import re

from tallycard.card import Question
from tallycard.card.spelling import BLANKS, MAYBE_BLANKS, category_key, fold


def _forms(value: str) -> list[str]:
    key = category_key(value)
    forms = [fold(value), key]
    if re.fullmatch(r"-?\d+", key):
        forms += [f"{key}.0", f"{key}.00", *{"1": ["true"], "0": ["false"]}.get(key, [])]
    # SQLite lowers only ASCII letters.
    forms += [re.sub("[A-Z]", lambda letter: letter[0].lower(), text) for text in (value, value.upper(), value.title())]
    return [form for form in forms if category_key(form) == key]


def answer_of_text(question: Question) -> dict[str, int]:
    """Each lowered spelling of a listed value or of missing, with the place of its answer."""
    places = {form: i for i, answer in enumerate(question.answers) for value in answer.values for form in _forms(value)}
    missing = next(i for i, answer in enumerate(question.answers) if answer.missing)
    return places | {blank: missing for blank in sorted(BLANKS | MAYBE_BLANKS) if blank not in places}


def number_tests(question: Question) -> tuple[list[tuple[str, float, int]], int]:
    """(comparison, number, points) in the order to try them once missing is ruled out, and the points if none holds."""
    bands = [answer for answer in question.answers if answer.band]
    codes = [("=", float(code), answer.points) for answer in question.answers for code in answer.values]
    return codes + [("<", cut, band.points) for cut, band in zip(question.cuts, bands, strict=False)], bands[-1].points
