"""An Excel calculator. Users' text is only ever written as string cells, and never into a formula."""

import io
from typing import Any

import xlsxwriter

from tallycard.card import Question, Scorecard
from tallycard.card.spelling import fold
from tallycard.card.text import title
from tallycard.reporting.exports.spellings import answer_of_text

_FIRST_ROW = 5  # Of the questions, counted from 1.


class _Lookup:
    """The sheet of lists that the formulas read, one under another."""

    def __init__(self, sheet: Any) -> None:
        self.sheet, self.row = sheet, 0
        sheet.set_column(0, 0, 44)

    def add(self, heading: str, *columns: list[Any]) -> list[str]:
        self.sheet.write_string(self.row, 0, heading)
        for place, column in enumerate(columns):
            for offset, value in enumerate(column, 1):
                (self.sheet.write_string if isinstance(value, str) else self.sheet.write_number)(
                    self.row + offset, place, value
                )
        first, last = self.row + 2, self.row + 1 + len(columns[0])
        self.row = last + 1
        return [f"Lookup!${letter}${first}:${letter}${last}" for letter in "AB"[: len(columns)]]


def _answer_formula(question: Question, cell: str, lookup: _Lookup) -> tuple[str, list[str]]:
    """The formula for the answer's number, and the choices for the drop-down."""
    answers, places = question.answers, answer_of_text(question)
    if question.kind == "number":
        choices = [answer.label for answer in answers]
        places |= {fold(label): i for i, label in enumerate(choices)}
    else:
        choices = [*(value for answer in answers for value in answer.values), "anything else"]
    texts, numbers = lookup.add(
        f"{question.label}: spellings, and their answers", list(places), [i + 1 for i in places.values()]
    )
    # MATCH would read * and ? as wildcards.
    by_text = f'SUMPRODUCT(EXACT({texts},LOWER(TRIM({cell}&"")))*{numbers})'
    if question.kind == "category":
        return f"IF({by_text}>0,{by_text},{next(i for i, a in enumerate(answers, 1) if a.other)})", choices
    bands = [i for i, answer in enumerate(answers, 1) if answer.band]
    cuts, numbers = lookup.add(f"{question.label}: where bands start", [-1e308, *question.cuts], bands)
    by_number = f"INDEX({numbers},SUMPRODUCT(({cuts}<=VALUE({cell}))*1))"
    return f"IF({by_text}>0,{by_text},{by_number})", choices


def card_workbook(card: Scorecard) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, lookup = book.add_worksheet("Card"), _Lookup(book.add_worksheet("Lookup"))
        bold, wrapped = (
            book.add_format({"bold": True}),
            book.add_format({"text_wrap": True, "valign": "top", "align": "left", "indent": 1}),
        )
        points_style = book.add_format({"num_format": "+0;-0;0", "valign": "top"})
        entry = {"bg_color": "#FFF8DC", "border": 1, "border_color": "#BBBBBB", "valign": "top", "align": "left"}
        entry_styles = {"number": book.add_format(entry), "category": book.add_format(entry | {"num_format": "@"})}
        heading = book.add_format({"bold": True, "bottom": 1})
        for column, width in enumerate((32, 26, 48, 9)):
            sheet.set_column(column, column, width)
        sheet.set_column(4, 4, None, None, {"hidden": True})
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 1)
        sheet.write_string("A1", title(card.target, card.positive), book.add_format({"bold": True, "font_size": 15}))
        sheet.write_string("A2", "Pick or type a value in each yellow cell. An empty cell counts as missing.")
        sheet.write_row(_FIRST_ROW - 2, 0, ["  Question", "Value", "  Counts as"], heading)
        sheet.write_string(_FIRST_ROW - 2, 3, "Points", book.add_format({"bold": True, "bottom": 1, "align": "right"}))

        total = 0  # Stored results are those of empty cells, for viewers that do not calculate.
        for row, question in enumerate(card.questions, _FIRST_ROW):
            place, empty = next((i, answer) for i, answer in enumerate(question.answers, 1) if answer.missing)
            formula, choices = _answer_formula(question, f"B{row}", lookup)
            labels, points = lookup.add(
                f"{question.label}: answers", [a.label for a in question.answers], question.points.tolist()
            )
            (source,) = lookup.add(f"{question.label}: drop-down", choices)
            # A row does not grow when its formula's text does, so it starts with room for the longest answer.
            text_lines = 1 + max(len(question.label) // 28, *(len(answer.label) // 42 for answer in question.answers))
            sheet.set_row(row - 1, 4 + 15 * text_lines)
            sheet.write_string(f"A{row}", question.label, wrapped)
            sheet.write_blank(f"B{row}", None, entry_styles[question.kind])
            sheet.data_validation(f"B{row}", {"validate": "list", "source": f"={source}", "show_error": False})
            sheet.write_formula(
                f"C{row}", f"=INDEX({labels},E{row})", wrapped, " " * empty.label.startswith("=") + empty.label
            )
            sheet.write_formula(f"D{row}", f"=INDEX({points},E{row})", points_style, empty.points)
            sheet.write_formula(f"E{row}", f"={formula}", None, place)
            total += empty.points

        row = _FIRST_ROW + len(card.questions) + 1
        risk = f"=1/(1+EXP(-({card.intercept!r}+{card.slope!r}*D{row})))"
        sheet.write_column(row - 1, 2, ["  Total", "  Risk"], bold)
        sheet.write_formula(f"D{row}", f"=SUM(D{_FIRST_ROW - 1}:D{row - 1})", bold, total)
        sheet.write_formula(
            f"D{row + 1}", risk, book.add_format({"bold": True, "num_format": "0.0%"}), float(card.risk_of(total))
        )
        book.define_name("score", f"=Card!$D${row}")
        book.define_name("risk", f"=Card!$D${row + 1}")
    return buffer.getvalue()
