"""Chooses the total from which the report counts a case as selected."""

import re

import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.results import plain_points
from tallycard.card.text import totals_text
from tallycard.errors import InputError, warn
from tallycard.reporting.total_labels import TotalLabels


def cutoff_total(card: Scorecard, given: float | str | None, totals: pd.DataFrame, labels: TotalLabels) -> float:
    """Return the total that the user's cut-off means, whether that is a total or a risk.

    With none given, return the one that parts the outcomes best in `totals`, the table of `performance.by_total`.
    """
    if given is None:
        best = (totals["sensitivity"] + totals["specificity"]).idxmax()
        return plain_points(totals["score"][best])
    text = str(given)
    has_halves = totals["score"].dtype.kind == "f"
    if re.fullmatch(r"[-+]?\d+(\.0+)?", text) or (has_halves and re.fullmatch(r"[-+]?\d*\.50*", text)):
        _check_in_range(float(given), labels.ends(card.risk_table()["score"]))
        return plain_points(labels.plain_cutoff(float(given)))
    if re.fullmatch(r"\d+(\.\d+)?%|0?\.\d+", text):
        return _first_total_at_risk(card, text)
    raise InputError(f"The cut-off must be a total, such as 3, or a risk, such as 20%, not {given!r}.")


def _check_in_range(cutoff: float, ends: tuple[float, float]) -> None:
    least, most = ends
    if not least <= cutoff <= most:
        warn(f"The cut-off {cutoff:g} is outside the totals, {totals_text(ends)}. Write a risk with its sign, as 20%.")


def _first_total_at_risk(card: Scorecard, text: str) -> float:
    """Return the safest total whose risk reaches one that is written as 20% or as 0.2."""
    risk = float(text.removesuffix("%"))
    if text.endswith("%"):
        risk /= 100
    possible = card.risk_table()["score"]
    reaching = possible[card.risk_of(possible) >= risk]
    if reaching.empty:
        raise InputError(f"No total on the card has a risk of {text} or more. Choose a lower cut-off.")
    return plain_points(reaching.min() if card.direction > 0 else reaching.max())
