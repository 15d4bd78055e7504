"""Writes a card as an Excel calculator.

The sheet "Card" has a row for each question, and the sheet "Lookup" has the lists that its formulas read. Users' text
is only ever written as string cells, and never into a formula.
"""

import io
from typing import Any, NamedTuple

import xlsxwriter

from tallycard.card import Question, Scorecard
from tallycard.card.spelling import fold
from tallycard.card.text import BASE_SCORE
from tallycard.card.values import band_places
from tallycard.reporting.exports.spellings import (
    NO_ANSWER,
    exact_spellings,
    fallback_place,
    listed_numbers,
    lowercase_spellings,
    missing_place,
    number_spellings,
)

# Rows are counted from 1, as formulas count them.
_HEADER_ROW = 4
_FIRST_QUESTION_ROW = 5
# The columns of the sheet "Card", with their widths in characters.
_COLUMN_WIDTHS = {
    "A": 32,  # The question.
    "B": 26,  # The value that the user gives.
    "C": 48,  # The answer that it counts as.
    "D": 16,  # Its points.
    "E": 9,  # Hidden: that answer's number, counted from 1, or 0 if there is none.
    "F": 14,  # Its scaled points.
}
# Text is taken to wrap after this many characters, a little under the widths of its columns.
_QUESTION_LINE_LENGTH = 28
_ANSWER_LINE_LENGTH = 42
_NOTE_LINE_LENGTH = 110
# In points: Excel's usual height for a line of text, and some room around a row's lines.
_LINE_HEIGHT = 15
_ROW_PADDING = 4

# What the user picks for a missing value, since an empty cell means that the question is not answered yet.
_MISSING = "(missing)"
# Where the lowest band starts. A cell cannot hold an infinity.
_LEAST_NUMBER = -1e308


class _Result(NamedTuple):
    """A line under the questions."""

    name: str  # Of its cell, for other formulas to use.
    label: str
    formula: str
    number_format: str


class _Lookup:
    """The sheet of lists that the formulas read, one under another."""

    def __init__(self, sheet: Any) -> None:
        self._sheet = sheet
        self._next_row = 1
        sheet.set_column("A:A", 44)

    def add(self, heading: str, *lists: list[Any]) -> list[str]:
        """Write up to three lists of one length side by side under a heading, and return the range of each."""
        self._sheet.write_string(f"A{self._next_row}", heading)
        first = self._next_row + 1
        last = self._next_row + len(lists[0])
        ranges = []
        for letter, values in zip("ABC", lists, strict=False):
            for row, value in enumerate(values, first):
                if isinstance(value, str):
                    self._sheet.write_string(f"{letter}{row}", value)
                else:
                    self._sheet.write_number(f"{letter}{row}", value)
            ranges.append(f"Lookup!${letter}${first}:${letter}${last}")
        self._next_row = last + 2
        return ranges


def card_workbook(card: Scorecard, scaled: Scorecard | None = None) -> bytes:
    """Return the calculator as an .xlsx file. Given the card on a credit scale, it shows those points too."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        calculator = _Calculator(book, card, scaled)
        calculator.write_heading()
        for place in range(len(card.questions)):
            calculator.write_question(place)
        calculator.write_results()
    return buffer.getvalue()


class _Calculator:
    """Writes the sheet "Card", and adds to the lookup sheet whatever its formulas need."""

    def __init__(self, book: Any, card: Scorecard, scaled: Scorecard | None) -> None:
        self.book = book
        self.card = card
        self.scaled = scaled
        self.sheet = book.add_worksheet("Card")
        self.lookup = _Lookup(book.add_worksheet("Lookup"))
        self.text_style = book.add_format({"text_wrap": True, "valign": "top", "align": "left", "indent": 1})
        self.digits = "0.0" if card.risk_table()["score"].dtype.kind == "f" else "0"
        self.points_style = book.add_format({"num_format": f"+{self.digits};-{self.digits};0", "valign": "top"})
        entry = {"bg_color": "#FFF8DC", "border": 1, "border_color": "#BBBBBB", "valign": "top", "align": "left"}
        # A category's cell is formatted as text, so that Excel does not turn what is typed into a number or a date.
        self.entry_styles = {"number": book.add_format(entry), "category": book.add_format(entry | {"num_format": "@"})}

    def write_heading(self) -> None:
        """Set up the page, and write what stands above the questions."""
        sheet = self.sheet
        for letter, width in _COLUMN_WIDTHS.items():
            sheet.set_column(f"{letter}:{letter}", width, options={"hidden": letter == "E"})
        sheet.hide_gridlines(2)  # On the screen and in print.
        sheet.fit_to_pages(1, 1)
        sheet.write_string("A1", self.card.heading, self.book.add_format({"bold": True, "font_size": 15}))
        sheet.write_string("A2", "Pick or type a value in each yellow cell. The total shows once all are answered.")
        left = self.book.add_format({"bold": True, "bottom": 1, "align": "left"})
        right = self.book.add_format({"bold": True, "bottom": 1, "align": "right"})
        sheet.write_row(f"A{_HEADER_ROW}", ["  Question", "Value", "  Counts as"], left)
        sheet.write_row(f"D{_HEADER_ROW}", ["Points", "", "Scaled points"] if self.scaled else ["Points"], right)

    def write_question(self, place: int) -> None:
        sheet = self.sheet
        question = self.card.questions[place]
        row = _FIRST_QUESTION_ROW + place
        value_cell = f"B{row}"
        answer_cell = f"E{row}"
        points_by_letter = {"D": question.points.tolist()}
        if self.scaled:
            points_by_letter["F"] = self.scaled.questions[place].points.tolist()
        labels = [answer.label for answer in question.answers]
        label_range, *points_ranges = self.lookup.add(f"{question.label}: answers", labels, *points_by_letter.values())

        sheet.set_row(row - 1, _row_height(question))
        sheet.write_string(f"A{row}", question.heading, self.text_style)
        sheet.write_blank(value_cell, None, self.entry_styles[question.kind])
        if question.kind == "number":
            sheet.data_validation(value_cell, _number_validation(question, value_cell))
        else:
            sheet.data_validation(value_cell, _drop_down(question, self.lookup))
        unanswered = f'IF({value_cell}&""="","","cannot be scored")'
        label = f"=IF({answer_cell}>0,INDEX({label_range},{answer_cell}),{unanswered})"
        sheet.write_formula(f"C{row}", label, self.text_style, value="")
        sheet.write_formula(answer_cell, f"={_answer_number(question, value_cell, self.lookup)}", value=0)
        for letter, points_range in zip(points_by_letter, points_ranges, strict=True):
            points = f'=IF({answer_cell}>0,INDEX({points_range},{answer_cell}),"")'
            sheet.write_formula(f"{letter}{row}", points, self.points_style, value="")

    def write_results(self) -> None:
        """Write the total and what follows from it. Each stays empty until every question has an answer."""
        questions = len(self.card.questions)
        last_row = _HEADER_ROW + questions
        total_row = last_row + 2
        # The range starts at the header, so that it is valid even on a card with no questions.
        points = f"D{_HEADER_ROW}:D{last_row}"
        total = _Result("score", "Total", f"SUM({points})", self.digits)
        if base := self.card.base:
            self.sheet.write_string(f"C{last_row + 1}", BASE_SCORE, self.text_style)
            self.sheet.write_number(f"D{last_row + 1}", base, self.points_style)
            total = total._replace(formula=f"{total.formula}+D{last_row + 1}")
        results = [total, *self._results_of_total(f"D{total_row}")]
        if self.scaled:
            results.append(_Result("scaled_score", "Scaled score", f"SUM(F{_FIRST_QUESTION_ROW}:F{last_row})", "0"))
        for row, result in enumerate(results, total_row):
            style = self.book.add_format({"bold": True, "num_format": result.number_format, "align": "right"})
            self.sheet.write_string(f"C{row}", f"  {result.label}", self.book.add_format({"bold": True}))
            # A viewer that does not calculate shows this. With no questions to answer, the results are known.
            stored = "" if questions else self.card.risk_table()[result.name].iloc[0]
            formula = f'=IF(COUNT({points})={questions},{result.formula},"")'
            self.sheet.write_formula(f"D{row}", formula, style, value=stored)
            self.book.define_name(result.name, f"=Card!$D${row}")
        self._write_notes(first_row=total_row + len(results) + 1)

    def _write_notes(self, first_row: int) -> None:
        for row, note in enumerate(self.card.notes, first_row):
            self.sheet.merge_range(f"A{row}:D{row}", "", self.text_style)
            self.sheet.write_string(f"A{row}", note, self.text_style)
            self.sheet.set_row(row - 1, _ROW_PADDING + _LINE_HEIGHT * (1 + len(note) // _NOTE_LINE_LENGTH))

    def _results_of_total(self, total_cell: str) -> list[_Result]:
        """Return the risk and the risk group, if the card has them."""
        card = self.card
        results = []
        table = card.risk_table()
        if card.stated_risks:
            totals, risks = self.lookup.add("Risks", table["score"].tolist(), table["risk"].tolist())
            results.append(_Result("risk", "Risk", f"INDEX({risks},MATCH({total_cell},{totals},0))", "0.0%"))
        elif card.has_risks:
            risk = f"1/(1+EXP(-({card.intercept!r}+{card.slope!r}*{total_cell})))"
            results.append(_Result("risk", "Risk", risk, "0.0%"))
        if "risk_group" in table:
            totals, names = self.lookup.add("Risk groups", table["score"].tolist(), table["risk_group"].tolist())
            group = f"INDEX({names},MATCH({total_cell},{totals},0))"
            results.append(_Result("risk_group", "Risk group", group, "General"))
        return results


def _row_height(question: Question) -> int:
    """Return a height with room for the longest answer, since a row does not grow when its formula's text does."""
    longest_answer = max(len(answer.label) for answer in question.answers)
    wraps = max(len(question.heading) // _QUESTION_LINE_LENGTH, longest_answer // _ANSWER_LINE_LENGTH)
    return _ROW_PADDING + _LINE_HEIGHT * (1 + wraps)


def _number_validation(question: Question, cell: str) -> dict[str, str]:
    if question.if_missing:
        hint = "Type a number, or missing."
        test = f'=OR(ISNUMBER({cell}),LOWER({cell})="missing")'
    else:
        hint = "Type a number."
        test = f"=ISNUMBER({cell})"
    return {"validate": "custom", "value": test, "input_message": hint, "error_message": hint}


def _drop_down(question: Question, lookup: _Lookup) -> dict[str, str]:
    choices = [value for answer in question.answers for value in answer.values]
    if question.if_missing:
        choices.append(_MISSING)
    if question.if_other:
        choices.append("anything else")
    (source,) = lookup.add(f"{question.label}: drop-down", choices)
    return {"validate": "list", "source": f"={source}", "error_type": "warning" if question.if_other else "stop"}


def _number_of(place: int) -> int:
    """Return an answer's number, counted from 1 as INDEX counts. `NO_ANSWER` becomes 0."""
    return place + 1


def _answer_number(question: Question, cell: str, lookup: _Lookup) -> str:
    """Return the formula for the number of the answer that a cell gives. It is built from its last resort outwards."""

    def first_try(heading: str, places: dict[Any, int], test: str, otherwise: str) -> str:
        """Return a formula that looks among the keys of `places`. In `test`, {keys} stands for their range."""
        if not places:
            return otherwise
        keys, numbers = lookup.add(f"{question.label}: {heading}", list(places), list(map(_number_of, places.values())))
        holds = test.format(keys=keys)
        # MATCH would read * and ? as wildcards.
        return f"IF(SUMPRODUCT({holds}*1)>0,SUMPRODUCT({holds}*{numbers}),{otherwise})"

    if question.kind == "category":
        formula = str(_number_of(fallback_place(question)))
    else:
        formula = _band_number(question, cell, lookup)
        formula = first_try("codes", listed_numbers(question), f"({{keys}}={cell}*1)", formula)
        formula = f"IF(ISNUMBER({cell}),{formula},0)"
    text = f'TRIM(SUBSTITUTE(SUBSTITUTE({cell}&"","\u00a0"," "),"  "," "))'
    formula = first_try("spellings, and their answers", _words(question), f"EXACT({{keys}},LOWER({text}))", formula)
    return first_try("exact spellings", exact_spellings(question), f"EXACT({{keys}},{text})", formula)


def _words(question: Question) -> dict[str, int]:
    """Return the place of everything that can be typed as text, in lower case."""
    words = lowercase_spellings(question) | number_spellings(question)
    words[_MISSING] = missing_place(question)
    words[""] = NO_ANSWER
    if question.kind == "number":
        # An answer can also be given by its label, unless that is a whole number and so a value in its own right.
        for place, answer in enumerate(question.answers):
            if not answer.label.lstrip("-").isdigit():
                words[fold(answer.label)] = place
    return words


def _band_number(question: Question, cell: str, lookup: _Lookup) -> str:
    """Return the formula for the number of the answer whose band holds a cell, found by counting the starts passed."""
    places = band_places(question.to_dict())
    starts, holds_start, numbers = lookup.add(
        f"{question.label}: where bands start",
        [_LEAST_NUMBER, *question.cuts],
        [int(question.answers[place].holds_low) for place in places],
        [_number_of(place) for place in places],
    )
    return f"INDEX({numbers},SUMPRODUCT(({starts}<{cell}*1)+({starts}={cell}*1)*{holds_start}))"
