"""The card in words."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tallycard.card.question import Question
from tallycard.objectives import objective_words

_LABEL_WIDTH = 52
_TOTALS_PER_ROW = 11


def signed(points: int) -> str:
    return f"{points:+d}" if points else "0"


def percent(risk: float) -> str:
    # A fitted risk is never exactly 0 or 1, and should not read as if it were.
    if risk < 0.0005:
        return "<0.1%"
    return ">99.9%" if risk >= 0.9995 else f"{risk:.1%}"


def printable(text: str) -> str:
    """Users' text with line breaks and terminal escapes made visible."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def title(target: str, positive: str) -> str:
    return f"Risk that {target} is {positive}"


def status_words(about: Mapping[str, Any]) -> str:
    """What is and is not proved about the card."""
    status = about.get("status")
    measure = objective_words(about.get("objective"))
    rows = "sampled training rows" if about.get("subsample") else "training rows"
    if status == "optimal":
        claim = f"no card has a better {measure} on the {rows}"
        held = f", limits and shapes ({about['shapes']})" if about.get("shapes") else " and limits"
        return f"optimal. With these answer bands{held}, it is proved that {claim}."
    if status == "time_limit":
        stopped = "time_limit. The solver was stopped before it had a proof."
        if not isinstance(about.get("gap"), float):
            return stopped
        return f"{stopped} On the {rows}, the best possible {measure} is at most {about['gap']:.2g} better."
    return "heuristic. This is the best card that the method found. A better one may exist."


def _question_lines(questions: Sequence[Question]) -> list[str]:
    rows = [("Question", "Answer", "Points")]
    for number, question in enumerate(questions, 1):
        heading = f"{number}. {printable(question.label)}"
        for answer in question.answers:
            wrapped = textwrap.wrap(
                printable(answer.label),
                _LABEL_WIDTH,
                subsequent_indent="  ",
                break_on_hyphens=False,
                break_long_words=False,
            )
            rows.append((heading, wrapped[0] if wrapped else "", signed(answer.points)))
            rows += [("", rest, "") for rest in wrapped[1:]]
            heading = ""
    left, middle = (max(len(row[i]) for row in rows) for i in (0, 1))
    lines = [f"{a:<{left}}  {b:<{middle}}  {c:>6}".rstrip() for a, b, c in rows]
    return [lines[0], "-" * len(lines[0]), *lines[1:]]


def card_text(heading: str, questions: Sequence[Question], table: pd.DataFrame) -> str:
    lines = [printable(heading), ""]
    lines += _question_lines(questions) if questions else ["No question earned a place, so every total is 0."]
    for start in range(0, len(table), _TOTALS_PER_ROW):
        part = table.iloc[start : start + _TOTALS_PER_ROW]
        lines += ["", "Total" + "".join(f"{score:>7}" for score in part["score"])]
        lines.append("Risk " + "".join(f"{percent(risk):>7}" for risk in part["risk"]))
    return "\n".join(lines)
