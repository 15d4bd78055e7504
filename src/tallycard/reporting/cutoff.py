"""Chooses the total from which the report counts a case as selected."""

import re

import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError


def cutoff_total(card: Scorecard, given: int | str | None, totals: pd.DataFrame) -> int:
    """Return the total that the user's cut-off means, whether that is a total or a risk.

    With none given, return the one that parts the outcomes best in `totals`, the table of `performance.by_total`.
    """
    if given is None:
        best = (totals["sensitivity"] + totals["specificity"]).idxmax()
        return int(totals["score"][best])
    text = str(given)
    if re.fullmatch(r"[-+]?\d+", text):
        return int(given)
    if re.fullmatch(r"\d+(\.\d+)?%|0?\.\d+", text):
        return _first_total_at_risk(card, text)
    raise InputError(f"The cut-off must be a total, such as 3, or a risk, such as 20%, not {given!r}.")


def _first_total_at_risk(card: Scorecard, text: str) -> int:
    """Return the safest total whose risk reaches one that is written as 20% or as 0.2."""
    risk = float(text.removesuffix("%"))
    if text.endswith("%"):
        risk /= 100
    possible = card.risk_table()["score"]
    reaching = possible[card.risk_of(possible) >= risk]
    if reaching.empty:
        raise InputError(f"No total on the card has a risk of {text} or more. Choose a lower cut-off.")
    return int(reaching.min() if card.direction > 0 else reaching.max())
