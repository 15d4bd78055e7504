"""Harrell's C: the chance that, of two rows, the one whose event came first has the higher score."""

import numpy as np

from tallycard.evaluation.cases import UNKNOWN, Z95, Cases, Interval
from tallycard.evaluation.follow_up import sums_from
from tallycard.evaluation.metrics import distinct_scores


def _order_of_leaving(cases: Cases) -> np.ndarray:
    """Number the rows so that a row with the event can be compared with exactly those that have a higher number.

    A row that is lost at the time of an event has outlasted it. A row with a competing event outlasts every event,
    since it will never have one (Wolbers and others, 2009).
    """
    follow_up = cases.follow_up
    assert follow_up is not None
    event_times = np.unique(follow_up.time[cases.y])
    events_outlasted = np.where(
        cases.y, event_times.searchsorted(follow_up.time, "left"), event_times.searchsorted(follow_up.time, "right")
    )
    return np.where(follow_up.is_competing, len(event_times), events_outlasted)


def harrells_c(cases: Cases, scores: np.ndarray) -> Interval:
    """Return Harrell's C of rows with follow-up, on the events up to the horizon. Tied scores count half."""
    order = _order_of_leaving(cases)
    weight = cases.row_weight

    def outlasting(rows: np.ndarray) -> np.ndarray:
        """For each place in the order, the weight of these rows that come after it."""
        at_place = np.bincount(order[rows], weight[rows], order.max() + 1)
        return sums_from(at_place) - at_place

    def events_before(rows: np.ndarray) -> np.ndarray:
        """For each place in the order, the weight of these rows' events that come before it."""
        at_place = np.bincount(order[rows], (weight * cases.y)[rows], order.max() + 1)
        return at_place.cumsum() - at_place

    everyone = np.arange(len(cases))
    all_events_before = events_before(everyone)
    pairs = cases.y * outlasting(everyone)[order] + all_events_before[order]
    if not weight @ pairs:
        return UNKNOWN

    # Going up through the scores, count the pairs that each row is rightly ranked in, as the earlier or the later row.
    right_pairs = np.zeros(len(cases))
    lower_outlasting = np.zeros(len(all_events_before))
    higher_events_before = all_events_before
    _, level_of_row = distinct_scores(scores)
    for level in range(level_of_row.max() + 1):
        rows = np.flatnonzero(level_of_row == level)
        tied_outlasting = outlasting(rows)
        tied_events_before = events_before(rows)
        as_earlier = lower_outlasting + tied_outlasting / 2
        as_later = higher_events_before - tied_events_before / 2
        right_pairs[rows] = cases.y[rows] * as_earlier[order[rows]] + as_later[order[rows]]
        lower_outlasting = lower_outlasting + tied_outlasting
        higher_events_before = higher_events_before - tied_events_before

    # Each pair is counted twice, once for each of its rows.
    all_pairs = weight @ pairs / 2
    c = float(weight @ right_pairs / 2 / all_pairs)
    margin = Z95 * np.sqrt(cases.variance(weight * (right_pairs - c * pairs) / all_pairs))
    return Interval(c, max(0.0, c - margin), min(1.0, c + margin))
