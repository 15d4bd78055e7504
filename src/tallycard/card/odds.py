"""Works on a card's risks as log odds, whether they come from its equation or are stated for each total."""

from dataclasses import replace

import numpy as np

from tallycard.card.scorecard import Scorecard
from tallycard.card.stated_risks import log_odds_of_stated, with_shifted_odds


def log_odds_of(card: Scorecard, totals: np.ndarray) -> np.ndarray:
    """Return the log odds of the positive outcome at each total."""
    if card.stated_risks:
        return log_odds_of_stated(card.risk_of(totals))
    return card.intercept + card.slope * totals


def with_odds_shifted(card: Scorecard, shift: float) -> Scorecard:
    """Return the card with this added to the log odds of every total. That is a new base rate."""
    intercept = card.intercept + shift if card.has_equation else card.intercept
    return replace(card, intercept=intercept, stated_risks=with_shifted_odds(card.stated_risks, shift))
