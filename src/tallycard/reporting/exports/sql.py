"""One SELECT in standard SQL."""

from tallycard.card import Question, Scorecard
from tallycard.card.question import number_text
from tallycard.card.spelling import BLANKS, MAYBE_BLANKS
from tallycard.errors import InputError
from tallycard.reporting.exports.spellings import answer_of_text, number_tests


def _name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _double(number: float) -> str:
    """With an exponent, a long literal is a double and not a decimal that would be rounded on the way to one."""
    text = number_text(number)
    return text if "e" in text or len(text) < 15 else f"{text}e0"


def _points(question: Question) -> str:
    column, answers = f"t.{_name(question.column)}", question.answers
    text, number = f"LOWER(TRIM(CAST({column} AS VARCHAR)))", f"CAST({column} AS DOUBLE PRECISION)"
    places = answer_of_text(question)
    if any(" " in form for form in places):
        text = f"REPLACE(REPLACE({text}, '  ', ' '), '  ', ' ')"
    cases = [(f"{column} IS NULL", question.if_missing.points)]
    if question.kind == "number":
        cases.append((f"{text} IN ({', '.join(map(_text, sorted(BLANKS | MAYBE_BLANKS)))})", cases[0][1]))
        tests, otherwise = number_tests(question)
        cases += [(f"{number} {sign} {_double(value)}", points) for sign, value, points in tests]
    else:
        otherwise = next(answer.points for answer in answers if answer.other)
        for place, answer in enumerate(answers):
            if not answer.other:
                cases.append(
                    (f"{text} IN ({', '.join(_text(f) for f, i in places.items() if i == place)})", answer.points)
                )
    whens = "".join(f"\n      WHEN {condition} THEN {points}" for condition, points in cases)
    return f"CASE{whens}\n      ELSE {otherwise} END"


def card_sql(card: Scorecard, table: str) -> str:
    """The table's own columns, then score and risk. Risks are looked up, because not every engine has EXP."""
    if not all(table.split(".")):
        raise InputError(f"--table {table!r} is not a table's name. Write NAME or SCHEMA.NAME.")
    total = "(\n    " + ("\n    + ".join(map(_points, card.questions)) or "0") + "\n  )"
    risks = "".join(f"\n    WHEN {row.score} THEN {_double(row.risk)}" for row in card.risk_table().itertuples())
    source = ".".join(map(_name, table.split(".")))
    return f"SELECT\n  t.*,\n  {total} AS score,\n  CASE {total}{risks}\n  END AS risk\nFROM {source} AS t\n"
