"""The card as code for other systems."""

from tallycard.card import Scorecard


def exported(card: Scorecard, form: str, table: str) -> bytes:
    if form == "xlsx":
        from tallycard.reporting.exports.workbook import card_workbook

        return card_workbook(card)
    from tallycard.reporting import markup
    from tallycard.reporting.exports import pmml, python, sql

    writers = {
        "python": python.card_python,
        "pmml": pmml.card_pmml,
        "markdown": markup.card_markdown,
        "latex": markup.card_latex,
    }
    return (sql.card_sql(card, table) if form == "sql" else writers[form](card)).encode()
