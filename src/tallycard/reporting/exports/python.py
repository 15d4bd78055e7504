"""One Python file that needs only the standard library."""

from pprint import pformat

from tallycard.card import Scorecard
from tallycard.card.sources import standalone_source

_HEADING = '"""A scorecard. Import score(row) and risk(row), or pipe a CSV file through this script."""\n\n'


def card_python(card: Scorecard, scaled: Scorecard | None = None) -> str:
    """Users' text appears only inside string literals."""
    code = standalone_source("card/spelling", "card/values", "reporting/exports/python_body")
    before, _, after = code.partition("CARDS: dict[str, Any] = {}")
    cards = {"score": card.to_dict()} | ({"scaled_score": scaled.to_dict()} if scaled else {})
    return f"{_HEADING}{before}CARDS = {pformat(cards, width=110, sort_dicts=False)}{after}"
