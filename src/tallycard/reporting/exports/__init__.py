"""The card as code for other systems."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command line imports the dialects from here, and must start at once.
    from tallycard.card import Scorecard


def exported(card: "Scorecard", form: str, table: str, dialect: str, scaled: "Scorecard | None") -> bytes:
    """What is read by people shows the `scaled` card. What calculates adds its total as scaled_score."""
    card.warn_if_stale()
    if form == "xlsx":
        from tallycard.reporting.exports.workbook import card_workbook

        return card_workbook(card, scaled)
    if form == "sql":
        from tallycard.reporting.exports.sql import card_sql

        return card_sql(card, table, dialect, scaled).encode()
    from tallycard.reporting import markup
    from tallycard.reporting.exports import pmml, python

    if form in ("python", "pmml"):
        return (python.card_python if form == "python" else pmml.card_pmml)(card, scaled).encode()
    card = scaled or card
    if form == "yaml":
        return card.to_yaml().encode()
    return (markup.card_markdown(card) if form == "markdown" else markup.card_latex(card)).encode()
