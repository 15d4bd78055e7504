"""One SELECT. A row that the card cannot score gets NULL."""

from collections.abc import Iterable, Iterator

import numpy as np
from sqlglot import exp

from tallycard.card import Question, Scorecard
from tallycard.card.question import number_text
from tallycard.card.values import is_flag, place_of
from tallycard.errors import InputError, check_choice
from tallycard.reporting.exports.dialects import DIALECTS, OTHER_NAMES
from tallycard.reporting.exports.spellings import exact, lowered, number_tests

_SPACES = "\t\r\n\u00a0"
_MOST_LOOKED_UP = 60  # DuckDB works the total out again for each.
_LONGEST_LIST = 1000  # Oracle's limit.


def _double(number: float) -> str:
    """With an exponent, a long literal is a double and not a decimal that would be rounded on the way to one."""
    text = number_text(number)
    return text if "e" in text or len(text) < 15 else f"{text}e0"


def _case(cases: Iterable[tuple[str, object]], otherwise: object, of: str = "") -> str:
    whens = "".join(f"\n      WHEN {condition} THEN {result}" for condition, result in cases)
    return f"CASE{of}{whens}\n      ELSE {otherwise} END"


class _Writer:
    def __init__(self, name: str) -> None:
        self.dialect, self.is_standard = DIALECTS[name], name == "standard"
        self.quoting = "postgres" if self.is_standard else name

    def name(self, name: str) -> str:
        return exp.to_identifier(name, quoted=True).sql(self.quoting)

    def text(self, text: str) -> str:
        quoted = exp.Literal.string(text).sql(self.quoting)
        return self.dialect.literal.format(quoted) if not text.isascii() else quoted

    def _among(self, text: str, places: dict[str, int]) -> Iterator[tuple[str, int]]:
        for place in dict.fromkeys(places.values()):
            forms = [self.text(form) for form, own in places.items() if own == place]
            for start in range(0, len(forms), _LONGEST_LIST):
                listed = ", ".join(forms[start : start + _LONGEST_LIST])
                yield f"{self.dialect.compared.format(text=text)} IN ({listed})", place

    def _number(self, question: Question, column: str, text: str) -> str:
        through_text = self.dialect.number.format(column=column, text=text)
        if not self.is_standard or question.kind == "category" or is_flag(question.to_dict()):
            return through_text  # PostgreSQL casts a boolean to text, but not to a number.
        direct = f"CAST({column} AS DOUBLE PRECISION)"
        if all(float(np.float32(number)) == number for _, number, _ in number_tests(question)[0]):
            return direct
        # A single-precision 0.7 is 0.7 only through text. SQLite has no such type, and its text loses digits.
        return f"CASE WHEN CAST(0.1 AS REAL) = CAST(0.1 AS DOUBLE PRECISION) THEN {direct} ELSE {through_text} END"

    def points(self, question: Question) -> str:
        column, words = f"t.{self.name(question.column)}", lowered(question)
        text = self.dialect.text.format(column=column)
        for space in _SPACES if question.kind == "category" else "":
            written = self.dialect.character.format(ord(space)) or f"'{space}'"
            text = text if space in "\r\n" and self.is_standard else f"REPLACE({text}, {written}, ' ')"
        for _ in range(2 * any(" " in form for form in [*words, *exact(question)])):
            text = f"REPLACE({text}, '  ', ' ')"
        text = f"TRIM({text})"
        cases = [(f"{text} IS NULL", place_of(question.to_dict(), "missing"))]
        cases += [*self._among(text, exact(question)), *self._among(f"LOWER({text})", words)]
        (tests, otherwise), number = number_tests(question), self._number(question, column, text)
        if tests or question.kind == "number":
            is_number = self.dialect.is_number.format(text=text, number=number)
            cases.append((f"NOT ({is_number})", -1 if question.kind == "number" else otherwise))
            cases += [(f"{number} {sign} {_double(value)}", place) for sign, value, place in tests]
        points = [*question.points.tolist(), "NULL"]
        return _case([(condition, points[place]) for condition, place in cases], points[otherwise])

    def total(self, card: Scorecard) -> str:
        return "(\n    " + ("\n    + ".join(map(self.points, card.questions)) or "0") + "\n  )"


def card_sql(card: Scorecard, table: str, dialect: str = "standard", scaled: Scorecard | None = None) -> str:
    """The table's own columns, then the results."""
    dialect = OTHER_NAMES.get(dialect.lower(), dialect.lower())
    check_choice("dialect", dialect, DIALECTS)
    if not all(table.split(".")):
        raise InputError(f"--table {table!r} is not a table's name. Write NAME or SCHEMA.NAME.")
    writer, by_total = _Writer(dialect), card.risk_table().set_index("score")
    results = {"score": (total := writer.total(card))}
    if card.has_risks and writer.is_standard and len(by_total) <= _MOST_LOOKED_UP:  # Not every SQLite has EXP.
        results["risk"] = _case([(score, _double(r)) for score, r in by_total["risk"].items()], "NULL", f" {total}")
    elif card.has_risks:
        results["risk"] = f"1 / (1 + EXP({-card.intercept:.16e} + {-card.slope:.16e} * {total}))"
    if "risk_group" in by_total:
        ends = by_total["risk_group"].drop_duplicates(keep="last")
        results["risk_group"] = _case([(f"{total} <= {end}", writer.text(name)) for end, name in ends.items()], "NULL")
    results |= {"scaled_score": writer.total(scaled)} if scaled else {}
    added = "".join(f",\n  {result} AS {name}" for name, result in results.items())
    return f"SELECT\n  t.*{added}\nFROM {'.'.join(map(writer.name, table.split('.')))} t\n"
