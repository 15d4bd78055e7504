"""The body of an exported Python file."""

import csv
import math
import sys
from collections.abc import Mapping
from typing import Any

from tallycard.card.spelling import category_key, fold, means_missing

CARD: dict[str, Any] = {}


def _answer(question: Mapping[str, Any], value: Any) -> Any:
    answers = question["answers"]
    if value is not None and question["kind"] == "category":
        for answer in answers:
            if category_key(value) in map(category_key, answer.get("values", ())):
                return answer
    if value is None or means_missing(value):
        return next(answer for answer in answers if answer.get("missing"))
    if question["kind"] == "category":
        return next(answer for answer in answers if answer.get("other"))
    try:
        number = float(value if isinstance(value, bool) else str(value))
    except ValueError:
        raise ValueError(f"{question['column']!r} must be a number, not {value!r}") from None
    special = [answer for answer in answers if number in map(float, answer.get("values", ()))]
    bands = [answer for answer in answers if "band" in answer]
    return special[0] if special else bands[sum(number >= answer["band"][0] for answer in bands[1:])]


def score(row: Mapping[str, Any]) -> int:
    """The total points of one row, given as a mapping from column names to values. None is missing."""
    values = {fold(name): value for name, value in row.items()}
    return sum(_answer(question, values[fold(question["column"])])["points"] for question in CARD["questions"])


def risk(row: Mapping[str, Any]) -> float:
    """The probability of the positive class."""
    log_odds = CARD["risk"]["intercept"] + CARD["risk"]["slope"] * score(row)
    return math.exp(min(log_odds, 0)) / (1 + math.exp(-abs(log_odds)))


if __name__ == "__main__":
    reader, writer = csv.reader(sys.stdin), csv.writer(sys.stdout, lineterminator="\n")
    header = next(reader, [])
    writer.writerow([*header, "score", "risk"])
    for cells in filter(None, reader):
        case = dict(zip(header, cells, strict=True))
        writer.writerow([*cells, score(case), risk(case)])
