"""Puts a card into words: the printed card, and the parts of it that reports share.

A `table` here is a card's risk table: each total under "score", with "risk" and "risk_group" if the card has them.
"""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from tallycard.card.answer import number_text
from tallycard.card.question import Question
from tallycard.card.results import plain_points, signed
from tallycard.card.values import missing_numbers
from tallycard.objectives import objective_words

# The layout's numbers are conventions that keep a printed card about as wide as a terminal.
# An answer's label wraps at this many characters.
_LABEL_WIDTH = 52
# A footnote wraps at this many.
_NOTE_WIDTH = 100
# Totals and their risks are printed this many to a row.
_TOTALS_PER_ROW = 11
_LEAST_TOTAL_WIDTH = 7
# Every total is printed, if they fit in six rows.
_MOST_TOTALS = 6 * _TOTALS_PER_ROW
# Otherwise two rows of them stand for the rest.
_SAMPLED_TOTALS = 2 * _TOTALS_PER_ROW

# Risks beyond these would round to 0.0% and to 100.0%.
_LEAST_SHOWN_RISK = 0.0005
_MOST_SHOWN_RISK = 0.9995

BASE_SCORE = "Base score"

_FOOTNOTE_SUBJECTS = {"missing": "A missing answer", "other": "An answer that is not listed"}


class GroupRow(NamedTuple):
    """A risk group as it is printed."""

    name: str
    totals: str
    risks: str  # Empty if the card has no risks.


class ShownRisk(NamedTuple):
    """A risk, and the neighbouring totals that have it."""

    least: float
    most: float
    risk: float

    @property
    def totals(self) -> str:
        return totals_text([self.least, self.most])


def percent(risk: float) -> str:
    """Return a risk as a percentage. Only a stated risk is exactly 0, and no other reads as if it were certain."""
    if 0 < risk < _LEAST_SHOWN_RISK:
        return "<0.1%"
    if risk >= _MOST_SHOWN_RISK:
        return ">99.9%"
    return f"{risk:.1%}"


def printable(text: str) -> str:
    """Return a user's text with its line breaks and terminal escapes made visible."""
    return "".join(character if character.isprintable() else _escaped(character) for character in text)


def _escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Return the lines of a table whose first `left` columns are set to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = []
        for position, cell in enumerate(row):
            width = widths[position]
            cells.append(cell.ljust(width) if position < left else cell.rjust(width))
        lines.append("  ".join(cells).rstrip())
    return lines


def status_words(about: Mapping[str, Any]) -> str:
    """Return a card's status, followed by what is and is not proved about it."""
    status = about.get("status")
    if status == "written":
        return "written. A person wrote these points, and nothing is proved about them."
    if status == "edited":
        return "edited. The card was changed after it was made, so its earlier status and figures no longer hold."
    if status == "optimal":
        return _optimal_words(about)
    if status == "time_limit":
        return _time_limit_words(about)
    return "heuristic. This is the best card that the method found. A better one may exist."


def _optimal_words(about: Mapping[str, Any]) -> str:
    given = "answer bands and limits"
    if about.get("shapes"):
        given = f"answer bands, limits and shapes ({about['shapes']})"
    measure = objective_words(about.get("objective"))
    claim = f"no card has a better {measure} on the {_solved_rows(about)}"
    words = f"optimal. With these {given}, it is proved that {claim}."
    if about.get("subsample"):
        words += " Nothing is proved about the other training rows."
    return words


def _time_limit_words(about: Mapping[str, Any]) -> str:
    words = "time_limit. The solver was stopped before it had a proof."
    if isinstance(about.get("gap"), float):
        measure = objective_words(about.get("objective"))
        words += f" On the {_solved_rows(about)}, the best possible {measure} is at most {about['gap']:.2g} better."
    return words


def _solved_rows(about: Mapping[str, Any]) -> str:
    rows = f"sample of {about['subsample']} training rows" if about.get("subsample") else "training rows"
    if about.get("lost_rows"):
        return f"{rows} whose outcome at the horizon is known, weighted to stand in for those that were lost"
    return rows


def totals_text(totals: Collection[float]) -> str:
    """Return the range of these totals in words."""
    return _range_text(str(plain_points(min(totals))), str(plain_points(max(totals))))


def _range_text(least: str, most: str) -> str:
    return least if least == most else f"{least} to {most}"


def group_rows(table: pd.DataFrame) -> list[GroupRow]:
    """Return a row for each risk group that holds a total, from the lowest totals up."""
    if "risk_group" not in table:
        return []
    rows = []
    for name, members in table.groupby("risk_group", sort=False):
        risks = ""
        if "risk" in table:
            risks = _range_text(percent(members["risk"].min()), percent(members["risk"].max()))
        rows.append(GroupRow(str(name), totals_text(members["score"]), risks))
    return rows


def risk_ranges(table: pd.DataFrame) -> list[ShownRisk]:
    """Return each risk with its totals, from the lowest totals up."""
    if "risk" not in table:
        return []
    ranges = []
    for risk, rows in groupby(zip(table["score"], table["risk"], strict=True), key=lambda row: row[1]):
        totals = [total for total, _ in rows]
        ranges.append(ShownRisk(min(totals), max(totals), risk))
    return ranges


def shown_risks(table: pd.DataFrame) -> list[ShownRisk]:
    """Return the risks that are printed. Of very many, evenly spaced ones stand for the rest."""
    shown = risk_ranges(table)
    return shown if len(shown) <= _MOST_TOTALS else shown[:: len(shown) // _SAMPLED_TOTALS + 1]


def footnotes(questions: Sequence[Question], table: pd.DataFrame, about: Mapping[str, Any]) -> list[str]:
    """Return the sentences about a card's missing answers, its risks and its scale."""
    notes = []
    for flag, subject in _FOOTNOTE_SUBJECTS.items():
        scores = _footnoted_points(questions, flag)
        if scores:
            notes.append(f"{subject} scores {'; '.join(scores)}.")
    for number, question in enumerate(questions, 1):
        if codes := missing_numbers(question.extras):
            notes.append(f"In question {number}, {' or '.join(map(number_text, codes))} means missing.")
    if "risk" not in table:
        notes.append(f"Totals run from {totals_text(table['score'])}. No risks have been fitted yet.")
    elif about.get("risks") == "stale":
        notes.append("The card was edited after its risks were fitted, so they may be wrong.")
    if "scale" in about:
        notes.append(_scale_note(about))
    return notes


def _footnoted_points(questions: Sequence[Question], flag: str) -> list[str]:
    """Return phrases such as "+1 in questions 2, 3", for the "missing" or the "other" answers that are footnoted."""
    numbers_by_points: dict[float, list[str]] = {}
    for number, question in enumerate(questions, 1):
        answer = question.footnoted(flag)
        if answer is not None:
            numbers_by_points.setdefault(answer.points, []).append(str(number))
    phrases = []
    for points, numbers in numbers_by_points.items():
        noun = "question" if len(numbers) == 1 else "questions"
        phrases.append(f"{signed(points)} in {noun} {', '.join(numbers)}")
    return phrases


def _scale_note(about: Mapping[str, Any]) -> str:
    points, odds, doubling = str(about["scale"]).split(",")
    return (
        f"Higher is safer: {points} is good-to-bad odds of {odds} to 1, and {doubling} more doubles them. "
        f"Rounding moves a total by at most {about['rounding_error']:g}."
    )


def card_text(
    heading: str, questions: Sequence[Question], base: float, table: pd.DataFrame, notes: Sequence[str]
) -> str:
    """Return the printed card: its heading, questions, risks, groups and footnotes, with blank lines between."""
    note_lines = []
    for note in notes:
        note_lines += textwrap.wrap(printable(note), _NOTE_WIDTH)
    blocks = [
        [printable(heading)],
        _question_lines(questions, base),
        *_risk_blocks(table),
        _group_lines(table),
        note_lines,
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _question_lines(questions: Sequence[Question], base: float) -> list[str]:
    if not questions and not base:
        return ["No question earned a place, so every total is 0."]
    rows = [["Question", "Answer", "Points"]]
    if base:
        rows.append([BASE_SCORE, "", signed(base)])
    for number, question in enumerate(questions, 1):
        heading = f"{number}. {printable(question.heading)}"
        for answer in question.answers:
            first, *rest = _wrapped_label(question.shown(answer))
            rows.append([heading, first, signed(answer.points)])
            rows += [["", line, ""] for line in rest]
            heading = ""  # It stands beside the first answer only.
    header, *body = aligned(rows, left=2)
    return [header, "-" * len(header), *body]


def _wrapped_label(label: str) -> list[str]:
    """Return a label as one line or more. No word is split, since it may be a category to look for."""
    lines = textwrap.wrap(
        printable(label), _LABEL_WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
    return lines or [""]


def _risk_blocks(table: pd.DataFrame) -> list[list[str]]:
    """Return pairs of lines, with totals in the first and their risks in the second."""
    shown = shown_risks(table)
    width = max([_LEAST_TOTAL_WIDTH, *(len(row.totals) + 2 for row in shown)])
    per_row = _TOTALS_PER_ROW * _LEAST_TOTAL_WIDTH // width
    blocks = []
    for start in range(0, len(shown), per_row):
        part = shown[start : start + per_row]
        totals = "".join(row.totals.rjust(width) for row in part)
        risks = "".join(percent(row.risk).rjust(width) for row in part)
        blocks.append([f"Total{totals}", f"Risk {risks}"])
    return blocks


def _group_lines(table: pd.DataFrame) -> list[str]:
    rows = [row._replace(name=printable(row.name)) for row in group_rows(table)]
    if not rows:
        return []
    header = GroupRow("Group", "Total", "Risk" if "risk" in table else "")
    return aligned([header, *rows], left=len(header))
