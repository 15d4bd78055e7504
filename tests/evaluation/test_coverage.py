"""95% intervals cover the truth in 92% to 98% of samples, however the rows were sampled, counted or lost."""

import numpy as np
import pytest

from tallycard import Scorecard
from tallycard.evaluation.agreement import calibration_intercept, calibration_slope, observed_over_expected
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.concordance import harrells_c
from tallycard.evaluation.metrics import auc_interval

SAMPLES = 600
TOTALS = np.arange(8)


def population(rng, rows, card):
    scores = rng.choice(TOTALS, rows)
    return scores, rng.random(rows) < card.risk_of(scores)


def good_cases_kept_1_in_20(rng, card):
    scores, y = population(rng, 10_000, card)
    kept = y | (rng.random(len(y)) < 1 / 20)
    return scores[kept], Cases(y[kept], np.where(y[kept], 1.0, 20.0), weight_kind="sampling")


def events_kept_1_in_5(rng, card):
    scores, y = population(rng, 3000, card)
    kept = ~y | (rng.random(len(y)) < 1 / 5)
    return scores[kept], Cases(y[kept], np.where(y[kept], 5.0, 1.0))


def counted(rng, card):
    scores, y = population(rng, 1500, card)
    cells, counts = np.unique(2 * scores + y, return_counts=True)
    return cells // 2, Cases(cells % 2 == 1, counts.astype(float), weight_kind="counts")


def four_in_ten_lost(rng, card, rows=1500):
    scores, y = population(rng, rows, card)
    event_time = np.where(y, rng.random(rows), 2)
    last_contact = rng.uniform(0, 2.2, rows)
    cases = Cases.unweighted(event_time <= last_contact)
    return scores, cases.followed(np.minimum(event_time, last_contact), 1)


def true_auc(risks):
    pairs = np.outer(risks, 1 - risks)
    return (np.tril(pairs, -1).sum() + np.trace(pairs) / 2) / pairs.sum()


@pytest.mark.parametrize(
    ("draw", "intercept"),
    [(good_cases_kept_1_in_20, -5), (events_kept_1_in_5, -3), (counted, -3), (four_in_ten_lost, -3)],
)
def test_the_intervals_of_a_true_card_cover_the_truth(draw, intercept):
    card = Scorecard((), intercept=intercept, slope=0.45)
    risks = card.risk_of(TOTALS)
    truth = {"rate": risks.mean(), "auc": true_auc(risks), "ratio": 1, "slope": 1, "intercept": 0}
    covered = dict.fromkeys(truth, 0)
    rng = np.random.default_rng(0)
    for _ in range(SAMPLES):
        scores, cases = draw(rng, card)
        intervals = {
            "rate": cases.rate(cases.y),
            "auc": auc_interval(cases, scores),
            "ratio": observed_over_expected(card, cases, scores),
            "slope": calibration_slope(card, cases, scores),
            "intercept": calibration_intercept(card, cases, scores),
        }
        for name, interval in intervals.items():
            covered[name] += interval.low <= truth[name] <= interval.high
    assert {name: count / SAMPLES for name, count in covered.items()} == pytest.approx(
        dict.fromkeys(truth, 0.95), abs=0.03
    )


def test_the_interval_of_harrells_c_covers_that_of_a_very_long_table():
    card = Scorecard((), intercept=-3, slope=0.45)
    rng = np.random.default_rng(0)
    scores, cases = four_in_ten_lost(rng, card, rows=400_000)
    truth = harrells_c(cases, scores).estimate
    samples = [four_in_ten_lost(rng, card, rows=600) for _ in range(SAMPLES)]
    intervals = [harrells_c(cases, scores) for scores, cases in samples]
    assert np.mean([interval.low <= truth <= interval.high for interval in intervals]) == pytest.approx(0.95, abs=0.03)
