"""Writes a card as Markdown and as LaTeX."""

import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from tallycard.card import Scorecard
from tallycard.card.text import BASE_SCORE, group_rows, percent, printable, shown_risks, signed

_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "-": "{-}",  # Two in a row would make a dash.
    "[": "{[}",  # After \\, these two would be read as its options.
    "*": "{*}",
} | {character: "\\" + character for character in "&%$#_{}"}
# The risks are set in tables of this many totals. A round guess at what fits across a page.
_TOTALS_PER_ROW = 9
_RANGES_PER_ROW = 6


class _AnswerRow(NamedTuple):
    question: str  # Empty, but for a question's first answer.
    answer: str
    points: str


class _Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def markdown_text(text: str) -> str:
    """Escape users' text, so that Markdown shows it as it is and makes no link or HTML of it."""
    escaped = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("://", "\\://")


def latex_text(text: str) -> str:
    """Escape users' text, so that LaTeX prints it as it is."""
    return "".join(_LATEX_ESCAPES.get(character, character) for character in printable(text))


def card_block(card: Scorecard) -> str:
    """Return the printed card as a Markdown code block, which MLflow's pages lay out better than a table."""
    return textwrap.indent(str(card), "    ")


def card_markdown(card: Scorecard, heading: bool = True) -> str:
    """Return the card and its risks as Markdown tables. Its name is a heading, or else a line in bold."""
    name = markdown_text(card.heading)
    lines = [f"# {name}" if heading else f"**{name}**"]
    lines += ["", "| Question | Answer | Points |", "|---|---|--:|"]
    lines += [_markdown_row(row) for row in _answer_rows(card)]
    for table in _risk_tables(card):
        alignment = "|---" + "|--:" * (len(table.header) - 1) + "|"
        lines += ["", _markdown_row(table.header), alignment]
        lines += [_markdown_row(row) for row in table.rows]
    for note in card.footnotes:
        lines += ["", markdown_text(note)]
    return "\n".join(lines) + "\n"


def card_latex(card: Scorecard) -> str:
    r"""Return the card and its risks as a LaTeX table to `\input`. It needs no packages."""
    lines = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{latex_text(card.heading)}}}"]
    lines += [r"\begin{tabular}{p{0.34\linewidth}p{0.44\linewidth}r}", r"\hline", r"Question & Answer & Points \\"]
    for answer in _answer_rows(card):
        if answer.question:
            lines.append(r"\hline")
        lines.append(_latex_row(answer))
    lines += [r"\hline", r"\end{tabular}"]
    for table in _risk_tables(card):
        alignment = "l" + "r" * (len(table.header) - 1)
        lines += ["", r"\medskip", rf"{{\footnotesize\begin{{tabular}}{{{alignment}}}", r"\hline"]
        lines += [_latex_row(row) for row in (table.header, *table.rows)]
        lines += [r"\hline", r"\end{tabular}}"]
    for note in card.footnotes:
        lines += ["", r"\smallskip", rf"{{\footnotesize {latex_text(note)}}}"]
    lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def _markdown_row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(map(markdown_text, cells)) + " |"


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(latex_text, cells)) + r" \\"


def _answer_rows(card: Scorecard) -> list[_AnswerRow]:
    rows = [_AnswerRow(BASE_SCORE, "", signed(card.base))] if card.base else []
    for number, question in enumerate(card.questions, 1):
        heading = f"{number}. {question.heading}"
        for answer in question.answers:
            rows.append(_AnswerRow(heading, question.shown(answer), signed(answer.points)))
            heading = ""
    return rows


def _risk_tables(card: Scorecard) -> list[_Table]:
    """Return the tables that say what a total means: its risk, in as many as that takes, and then its group."""
    risks = card.risk_table()
    shown = shown_risks(risks)
    per_row = _TOTALS_PER_ROW if all(row.least == row.most for row in shown) else _RANGES_PER_ROW
    tables = []
    for start in range(0, len(shown), per_row):
        part = shown[start : start + per_row]
        tables.append(
            _Table(["Total", *(row.totals for row in part)], [["Risk", *(percent(row.risk) for row in part)]])
        )
    groups = group_rows(risks)
    if groups and card.has_risks:
        tables.append(_Table(["Group", "Total", "Risk"], [list(group) for group in groups]))
    elif groups:
        tables.append(_Table(["Group", "Total"], [[group.name, group.totals] for group in groups]))
    return tables
