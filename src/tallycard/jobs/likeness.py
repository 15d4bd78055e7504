"""Tells whether a new card is much like one that a person rolled back."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError


def is_much_like(card: Scorecard, rolled_back: Scorecard, champion: Scorecard, table: pd.DataFrame) -> bool:
    """Say whether, by their risks on a table, the card and the rolled-back one are the closest two of the three."""
    try:
        risks = card.risk(table)
        rolled_back_risks = rolled_back.risk(table)
        champions_risks = champion.risk(table)
    except InputError:  # A card that asks for other columns than the table has is not like one that was fitted to it.
        return False
    to_champion = min(_distance(risks, champions_risks), _distance(rolled_back_risks, champions_risks))
    return _distance(risks, rolled_back_risks) < to_champion


def _distance(risks: np.ndarray, other_risks: np.ndarray) -> float:
    return float(np.abs(risks - other_risks).mean())
