"""Writes a card as one SELECT, with a CASE for each question. A row that the card cannot score gets NULL."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sqlglot import exp

from tallycard.card import Question, Scorecard
from tallycard.card.answer import number_text
from tallycard.card.spelling import fold
from tallycard.card.values import place_of_number
from tallycard.errors import InputError, check_choice, listing, warn
from tallycard.reporting.exports.dialects import (
    DIALECTS,
    HAS_NEGATIVE_EXPONENT,
    IS_NEGATIVE,
    IS_OUT_OF_RANGE,
    OTHER_NAMES,
)
from tallycard.reporting.exports.spellings import (
    NO_ANSWER,
    exact_spellings,
    fallback_place,
    lowercase_spellings,
    missing_place,
    number_tests,
    takes_words,
)

# In a category, these count as a space.
_OTHER_SPACES = "\t\r\n\u00a0"
# The most totals whose risks are listed, where EXP is avoided. DuckDB works the total out again for each of them.
# A round guess.
_MOST_LISTED_RISKS = 60
# Users' text loses these characters in a comment, so that it can neither end the comment nor pass for a parameter.
_UNSAFE_IN_COMMENT = re.compile(r"[^\w .,()<>=≤≥+-]")
# Oracle's limit on the items of IN (...).
_LONGEST_LIST = 1000
# A double holds this many decimal digits exactly.
_DIGITS_IN_A_DOUBLE = 15
_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_PREFIX = "card_"


class _Branch(NamedTuple):
    """The answer at `place` is chosen if the SQL `condition` holds, unless one of the `finer` branches holds too."""

    condition: str
    place: int
    finer: Sequence["_Branch"] = ()


def card_sql(
    card: Scorecard, table: str, dialect: str = "standard", scaled: Scorecard | None = None, prefix: str = ""
) -> str:
    """Return a query that gives the table's own columns, and then the card's results, each named after `prefix`."""
    dialect = OTHER_NAMES.get(dialect.lower(), dialect.lower())
    check_choice("dialect", dialect, DIALECTS)
    name_parts = table.split(".")
    if not all(name_parts):
        raise InputError(f"--table {table!r} is not a table's name. Write NAME or SCHEMA.NAME.")
    writer = _Writer(dialect)
    total = writer.total(card)
    results = {"score": total}
    if card.has_risks:
        results["risk"] = writer.risk(card, total)
    if "risk_group" in card.risk_table():
        results["risk_group"] = writer.risk_group(card, total)
    if scaled:
        results["scaled_score"] = writer.total(scaled)
    prefix = _checked_prefix(prefix, card, results)
    added = "".join(f",\n  {result} AS {prefix}{name}" for name, result in results.items())
    source = ".".join(map(writer.identifier, name_parts))
    return f"SELECT{_comments(card)}\n  t.*{added}\nFROM {source} t\n"


def _checked_prefix(prefix: str, card: Scorecard, results: Iterable[str]) -> str:
    """Return the user's prefix, or else one that keeps the results apart from the columns that the card asks about."""
    if prefix and not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", prefix):
        raise InputError(f"--prefix {prefix!r} cannot start a column's name. Use letters, digits and _, as in card_.")
    asked = {fold(question.column) for question in card.questions}
    while clashes := [prefix + name for name in results if fold(prefix + name) in asked]:
        prefix = _PREFIX + prefix
        warn(f"The card asks about {listing(clashes)}, so the names of its results start with {prefix}.")
    return prefix


def _comments(card: Scorecard) -> str:
    """Return a comment for the card's horizon, and one for each of its notes."""
    horizon = [f"The risk is that of the event {card.horizon.words}."] if card.horizon else []
    return "\n".join(f" /* {_UNSAFE_IN_COMMENT.sub(' ', text)} */" for text in [*horizon, *card.notes])


class _Writer:
    """Writes the query's expressions in one dialect."""

    def __init__(self, dialect: str) -> None:
        self.dialect = DIALECTS[dialect]
        self.name = dialect
        self.is_standard = dialect == "standard"
        self.sqlglot_dialect = "postgres" if self.is_standard else dialect

    def identifier(self, name: str) -> str:
        if self.name == "spark" and "${" in name:
            raise InputError(f"Spark takes the ${{ in the name {name!r} for a variable. Rename it.")
        return exp.to_identifier(name, quoted=True).sql(self.sqlglot_dialect)

    def string(self, text: str) -> str:
        quoted = exp.Literal.string(text).sql(self.sqlglot_dialect)
        if self.name == "mysql" and "\\" in quoted:  # What a backslash means there depends on the server's SQL mode.
            return f"CONVERT(X'{text.encode().hex()}' USING utf8mb4)"
        if self.name == "spark":  # It fills in ${NAME} even between quotes.
            quoted = quoted.replace("${", r"\u0024{")
        return (self.dialect.ascii_literal if text.isascii() else self.dialect.literal).format(quoted)

    def total(self, card: Scorecard) -> str:
        terms = [self._points(question) for question in card.questions]
        if card.base or not terms:
            terms.insert(0, str(card.base))
        return "(\n    " + "\n    + ".join(terms) + "\n  )"

    def risk(self, card: Scorecard, total: str) -> str:
        risks = card.risk_table().set_index("score")["risk"]
        if card.stated_risks:
            at_highest_totals = risks[risks != risks.shift(-1)]
            return _case([(f"{total} <= {most}", f"{risk:.16e}") for most, risk in at_highest_totals.items()], "NULL")
        if self.is_standard and len(risks) <= _MOST_LISTED_RISKS:  # Not every SQLite has EXP.
            return _case([(score, _double(risk)) for score, risk in risks.items()], "NULL", subject=total)
        return f"1 / (1 + EXP({-card.intercept:.16e} + {-card.slope:.16e} * {total}))"

    def risk_group(self, card: Scorecard, total: str) -> str:
        groups = card.risk_table().set_index("score")["risk_group"]
        at_highest_totals = groups.drop_duplicates(keep="last")
        whens = [(f"{total} <= {highest}", self.string(name)) for highest, name in at_highest_totals.items()]
        return _case(whens, "NULL")

    def _points(self, question: Question) -> str:
        """Return the CASE that gives a question's points."""
        column = f"t.{self.identifier(question.column)}"
        text = self._trimmed_text(question, column)
        branches = [
            _Branch(f"{text} IS NULL", missing_place(question)),
            *self._spelling_branches(text, exact_spellings(question)),
            *self._spelling_branches(f"LOWER({text})", lowercase_spellings(question)),
            *self._number_branches(question, column, text),
        ]
        points = dict(enumerate(question.points.tolist())) | {NO_ANSWER: "NULL"}
        return _choice(branches, fallback_place(question), points)

    def _trimmed_text(self, question: Question, column: str) -> str:
        """Return the column as text, with its spaces tidied."""
        text = self.dialect.text.format(column=column)
        if question.kind == "category":
            text = self._with_plain_spaces(text)
        spellings = [*lowercase_spellings(question), *exact_spellings(question)]
        if any(" " in spelling for spelling in spellings):
            # Done twice, this makes one space of up to four.
            text = f"REPLACE(REPLACE({text}, '  ', ' '), '  ', ' ')"
        return f"TRIM({text})"

    def _with_plain_spaces(self, text: str) -> str:
        for space in _OTHER_SPACES:
            if self.dialect.character:
                character = self.dialect.character.format(ord(space))
            elif space in "\r\n":
                continue  # Written as it is, a line break would change with the file's line endings.
            else:
                character = f"'{space}'"
            text = f"REPLACE({text}, {character}, ' ')"
        return text

    def _spelling_branches(self, text: str, places: dict[str, int]) -> list[_Branch]:
        """Return a test of `text` against each answer's list of spellings."""
        strings_by_place: dict[int, list[str]] = {}
        for spelling, place in places.items():
            strings_by_place.setdefault(place, []).append(self.string(spelling))
        compared = self.dialect.compared.format(text=text)
        branches = []
        for place, strings in strings_by_place.items():
            for start in range(0, len(strings), _LONGEST_LIST):
                listed = ", ".join(strings[start : start + _LONGEST_LIST])
                branches.append(_Branch(f"{compared} IN ({listed})", place))
        return branches

    def _number_branches(self, question: Question, column: str, text: str) -> list[_Branch]:
        """Return the comparisons of numbers, after a test that keeps any other text from being cast."""
        tests = number_tests(question)
        if question.kind == "category" and not tests:
            return []
        number = self._number(question, column, text)
        is_number = self.dialect.is_number.format(text=text, number=number)
        place_of_text = NO_ANSWER if question.kind == "number" else fallback_place(question)
        branches = [_Branch(f"NOT ({is_number})", place_of_text)]
        if self.dialect.fails_on_overflow:
            branches.append(_out_of_range_branch(question, text))
        if self.dialect.is_single and question.kind == "number":
            is_single = self.dialect.is_single.format(column=column, number=number)
            branches.append(_single_precision_branch(question, column, is_single))
        return branches + [_Branch(f"{number} {test.sign} {_double(test.number)}", test.place) for test in tests]

    def _number(self, question: Question, column: str, text: str) -> str:
        """Return the column as a double."""
        through_text = self.dialect.number.format(column=column, text=text)
        if not self.is_standard or takes_words(question):
            return through_text  # PostgreSQL casts a boolean to text, but not to a number.
        direct = f"CAST({column} AS DOUBLE PRECISION)"
        if all(float(np.float32(test.number)) == test.number for test in number_tests(question)):
            return direct
        # A single-precision 0.7 is 0.7 only through text. SQLite has no such type, and its text loses digits.
        is_sqlite = "CAST(0.1 AS REAL) = CAST(0.1 AS DOUBLE PRECISION)"
        return f"CASE WHEN {is_sqlite} THEN {direct} ELSE {through_text} END"


def _out_of_range_branch(question: Question, text: str) -> _Branch:
    """Return the answer for a number that no double can hold: that of 0, or of minus or plus infinity."""
    is_out = IS_OUT_OF_RANGE.format(text=text)
    if question.kind == "category":
        return _Branch(is_out, fallback_place(question))
    stored = question.to_dict()
    tiny = _Branch(HAS_NEGATIVE_EXPONENT.format(text=text), place_of_number(stored, 0))
    negative = _Branch(IS_NEGATIVE.format(text=text), place_of_number(stored, -math.inf))
    return _Branch(is_out, place_of_number(stored, math.inf), finer=[tiny, negative])


def _single_precision_branch(question: Question, column: str, is_single: str) -> _Branch:
    """Return the comparisons for a column in single precision, with each cut as such a column would hold it."""
    comparisons = []
    for test in number_tests(question):
        cut = float(np.float32(np.clip(test.number, -_LARGEST_SINGLE, _LARGEST_SINGLE)))
        comparisons.append(_Branch(f"{column} {test.sign} {cut:.17e}", test.place))
    return _Branch(is_single, fallback_place(question), finer=comparisons)


def _choice(branches: Sequence[_Branch], otherwise: int, points: Mapping[int, object]) -> str:
    """Return SQL for the points of the first branch that holds, or else for those of the answer at `otherwise`."""
    if not branches:
        return str(points[otherwise])
    return _case([(one.condition, _choice(one.finer, one.place, points)) for one in branches], points[otherwise])


def _double(number: float) -> str:
    """Return a number as SQL. A long one gets an exponent, or it would be a decimal that is rounded on conversion."""
    text = number_text(number)
    if "e" in text or len(text) < _DIGITS_IN_A_DOUBLE:
        return text
    return f"{text}e0"


def _case(whens: Iterable[tuple[object, object]], otherwise: object, subject: str = "") -> str:
    """Return a CASE of (condition, result) pairs or, given a subject, of (its value, result) pairs."""
    lines = [f"CASE {subject}" if subject else "CASE"]
    lines += [f"WHEN {condition} THEN {result}" for condition, result in whens]
    lines.append(f"ELSE {otherwise} END")
    return "\n      ".join(lines)
