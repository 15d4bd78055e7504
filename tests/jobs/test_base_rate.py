import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import holdout, joined, log_odds, rows, sign_card

from tallycard import Scorecard
from tallycard.evaluation.cases import Cases
from tallycard.jobs.base_rate import Excess, fitting_rows, new_base_rate
from tallycard.jobs.batches import Batches
from tallycard.jobs.ledger import Entry, State
from tallycard.jobs.spans import latest_spans

FEVER = sign_card("fever")


def surprise(events, weight=1.0, groups=None, **about):
    """Of 100 rows with a stated risk of 0.2, so that 20 ± 4 events are expected."""
    cases = Cases(np.arange(100) < events, np.ones(100) * weight, groups)
    return Excess.of(cases, np.full(100, 0.2)).in_errors(sign_card("fever", **about))


def test_the_excess_is_in_standard_errors():
    assert surprise(32) == pytest.approx(3)
    assert surprise(8) == pytest.approx(-3)
    assert surprise(32, weight=3) == pytest.approx(3)
    assert surprise(32, training_rows=100) == pytest.approx(3 / 2**0.5)
    assert surprise(32, training_rows=100, calibration_rows=50) == pytest.approx(3 / 3**0.5)


def test_the_excess_counts_a_group_as_one_draw():
    assert surprise(40, groups=np.arange(100) // 10) == pytest.approx(20 / (4 * 6**2 + 6 * 4**2) ** 0.5)
    assert surprise(40, groups=np.arange(100) % 10) == pytest.approx(5)


@pytest.mark.parametrize("kept_share", [{True: 1 / 5, False: 1}, {True: 1, False: 1 / 10}], ids=["events", "others"])
def test_the_excess_of_a_true_base_rate_is_one_standard_error_however_rows_are_sampled(kept_share):
    card = Scorecard((), intercept=-2.0, slope=0.3)
    rng = np.random.default_rng(0)
    surprises = []
    for _ in range(300):
        risks = card.risk_of(rng.integers(0, 4, 3000))
        y = rng.random(3000) < risks
        chance = pd.Series(y).map(kept_share).to_numpy()
        kept = rng.random(3000) < chance
        surprises.append(Excess.of(Cases(y[kept], 1 / chance[kept]), risks[kept]).in_errors(card))
    assert np.sqrt(np.mean(np.square(surprises))) == pytest.approx(1, abs=0.12)


def spans_of(sizes, cases, state=State.TRUSTED):
    batches = Batches.of_files({f"m{number}": size for number, size in enumerate(sizes)})
    entries = [Entry(name=name, rows=0, digest="", came_after=0, champion=1, state=state) for name in batches.names]
    return latest_spans(entries, batches, cases)


def new_risk(*events, size=1000, event_weight=1, **options):
    """The risk that takes the place of 0.2 after batches with so many events, if any does."""
    frame = joined(*(rows(ill, size - ill, fever=(0, 0)) for ill in events))
    table = holdout(frame, test=False, weight=np.where(frame.ill, event_weight, 1))
    found = new_base_rate(FEVER, spans_of([size] * len(events), table.cases, **options), table, least_shift=0.15)
    return found and float(found.card.risk_of(0))


def test_the_newest_batch_alone_counts_only_for_a_large_rise_that_was_not_doubted():
    assert log_odds(0.31) - log_odds(0.2) < 0.6 < log_odds(0.32) - log_odds(0.2)
    assert (new_risk(200, 310), new_risk(200, 20)) == (None, None)
    assert new_risk(200, 320) == pytest.approx(0.32)
    assert new_risk(200, 320, state=State.ACCEPTED) is None


def test_a_lasting_move_must_be_clear_and_far():
    assert new_risk(27, 27, size=100) is None
    assert new_risk(30, 30, size=100) == pytest.approx(0.3)
    assert new_risk(2200, 2200, size=10_000) is None
    assert new_risk(2300, 2300, size=10_000) == pytest.approx(0.23)


def test_later_batches_count_for_more_and_a_fall_goes_no_further_than_the_earlier_ones():
    older = 0.5 ** (1 / 1.5)
    assert new_risk(200, 260, 300) == pytest.approx((0.26 * older + 0.3) / (older + 1))
    assert new_risk(200, 150, 50) == pytest.approx(0.15)


def test_the_new_intercept_weighs_the_rows():
    assert new_risk(200, 200, event_weight=4) == pytest.approx(0.5)


def test_short_batches_are_joined_and_old_ones_forgotten():
    def names(sizes):
        spans = spans_of(sizes, Cases.unweighted(np.arange(sum(sizes)) % 2))
        return [[entry.name for entry in span.entries] for span in spans]

    assert names([10, 60, 30, 20, 50]) == [["m1"], ["m2", "m3"], ["m4"]]
    assert names([10, 10]) == [["m0", "m1"]]
    assert names([50] * 14) == [[f"m{number}"] for number in range(2, 14)]


def test_where_most_of_the_latest_rows_are_held_out_most_of_them_fit_the_intercept():
    place = np.arange(300)
    latest = place >= 200
    assert np.flatnonzero(fitting_rows(latest, place >= 250)).tolist() == list(range(200, 250))
    dealt = fitting_rows(latest, place >= 249)
    assert (dealt[:200].any(), dealt[250:].sum()) == (False, pytest.approx(35, abs=2))
