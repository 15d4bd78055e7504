"""Finds columns that tell how long a row could be watched, on which censoring weights cannot be trusted.

If the late entrants have their own answer, only those of them with an early event have a known outcome. The answer
then looks far riskier than it is, and a card that gives it points looks far better.
"""

import numpy as np

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.concordance import harrells_c
from tallycard.evaluation.follow_up import ratio_or_zero

# A column tells of losses if it clearly ranks them with a Harrell's C over this. A round guess: two halves by the day
# of entry reach about 0.75.
_TELLING_C = 0.62


def tells_of_losses(cases: Cases, codes: np.ndarray) -> bool:
    """Say whether the rows with some of these codes were lost far sooner than the others."""
    follow_up = cases.follow_up
    if follow_up is None or not follow_up.is_lost.any():
        return False
    lost = np.bincount(codes, follow_up.is_lost)
    watched = np.bincount(codes, follow_up.time)
    losses_per_time = ratio_or_zero(lost, watched)
    # This is the C if losses come at a steady rate. It is quick, and rules out most columns.
    is_quicker = (np.sign(losses_per_time[:, None] - losses_per_time) + 1) / 2
    if lost @ is_quicker @ watched <= _TELLING_C * lost.sum() * watched.sum():
        return False
    losses = Cases.unweighted(follow_up.is_lost).followed(follow_up.time, follow_up.horizon)
    return harrells_c(losses, losses_per_time[codes]).low > _TELLING_C


def uneven_loss_warning(column: str) -> str:
    """Return what to tell the user about a question for which `tells_of_losses` is true."""
    return (
        f"The rows with some answers to {column!r} were watched for much less time than the others. An AUC at the "
        "horizon can then be far off, and so can a fit that rests on censoring weights. If the column mostly shows "
        "when a row began, exclude it. Otherwise trust Harrell's C, or choose a shorter horizon."
    )
