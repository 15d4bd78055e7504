"""Notices when the rows show a card's totals running the other way from how the card is read."""

import numpy as np

from tallycard.card import Scorecard
from tallycard.errors import InputError, warn
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc_interval


def check_direction(card: Scorecard, cases: Cases, scores: np.ndarray, name: str = "the card") -> None:
    """Warn if the card ranks these rows backwards. If it is clear, and the card does not say its way, refuse it."""
    auc = auc_interval(cases, card.direction * scores)
    if not auc.estimate < 0.5:
        return
    found = (
        f"On these rows a higher total of {name} goes with a {'lower' if card.direction > 0 else 'higher'} rate of "
        f"{card.target} = {card.positive} (AUC {auc.estimate:.2f})"
    )
    is_clear = auc.high < 0.5
    if card.has_risks or card.higher:
        if is_clear:
            warn(f"{found}, against what it says. Check its positive outcome, and the table's labels.")
        return
    message = f"{found}. Say which way it runs: add `higher: safer` or `higher: riskier` to its file."
    if is_clear:
        raise InputError(message)
    warn(message)
