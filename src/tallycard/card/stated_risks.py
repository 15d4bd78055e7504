"""Risks that are stated for ranges of the total, as a published score's table gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tallycard.card.bands import read_span
from tallycard.card.groups import shifted_range
from tallycard.card.matching import logistic
from tallycard.card.results import plain_points
from tallycard.errors import InputError

# Pairs of a range of totals, as the user wrote it, and its risk.
StatedRisks = tuple[tuple[str, float], ...]

# In log odds and log loss, a stated risk of 0 or 1 counts as this far from it. That is half the last digit of "0.0%".
_LEAST_RISK = 0.0005


def stored_risks(stated: StatedRisks, totals: Sequence[float]) -> list[dict[str, Any]]:
    """Return each risk with the least and the most of these totals in its range. Every total must be in exactly one."""
    ranges_of_total: dict[float, list[str]] = {total: [] for total in totals}
    stored = []
    for text, risk in stated:
        span = read_span(text)
        if span is None or not 0 <= risk <= 1:
            raise InputError(f'risk gives {risk:g} to {text!r}. Write a total and its risk, such as "2 or more: 9%".')
        held = [plain_points(total) for total in totals if span.holds(total)]
        stored.append({"range": text, "risk": risk, "totals": [min(held), max(held)] if held else None})
        for total in held:
            ranges_of_total[total].append(text)
    for total, texts in ranges_of_total.items():
        if len(texts) != 1:
            where = " and ".join(map(repr, texts)) or "no range"
            raise InputError(f"risk puts the total {plain_points(total)} in {where}. Give it exactly one risk.")
    return stored


def log_odds_of_stated(risks: Any) -> np.ndarray:
    """Return the log odds of stated risks. They are finite even for 0% and 100%."""
    risks = short_of_certain(risks)
    return np.log(risks) - np.log1p(-risks)


def short_of_certain(risks: Any) -> np.ndarray:
    """Return the risks with 0% and 100% read as rounded figures, which one miss does not refute."""
    risks = np.asarray(risks, dtype=float)
    return np.where(risks == 0, _LEAST_RISK, np.where(risks == 1, 1 - _LEAST_RISK, risks))


def with_shifted_odds(stated: StatedRisks, shift: float) -> StatedRisks:
    """Return the risks with this added to the log odds of each."""
    return tuple((text, float(logistic(log_odds_of_stated(risk) + shift))) for text, risk in stated)


def with_shifted_totals(stated: StatedRisks, shift: float) -> StatedRisks:
    """Return the risks that the same rows have when every total moves by `shift`."""
    return tuple((shifted_range(text, shift), risk) for text, risk in stated)
