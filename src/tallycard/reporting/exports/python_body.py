"""The body of an exported Python file."""

import csv
import io
import math
import re
import sys
import warnings
from collections.abc import Mapping
from typing import Any

from tallycard.card.spelling import category_key, fold, means_missing
from tallycard.card.values import category_places, number_span, place_of, place_of_number, refusal

CARDS: dict[str, Any] = {}
CARD = CARDS.get("score", {})


def _place(question: Mapping[str, Any], value: Any) -> int:
    if question["kind"] == "number":
        low, high = (place_of_number(question, end) for end in number_span(value, question))
        return low if low == high else -1
    known, key = category_places(question), category_key(value, question.get("case_sensitive", False))
    if value is not None and key in known:
        return known[key]
    if value is None or means_missing(value):
        return place_of(question, "missing")
    if (other := place_of(question, "other")) >= 0:
        warnings.warn(f"Column {question['column']!r} has the unseen category {value!r}.", stacklevel=1)
    return other


def _total(card: Mapping[str, Any], row: Mapping[str, Any]) -> int:
    values, total = {fold(name): value for name, value in row.items()}, 0
    for question in card["questions"]:
        value = values[fold(question["column"])]
        try:
            if (place := _place(question, value)) < 0:
                raise ValueError(refusal(question, value))
        except ValueError as error:
            raise ValueError(f"{question['column']!r} cannot be scored as {value!r}. {error}.") from None
        total += question["answers"][place]["points"]
    return total


def score(row: Mapping[str, Any]) -> int:
    """The total points of one row, given as a mapping from column names to values. None is missing."""
    return _total(CARD, row)


def risk(row: Mapping[str, Any]) -> float:
    """The probability of the positive class."""
    if not CARD["risk"]:
        raise ValueError("The card has no risks. Fit them with `tallycard calibrate`, and export it again.")
    log_odds = CARD["risk"]["intercept"] + CARD["risk"]["slope"] * score(row)
    return math.exp(min(log_odds, 0)) / (1 + math.exp(-abs(log_odds)))


def risk_group(row: Mapping[str, Any]) -> str:
    total, groups = score(row), CARD.get("risk_groups", ())
    return next((g["name"] for g in groups if g["totals"] and g["totals"][0] <= total <= g["totals"][1]), "")


def scaled_score(row: Mapping[str, Any]) -> int:
    """Only for a card that was exported with --scale."""
    return _total(CARDS["scaled_score"], row)


def _decoded(data: bytes) -> str:
    try:
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        print("The file is not UTF-8, so it is read as Windows-1252.", file=sys.stderr)
        return data.decode("cp1252")


def _plain(cell: str, delimiter: str) -> str:
    """A number without its per-cent sign. Excel writes decimal commas in the files that it divides with semicolons."""
    if delimiter == ";" and re.fullmatch(r"\W*[1-9]\d{0,2}\.\d{3}\W*", cell):
        raise ValueError(f"The dot in {cell!r} could mark decimals or thousands. Save the file with commas.")
    return re.sub(r"(?<=\d)\s*%\s*$", "", re.sub(r"(?<=\d),(?=\d)", ".", cell) if delimiter == ";" else cell)


def _scored_csv(text: str) -> str:
    text, out = re.sub(r"\Asep=.\r?\n", "", text), io.StringIO()
    readers = {mark: csv.reader(io.StringIO(text, newline=""), delimiter=mark) for mark in ",;\t"}
    headers = {mark: next(reader, []) for mark, reader in readers.items()}
    asked = {fold(question["column"]): question["kind"] for question in CARD["questions"]}
    delimiter = max(headers, key=lambda mark: len(asked.keys() & map(fold, headers[mark])))
    if absent := asked.keys() - map(fold, header := headers[delimiter]):
        raise ValueError(f"The first row lacks the columns {sorted(absent)}. Add them.")
    wanted = [(score, True), (risk, CARD["risk"]), (risk_group, "risk_groups" in CARD), (scaled_score, len(CARDS) > 1)]
    results: list[Any] = [function for function, is_wanted in wanted if is_wanted]
    writer, reader = csv.writer(out, lineterminator="\n"), readers[delimiter]
    writer.writerow([*header, *(function.__name__ for function in results)])
    for cells in (cells for cells in reader if "".join(cells).strip()):
        try:
            if len(cells) != len(header):
                raise ValueError(f"It has {len(cells)} cells, and the header has {len(header)}.")
            pairs = zip(header, cells, strict=True)
            case = {
                name: _plain(cell, delimiter) if asked.get(fold(name)) == "number" else cell for name, cell in pairs
            }
            writer.writerow([*cells, *(function(case) for function in results)])
        except ValueError as error:
            raise ValueError(f"Row {reader.line_num}: {error}") from None
    return out.getvalue()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_scored_csv(_decoded(sys.stdin.buffer.read())).encode())
    except ValueError as fault:
        sys.exit(f"Error: {fault}")
