"""Writes a card for other systems.

SQL, PMML and the workbook calculate in engines that cannot run our matching, so `spellings` lists for them the tests
that stand in for it. The Python file carries a copy of the matching itself.
"""

from typing import TYPE_CHECKING

# The command line imports the dialects from this package and must start at once, so everything else is imported late.
if TYPE_CHECKING:
    from tallycard.card import Scorecard


def exported(
    card: "Scorecard", form: str, table: str, dialect: str, scaled: "Scorecard | None", prefix: str = ""
) -> bytes:
    """Return the card as a file in one of the formats of `tallycard export`.

    `table`, `dialect` and `prefix` are for SQL.
    Given the card on a credit scale, a format that calculates adds that total as scaled_score, and a format that
    people read shows the scaled card instead.
    """
    card.warn_if_stale()
    if form == "xlsx":
        from tallycard.reporting.exports.workbook import card_workbook

        return card_workbook(card, scaled)
    if form == "sql":
        from tallycard.reporting.exports.sql import card_sql

        return card_sql(card, table, dialect, scaled, prefix).encode()
    if form == "python":
        from tallycard.reporting.exports.python import card_python

        return card_python(card, scaled).encode()
    if form == "pmml":
        from tallycard.reporting.exports.pmml import card_pmml

        return card_pmml(card, scaled).encode()
    return _for_people(scaled or card, form).encode()


def _for_people(card: "Scorecard", form: str) -> str:
    from tallycard.reporting.markup import card_latex, card_markdown

    if form == "yaml":
        return card.to_yaml()
    if form == "markdown":
        return card_markdown(card)
    return card_latex(card)
