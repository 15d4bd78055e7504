"""The card as Markdown and as LaTeX."""

import re
import textwrap

from tallycard.card import Scorecard
from tallycard.card.text import footnotes, group_rows, percent, printable, shown_totals, signed

_LATEX = {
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
_TOTALS_PER_ROW = 9


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("://", "\\://")


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def _rows(card: Scorecard) -> list[tuple[str, str, str]]:
    return [
        ("" if place else f"{number}. {question.heading}", question.shown(answer), signed(answer.points))
        for number, question in enumerate(card.questions, 1)
        for place, answer in enumerate(question.answers)
    ]


def _risk_tables(card: Scorecard) -> list[list[list[str]]]:
    table = shown_totals(card.risk_table())
    parts = [table.iloc[start : start + _TOTALS_PER_ROW] for start in range(0, len(table), _TOTALS_PER_ROW)]
    tables = [[["Total", *map(str, part["score"])], ["Risk", *map(percent, part["risk"])]] for part in parts]
    groups = [[*row][: 2 + card.has_risks] for row in [("Group", "Total", "Risk"), *group_rows(card.risk_table())]]
    return tables + [groups] * (len(groups) > 1)


def _notes(card: Scorecard) -> list[str]:
    return footnotes(card.questions, card.risk_table(), card.about)


def card_markdown(card: Scorecard, heading: bool = True) -> str:
    def line(cells: list[str] | tuple[str, ...]) -> str:
        return "| " + " | ".join(map(markdown_text, cells)) + " |"

    name = markdown_text(card.heading)
    lines = [f"# {name}" if heading else f"**{name}**", "", "| Question | Answer | Points |", "|---|---|--:|"]
    lines += map(line, _rows(card))
    for first, *rest in _risk_tables(card):
        lines += ["", line(first), "|---" + "|--:" * (len(first) - 1) + "|", *map(line, rest)]
    return "\n".join([*lines, *(f"\n{markdown_text(note)}" for note in _notes(card))]) + "\n"


def card_block(card: Scorecard) -> str:
    """The printed card as a Markdown code block, which MLflow's pages lay out better than a table."""
    return textwrap.indent(str(card), "    ")


def card_latex(card: Scorecard) -> str:
    """A table to `\\input`. It needs no packages."""

    def line(cells: list[str] | tuple[str, ...]) -> str:
        return " & ".join(map(latex_text, cells)) + r" \\"

    lines = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{latex_text(card.heading)}}}"]
    lines += [r"\begin{tabular}{p{0.34\linewidth}p{0.44\linewidth}r}", r"\hline", r"Question & Answer & Points \\"]
    for row in _rows(card):
        lines += [r"\hline"] * bool(row[0]) + [line(row)]
    lines += [r"\hline", r"\end{tabular}"]
    for first, *rest in _risk_tables(card):
        lines += ["", r"\medskip", rf"{{\footnotesize\begin{{tabular}}{{l{'r' * (len(first) - 1)}}}", r"\hline"]
        lines += [line(first), *map(line, rest), r"\hline", r"\end{tabular}}"]
    for note in _notes(card):
        lines += ["", r"\smallskip", rf"{{\footnotesize {latex_text(note)}}}"]
    return "\n".join([*lines, r"\end{table}"]) + "\n"
