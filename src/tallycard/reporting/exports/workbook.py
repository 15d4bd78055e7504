"""An Excel calculator. Users' text is only ever written as string cells, and never into a formula."""

import io
from typing import Any

import xlsxwriter

from tallycard.card import Question, Scorecard
from tallycard.card.spelling import fold
from tallycard.card.values import place_of
from tallycard.reporting.exports.spellings import exact, lowered, number_spellings, numbered

_FIRST_ROW = 5  # Of the questions, counted from 1.
_MISSING = "(missing)"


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
        return [f"Lookup!${letter}${first}:${letter}${last}" for letter in "ABC"[: len(columns)]]


def _answer_formula(question: Question, cell: str, lookup: _Lookup) -> str:
    """The answer's number, or 0 for an empty cell and for a value that the card has no answer for."""
    data, answers, text = (
        question.to_dict(),
        question.answers,
        f'TRIM(SUBSTITUTE(SUBSTITUTE({cell}&"","\u00a0"," "),"  "," "))',
    )

    def found(heading: str, places: dict[Any, int], test: str, otherwise: str) -> str:
        if not places:
            return otherwise
        keys, numbers = lookup.add(f"{question.label}: {heading}", list(places), [i + 1 for i in places.values()])
        holds = test.format(keys)  # MATCH would read * and ? as wildcards.
        return f"IF(SUMPRODUCT({holds}*1)>0,SUMPRODUCT({holds}*{numbers}),{otherwise})"

    words = lowered(question) | number_spellings(question) | {_MISSING: place_of(data, "missing"), "": -1}
    if question.kind == "category":
        otherwise = str(place_of(data, "other") + 1)
    else:
        words |= {fold(answer.label): i for i, answer in enumerate(answers) if not answer.label.lstrip("-").isdigit()}
        bands = [(i, answer) for i, answer in enumerate(answers, 1) if answer.band]
        starts, held = [-1e308, *question.cuts], [int(answer.holds_low) for _, answer in bands]
        cuts, holds, numbers = lookup.add(f"{question.label}: where bands start", starts, held, [i for i, _ in bands])
        by_band = f"INDEX({numbers},SUMPRODUCT(({cuts}<{cell}*1)+({cuts}={cell}*1)*{holds}))"
        otherwise = f"IF(ISNUMBER({cell}),{found('codes', numbered(question), f'({{}}={cell}*1)', by_band)},0)"
    by_words = found("spellings, and their answers", words, f"EXACT({{}},LOWER({text}))", otherwise)
    return found("exact spellings", exact(question), f"EXACT({{}},{text})", by_words)


def _validation(question: Question, row: int, lookup: _Lookup) -> dict[str, Any]:
    if question.kind == "number":
        hint = f"Type a number{', or missing' * bool(question.if_missing)}."
        test = f'=OR(ISNUMBER(B{row}),LOWER(B{row})="missing")' if question.if_missing else f"=ISNUMBER(B{row})"
        return {"validate": "custom", "value": test, "input_message": hint, "error_message": hint}
    choices = [value for answer in question.answers for value in answer.values]
    choices += [_MISSING] * bool(question.if_missing) + ["anything else"] * bool(question.if_other)
    (source,) = lookup.add(f"{question.label}: drop-down", choices)
    return {"validate": "list", "source": f"={source}", "error_type": "warning" if question.if_other else "stop"}


def _write_results(book: Any, sheet: Any, lookup: _Lookup, card: Scorecard, is_scaled: bool) -> None:
    """Each stays empty until every question has an answer."""
    last = _FIRST_ROW + len(card.questions) - 1
    total, table = f"D{last + 2}", card.risk_table()
    results = {"score": ("Total", f"SUM(D{_FIRST_ROW - 1}:D{last})", "0")}
    if card.has_risks:
        results["risk"] = ("Risk", f"1/(1+EXP(-({card.intercept!r}+{card.slope!r}*{total})))", "0.0%")
    if "risk_group" in table:
        totals, names = lookup.add("Risk groups", table["score"].tolist(), table["risk_group"].tolist())
        results["risk_group"] = ("Risk group", f"INDEX({names},MATCH({total},{totals},0))", "General")
    if is_scaled:
        results["scaled_score"] = ("Scaled score", f"SUM(F{_FIRST_ROW}:F{last})", "0")
    for row, (name, (label, formula, number_format)) in enumerate(results.items(), last + 2):
        style = book.add_format({"bold": True, "num_format": number_format, "align": "right"})
        sheet.write_string(f"C{row}", f"  {label}", book.add_format({"bold": True}))
        stored = "" if card.questions else table[name].iloc[0]  # For viewers that do not calculate.
        answered = f"COUNT(D{_FIRST_ROW - 1}:D{last})={len(card.questions)}"
        sheet.write_formula(f"D{row}", f'=IF({answered},{formula},"")', style, stored)
        book.define_name(name, f"=Card!$D${row}")


def card_workbook(card: Scorecard, scaled: Scorecard | None = None) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, lookup = book.add_worksheet("Card"), _Lookup(book.add_worksheet("Lookup"))
        wrapped = book.add_format({"text_wrap": True, "valign": "top", "align": "left", "indent": 1})
        points_style = book.add_format({"num_format": "+0;-0;0", "valign": "top"})
        entry = {"bg_color": "#FFF8DC", "border": 1, "border_color": "#BBBBBB", "valign": "top", "align": "left"}
        entry_styles = {"number": book.add_format(entry), "category": book.add_format(entry | {"num_format": "@"})}
        for column, width in enumerate((32, 26, 48, 16, 9, 14)):
            sheet.set_column(column, column, width, None, {"hidden": column == 4})
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 1)
        sheet.write_string("A1", card.heading, book.add_format({"bold": True, "font_size": 15}))
        sheet.write_string("A2", "Pick or type a value in each yellow cell. The total shows once all are answered.")
        left, right = (book.add_format({"bold": True, "bottom": 1, "align": side}) for side in ("left", "right"))
        sheet.write_row(_FIRST_ROW - 2, 0, ["  Question", "Value", "  Counts as"], left)
        sheet.write_row(_FIRST_ROW - 2, 3, ["Points", *["", "Scaled points"] * bool(scaled)], right)
        for row, question in enumerate(card.questions, _FIRST_ROW):
            all_points = [one.questions[row - _FIRST_ROW].points.tolist() for one in (card, scaled) if one]
            labels, *points = lookup.add(f"{question.label}: answers", [a.label for a in question.answers], *all_points)
            # A row does not grow when its formula's text does, so it starts with room for the longest answer.
            text_lines = 1 + max(len(question.heading) // 28, *(len(answer.label) // 42 for answer in question.answers))
            sheet.set_row(row - 1, 4 + 15 * text_lines)
            sheet.write_string(f"A{row}", question.heading, wrapped)
            sheet.write_blank(f"B{row}", None, entry_styles[question.kind])
            sheet.data_validation(f"B{row}", _validation(question, row, lookup))
            unanswered = f'IF(B{row}&""="","","cannot be scored")'
            sheet.write_formula(f"C{row}", f"=IF(E{row}>0,INDEX({labels},E{row}),{unanswered})", wrapped, "")
            sheet.write_formula(f"E{row}", f"={_answer_formula(question, f'B{row}', lookup)}", None, 0)
            for letter, listed in zip("DF", points, strict=False):
                sheet.write_formula(f"{letter}{row}", f'=IF(E{row}>0,INDEX({listed},E{row}),"")', points_style, "")
        _write_results(book, sheet, lookup, card, scaled is not None)
    return buffer.getvalue()
