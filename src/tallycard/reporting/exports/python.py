"""Writes a card as one Python file that needs only the standard library.

The file is our own matching code and `python_body`, joined together, with the card filled in.
"""

from pprint import pformat

from tallycard.card import Scorecard
from tallycard.card.sources import standalone_source

_HEADING = '"""A scorecard. Import score(row) and risk(row), or pipe a CSV file through this script."""\n\n'
# The line of `python_body` that the card replaces.
_PLACEHOLDER = "CARDS: dict[str, Any] = {}"


def card_python(card: Scorecard, scaled: Scorecard | None = None) -> str:
    """Return the file's text. Users' text appears only inside string literals."""
    cards = {"score": card.to_dict()}
    if scaled:
        cards["scaled_score"] = scaled.to_dict()
    code = standalone_source("card/spelling", "card/values", "reporting/exports/python_body")
    assignment = f"CARDS = {pformat(cards, width=110, sort_dicts=False)}"
    if card.horizon:
        assignment = f"HORIZON = {card.horizon.words!r}  # The risk is that of the event in this time.\n{assignment}"
    if card.notes:
        assignment = f"NOTES = {pformat(list(card.notes), width=110)}\n{assignment}"
    return _HEADING + code.replace(_PLACEHOLDER, assignment, 1)
