"""The body of an exported Python file.

It is pasted after `card/spelling.py` and `card/values.py`, so it imports only those and the standard library, and
none of its top-level names may be one of theirs.
"""

import csv
import io
import math
import re
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tallycard.card.spelling import category_key, fold, means_missing
from tallycard.card.values import (
    blank_note,
    category_places,
    is_often_blank,
    key_maker,
    number_span,
    place_of,
    place_of_number,
    refusal,
)

# The card as "score" and, if it was exported with --scale, the scaled card as "scaled_score".
CARDS: dict[str, Any] = {}
CARD = CARDS.get("score", {})


def score(row: Mapping[str, Any]) -> float:
    """Return the total points of one row, given as a mapping from column names to values. None is missing."""
    return _row_total(CARD, row)


def risk(row: Mapping[str, Any]) -> float:
    """Return one row's probability of the positive class."""
    if not CARD["risk"]:
        raise ValueError("The card has no risks. Fit them with `tallycard calibrate`, and export it again.")
    total = score(row)
    if stated := _range_holding(total, CARD["risk"].get("stated", ())):
        return stated["risk"]
    log_odds = CARD["risk"]["intercept"] + CARD["risk"]["slope"] * total
    # This form of 1 / (1 + exp(-log_odds)) cannot overflow.
    return math.exp(min(log_odds, 0)) / (1 + math.exp(-abs(log_odds)))


def risk_group(row: Mapping[str, Any]) -> str:
    """Return the name of one row's risk group, or "" if the card has none."""
    group = _range_holding(score(row), CARD.get("risk_groups", ()))
    return group["name"] if group else ""


def _range_holding(total: float, ranges: Sequence[Mapping[str, Any]]) -> Mapping[str, Any] | None:
    for one in ranges:
        if one["totals"]:
            lowest, highest = one["totals"]
            if lowest <= total <= highest:
                return one
    return None


def scaled_score(row: Mapping[str, Any]) -> float:
    """Return one row's total on the credit scale. The card must have been exported with --scale."""
    return _row_total(CARDS["scaled_score"], row)


def _row_total(card: Mapping[str, Any], row: Mapping[str, Any]) -> float:
    values = {fold(name): value for name, value in row.items()}
    total = card.get("base", 0)
    for question in card["questions"]:
        value = values[fold(question["column"])]
        try:
            total += _points_for_value(question, value)
        except ValueError as error:
            raise ValueError(f"{question['column']!r} cannot be scored as {value!r}. {error}.") from None
    return total


def _points_for_value(question: Mapping[str, Any], value: Any) -> float:
    if question["kind"] == "number":
        place = _place_for_number_value(question, value)
    else:
        place = _place_for_category_value(question, value)
    if place < 0:
        raise ValueError(refusal(question, value))
    return question["answers"][place]["points"]


def _place_for_number_value(question: Mapping[str, Any], value: Any) -> int:
    """Return the place of a value's answer, or -1. A limit such as "<15" has one only if all that it allows do."""
    low, high = number_span(value, question)
    place = place_of_number(question, low)
    return place if place == place_of_number(question, high) else -1


def _place_for_category_value(question: Mapping[str, Any], value: Any) -> int:
    """Return the place of a value's answer, or -1. Warn if it is scored as a category that the card does not list."""
    places = category_places(question)
    key = key_maker(question)(value)
    if value is not None and key in places:
        return places[key]
    if value is None or means_missing(value):
        return place_of(question, "missing")
    other = place_of(question, "other")
    if other >= 0:
        warnings.warn(f"Column {question['column']!r} has the unseen category {value!r}.", stacklevel=1)
    return other


def _decoded_csv(data: bytes) -> str:
    """Return a file's text, in whichever encoding Excel saved it."""
    is_utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        print("The file is not UTF-8, so it is read as Windows-1252.", file=sys.stderr)
        return data.decode("cp1252")


def _csv_reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)


def _absent_columns(header: list[str]) -> set[str]:
    asked = {fold(question["column"]) for question in CARD["questions"]}
    return asked - {fold(name) for name in header}


def _csv_delimiter(text: str) -> str:
    """Return the delimiter that finds the most of the card's columns in the first row."""
    headers: dict[str, list[str]] = {delimiter: next(_csv_reader(text, delimiter), []) for delimiter in ",;\t"}
    return min(headers, key=lambda delimiter: len(_absent_columns(headers[delimiter])))


def _plain_number_cell(cell: str, delimiter: str) -> str:
    """Return a number's text with a decimal point, and without a per-cent sign."""
    if delimiter == ";":  # Excel writes decimal commas in the files that it divides with semicolons.
        if re.fullmatch(r"\W*[1-9]\d{0,2}\.\d{3}\W*", cell):
            raise ValueError(f"The dot in {cell!r} could mark decimals or thousands. Save the file with commas.")
        cell = re.sub(r"(?<=\d),(?=\d)", ".", cell)
    return re.sub(r"(?<=\d)\s*%\s*$", "", cell)


def _row_from_cells(header: list[str], cells: list[str], delimiter: str) -> dict[str, str]:
    if len(cells) != len(header):
        raise ValueError(f"It has {len(cells)} cells, and the header has {len(header)}.")
    kinds = {fold(question["column"]): question["kind"] for question in CARD["questions"]}
    row = {}
    for name, cell in zip(header, cells, strict=True):
        is_number = kinds.get(fold(name)) == "number"
        row[name] = _plain_number_cell(cell, delimiter) if is_number else cell
    return row


def _added_columns() -> dict[str, Callable[[Mapping[str, Any]], object]]:
    """Return the function behind each column that is added to a CSV file."""
    added: dict[str, Callable[[Mapping[str, Any]], object]] = {"score": score}
    if CARD["risk"]:
        added["risk"] = risk
    if "risk_groups" in CARD:
        added["risk_group"] = risk_group
    if "scaled_score" in CARDS:
        added["scaled_score"] = scaled_score
    return added


def _without_clashes(header: list[str], added: list[str]) -> list[str]:
    """Return the file's column names, with "_input" after any that a result has too."""
    return [f"{name}_input" if fold(name) in added else name for name in header]


def _warn_of_blanks(rows: list[dict[str, str]]) -> None:
    for question in CARD["questions"]:
        listed = {category_key(value) for answer in question["answers"] for value in answer.get("values", ())}
        cells = [row[fold(question["column"])] for row in rows]
        blanks = sum(means_missing(cell) and category_key(cell) not in listed for cell in cells)
        if is_often_blank(CARD.get("training", {}).get(question["column"], {}), blanks, len(rows)):
            warnings.warn(blank_note(question, blanks, len(rows)), stacklevel=1)


def _scored_csv(text: str) -> str:
    """Return a CSV file with the results added to each row."""
    text = re.sub(r"\Asep=.\r?\n", "", text)  # Excel's way to name the delimiter.
    delimiter = _csv_delimiter(text)
    reader = _csv_reader(text, delimiter)
    header: list[str] = next(reader, [])
    if absent := _absent_columns(header):
        raise ValueError(f"The first row lacks the columns {sorted(absent)}. Add them.")
    added = _added_columns()
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*_without_clashes(header, list(added)), *added])
    rows = []
    for cells in reader:
        if not "".join(cells).strip():
            continue
        try:
            row = _row_from_cells(header, cells, delimiter)
            results = [result_of(row) for result_of in added.values()]
        except ValueError as error:
            raise ValueError(f"Row {reader.line_num}: {error}") from None
        writer.writerow([*cells, *results])
        rows.append({fold(name): cell for name, cell in row.items()})
    _warn_of_blanks(rows)
    return out.getvalue()


if __name__ == "__main__":
    try:
        scored_text = _scored_csv(_decoded_csv(sys.stdin.buffer.read()))
        sys.stdout.buffer.write(scored_text.encode())
    except ValueError as fault:
        sys.exit(f"Error: {fault}")
