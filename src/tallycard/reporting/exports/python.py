"""One Python file that needs only the standard library."""

from pprint import pformat

from tallycard.card import Scorecard
from tallycard.card.sources import standalone_source

_HEADING = '"""A scorecard. Import score(row) and risk(row), or pipe a CSV file through this script."""\n\n'
_BLANK_CARD = "CARD: dict[str, Any] = {}"


def card_python(card: Scorecard) -> str:
    """Users' text appears only inside string literals."""
    code = standalone_source("card/spelling", "reporting/exports/python_body")
    return _HEADING + code.replace(_BLANK_CARD, f"CARD = {pformat(card.to_dict(), width=110, sort_dicts=False)}")
