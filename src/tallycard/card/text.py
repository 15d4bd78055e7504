"""The card in words."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tallycard.card.question import Question
from tallycard.card.results import signed
from tallycard.objectives import objective_words

_LABEL_WIDTH = 52
_TOTALS_PER_ROW, _MOST_TOTALS = 11, 66


def percent(risk: float) -> str:
    # A fitted risk is never exactly 0 or 1, and should not read as if it were.
    if risk < 0.0005:
        return "<0.1%"
    return ">99.9%" if risk >= 0.9995 else f"{risk:.1%}"


def printable(text: str) -> str:
    """Users' text with line breaks and terminal escapes made visible."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def status_words(about: Mapping[str, Any]) -> str:
    """What is and is not proved about the card."""
    status = about.get("status")
    measure = objective_words(about.get("objective"))
    rows = f"sample of {about['subsample']} training rows" if about.get("subsample") else "training rows"
    if status == "written":
        return "written. A person wrote these points, and nothing is proved about them."
    if status == "edited":
        return "edited. The card was changed after it was made, so its earlier status and figures no longer hold."
    if status == "optimal":
        claim = f"no card has a better {measure} on the {rows}"
        scope = " Nothing is proved about the other training rows." * bool(about.get("subsample"))
        held = f", limits and shapes ({about['shapes']})" if about.get("shapes") else " and limits"
        return f"optimal. With these answer bands{held}, it is proved that {claim}.{scope}"
    if status == "time_limit":
        stopped = "time_limit. The solver was stopped before it had a proof."
        if not isinstance(about.get("gap"), float):
            return stopped
        return f"{stopped} On the {rows}, the best possible {measure} is at most {about['gap']:.2g} better."
    return "heuristic. This is the best card that the method found. A better one may exist."


def _question_lines(questions: Sequence[Question]) -> list[str]:
    rows = [("Question", "Answer", "Points")]
    for number, question in enumerate(questions, 1):
        heading = f"{number}. {printable(question.heading)}"
        for answer in question.answers:
            wrapped = textwrap.wrap(
                printable(question.shown(answer)),
                _LABEL_WIDTH,
                subsequent_indent="  ",
                break_on_hyphens=False,
                break_long_words=False,
            )
            rows.append((heading, wrapped[0] if wrapped else "", signed(answer.points)))
            rows += [("", rest, "") for rest in wrapped[1:]]
            heading = ""
    lines = aligned(rows, left=2)
    return [lines[0], "-" * len(lines[0]), *lines[1:]]


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """A table whose first columns are set to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.ljust(widths[k]) if k < left else cell.rjust(widths[k]) for k, cell in enumerate(row)).rstrip()
        for row in rows
    ]


def totals_text(totals: pd.Series) -> str:
    return f"{totals.min()}" if totals.min() == totals.max() else f"{totals.min()} to {totals.max()}"


def group_rows(table: pd.DataFrame) -> list[tuple[str, str, str]]:
    """(name, totals, risks) for each risk group of a risk table."""
    return [
        (
            str(name),
            totals_text(rows["score"]),
            " to ".join(dict.fromkeys(map(percent, sorted(rows["risk"].iloc[[0, -1]])))) if "risk" in rows else "",
        )
        for name, rows in (table.groupby("risk_group", sort=False) if "risk_group" in table else ())
    ]


def shown_totals(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that get a risk in print. A scaled card has too many, so evenly spaced ones stand for them."""
    return (
        table[:: 1 if len(table) <= _MOST_TOTALS else len(table) // (2 * _TOTALS_PER_ROW) + 1]
        if "risk" in table
        else table[:0]
    )


def footnotes(questions: Sequence[Question], table: pd.DataFrame, about: Mapping[str, Any]) -> list[str]:
    notes = []
    for flag, words in (("missing", "A missing answer"), ("other", "An answer that is not listed")):
        by_points: dict[int, list[str]] = {}
        for number, question in enumerate(questions, 1):
            if answer := question.footnoted(flag):
                by_points.setdefault(answer.points, []).append(str(number))
        found = [f"{signed(points)} in question{'s' * (len(n) > 1)} {', '.join(n)}" for points, n in by_points.items()]
        notes += [f"{words} scores {'; '.join(found)}."] if found else []
    if "risk" not in table:
        notes.append(f"Totals run from {totals_text(table['score'])}. No risks have been fitted yet.")
    elif about.get("risks") == "stale":
        notes.append("The card was edited after its risks were fitted, so they may be wrong.")
    if "scale" in about:
        points, odds, doubling = str(about["scale"]).split(",")
        notes.append(
            f"Higher is safer: {points} is good-to-bad odds of {odds} to 1, and {doubling} more doubles them. "
            f"Rounding moves a total by at most {about['rounding_error']:g}."
        )
    return notes


def card_text(heading: str, questions: Sequence[Question], table: pd.DataFrame, about: Mapping[str, Any]) -> str:
    lines, shown = [printable(heading), ""], shown_totals(table)
    lines += _question_lines(questions) if questions else ["No question earned a place, so every total is 0."]
    for start in range(0, len(shown), _TOTALS_PER_ROW):
        part = shown.iloc[start : start + _TOTALS_PER_ROW]
        lines += ["", "Total" + "".join(f"{score:>7}" for score in part["score"])]
        lines.append("Risk " + "".join(f"{percent(risk):>7}" for risk in part["risk"]))
    if groups := [(printable(name), *rest) for name, *rest in group_rows(table)]:
        lines += ["", *aligned([("Group", "Total", "Risk" * ("risk" in table)), *groups], left=3)]
    notes = [line for note in footnotes(questions, table, about) for line in textwrap.wrap(note, 100)]
    return "\n".join([*lines, *[""] * bool(notes), *notes])
