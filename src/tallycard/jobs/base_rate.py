"""Finds whether the latest batches show another base rate than a card states, and gives the card that rate.

The limits were set on the backtests and the quiet months of docs/benchmarks.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.odds import log_odds_of, with_odds_shifted
from tallycard.evaluation.calibration import shifted_intercept, target_for_risks
from tallycard.evaluation.cases import Cases
from tallycard.jobs.holdout import Holdout
from tallycard.jobs.spans import Span, all_rows

# The base rate has moved if the count of positive rows is this many standard errors from the one expected.
_MOVE_IN_ERRORS = 3.2

# One odd batch is no evidence, so without any one of them the move must still be this many.
_ERRORS_WITHOUT_ONE = 2.0

# The newest batch must still show this share of the move. Otherwise it was a season that has passed.
_SHARE_STILL_SHOWN = 0.25

# The newest batch by itself counts only if the log odds rose by this much. Late outcomes look like a fall, not a rise.
_LEAST_SUDDEN_RISE = 0.6

# In the new intercept, a batch counts half as much for each this many that came after it.
_HALF_LIFE = 1.5

# Where the latest rows are mostly held out, this many in ten fit the intercept and the rest judge it. A convention.
_FITTING_IN_TEN = 7


@dataclass(frozen=True)
class Excess:
    """By how much the events of some rows exceed those that a card expects."""

    events: float = 0
    variance: float = 0
    information: float = 0  # How fast the expected events grow with the intercept.
    rows: int = 0

    @classmethod
    def of(cls, cases: Cases, risks: np.ndarray) -> "Excess":
        misses = cases.y - risks
        information = float(cases.row_weight @ (risks * (1 - risks)))
        # This is the variance of independent rows of one weight. Any other sample has more.
        variance = information * (1.0 if cases.are_counts else cases.row_weight.min())
        if not cases.is_simple_sample:
            variance = max(variance, cases.variance(cases.pulls(misses - cases.mean(misses))))
        return cls(float(cases.weight @ misses), variance, information, len(cases))

    def __add__(self, other: "Excess") -> "Excess":
        return Excess(
            self.events + other.events,
            self.variance + other.variance,
            self.information + other.information,
            self.rows + other.rows,
        )

    @property
    def shift(self) -> float:
        """Roughly the change of the intercept that would remove it."""
        return self.events / self.information if self.information else 0.0

    def in_errors(self, card: Scorecard) -> float:
        """Return it in standard errors. The card's risks were estimated too, from another number of rows."""
        fitted_rows = card.about.get("calibration_rows", card.about.get("training_rows", np.inf))
        return self.events / np.sqrt(self.variance * (1 + self.rows / fitted_rows)) if self.variance else 0.0


@dataclass(frozen=True, eq=False)
class NewBaseRate:
    """A card with the intercept of the spans in which the base rate is new."""

    card: Scorecard
    spans: Sequence[Span]
    fitting: np.ndarray  # A mask of the rows that the intercept was fitted to.


def new_base_rate(card: Scorecard, spans: Sequence[Span], holdout: Holdout, least_shift: float) -> NewBaseRate | None:
    """Return the card with the base rate of the latest spans, if that has moved by `least_shift` in log odds."""
    moved = _spans_with_another_rate(card, spans, holdout.table)
    if not moved:
        return None
    fitting = fitting_rows(all_rows(moved), holdout.test)
    shift = _recent_shift(card, moved, fitting, holdout)
    if shift is not None and shift < 0:  # A fall goes no further than the earlier batches show.
        without_newest = _recent_shift(card, moved[:-1], fitting, holdout)
        shift = None if without_newest is None else min(0.0, max(shift, without_newest))
    if shift is None or abs(shift) < least_shift:
        return None
    about = card.about | {"calibration_rows": int(fitting.sum()), "risks_from": moved[0].entries[0].name}
    return NewBaseRate(replace(with_odds_shifted(card, shift), about=about), moved, fitting)


def _spans_with_another_rate(card: Scorecard, spans: Sequence[Span], table: pd.DataFrame) -> Sequence[Span]:
    """Return the latest spans, from the one where the evidence of a lasting move is strongest, or else none."""
    excesses = [Excess.of(span.cases, card.risk(table[span.rows])) for span in spans]
    starts = [start for start in range(len(spans) - 1) if _is_lasting_move(card, excesses[start:])]
    if spans and not spans[-1].was_doubted and _is_sudden_rise(card, excesses[-1], spans[-1], table):
        starts.append(len(spans) - 1)
    if not starts:
        return []
    return spans[max(starts, key=lambda start: abs(sum(excesses[start:], Excess()).in_errors(card))) :]


def _is_lasting_move(card: Scorecard, excesses: Sequence[Excess]) -> bool:
    total = sum(excesses, Excess())
    if abs(total.in_errors(card)) < _MOVE_IN_ERRORS or excesses[-1].shift / total.shift < _SHARE_STILL_SHOWN:
        return False
    for left_out in range(len(excesses)):
        rest = sum([*excesses[:left_out], *excesses[left_out + 1 :]], Excess())
        if np.sign(total.events) * rest.in_errors(card) < _ERRORS_WITHOUT_ONE:
            return False
    return True


def _is_sudden_rise(card: Scorecard, excess: Excess, span: Span, table: pd.DataFrame) -> bool:
    if excess.in_errors(card) < _MOVE_IN_ERRORS or not span.cases.has_both_classes:
        return False
    return fitted_shift(card, span.cases, table[span.rows]) >= _LEAST_SUDDEN_RISE


def _recent_shift(card: Scorecard, spans: Sequence[Span], fitting: np.ndarray, holdout: Holdout) -> float | None:
    """Return the shift of the log odds that fits these spans' fitting rows, of which the later ones count for more."""
    recency = np.zeros(len(fitting))
    for age, span in enumerate(reversed(spans)):
        recency[span.rows & fitting] = 0.5 ** (age / _HALF_LIFE)
    rows = recency > 0
    if not rows.any() or not holdout.cases.only(rows).can_judge_a_card:
        return None
    return fitted_shift(card, holdout.cases.only(rows).scaled(recency[rows]), holdout.table[rows])


def fitted_shift(card: Scorecard, cases: Cases, table: pd.DataFrame) -> float:
    """Return what to add to the log odds so that the card expects as many events as these rows have."""
    totals = card.score(table)
    return shifted_intercept(cases, log_odds_of(card, totals), target_for_risks(cases, totals))


def fitting_rows(rows: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return a mask of those of the rows to which a new intercept is fitted. The others judge it."""
    training = rows & ~test
    if training.sum() >= rows.sum() / 2:
        return training
    # Under a split by date the latest rows are all held out, so they are dealt out evenly instead.
    return rows & (rows.cumsum() % 10 < _FITTING_IN_TEN)
