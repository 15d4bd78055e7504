from dataclasses import replace

import numpy as np
import pytest
from jobs.by_hand import checked, contender, job, positions, rows, shuffled, sign_card

from tallycard.data.target import Outcome
from tallycard.jobs.job import Gate
from tallycard.jobs.review import EarlierRuns, review_table
from tallycard.jobs.tables import split_table


def month(number, ill=200, well=200, fever=(160, 40)):
    """Rows whose IDs are new, but of the same size as those of any other month."""
    frame = shuffled(rows(ill, well, fever=fever))
    return frame.assign(id=frame.id * 10 + number)


FIRST = month(1)
SECOND = month(2)
THIRD = month(3)
BROKEN = month(2, fever=(200, 200))
UNRANKED = month(2, fever=(100, 100))
SICKER = month(2, 420, 120, fever=(320, 20))  # Four times the odds.
CHAMPION = contender(sign_card("fever"), FIRST, version=1, test_auc=0.8)


def reviewed(*parts, sections=None, **earlier):
    """The split and the review of a table, after a first run on `FIRST`."""
    own_job = job(**sections or {})
    table = checked(*parts)
    split = split_table(table, own_job)
    earlier = {"champion": CHAMPION, "champions_table": checked(FIRST), "notes": ["a note"]} | earlier
    return split, review_table(own_job, table, split, "abc", EarlierRuns(**earlier))


def review_of(*parts, **options):
    return reviewed(*parts, **options)[1]


def recent_rows(review):
    return [(positions(added)[0], added.sum()) for added in review.holdout.recent]


def test_a_sound_month_is_marked_as_recent_and_goes_to_trial_with_the_notes():
    split, review = reviewed(FIRST, SECOND)
    assert review.champion is CHAMPION
    assert recent_rows(review) == [(400, 400)]
    assert review.holdout.data_hash == "abc"
    assert positions(review.holdout.test) == positions(split.test)
    trial = review.trial(Gate(min_auc=0.7))
    assert (trial.gate.min_auc, trial.holdout, trial.holds, trial.notes) == (0.7, review.holdout, [], ["a note"])
    assert review.recalibration(Gate(), split) is None


def test_without_a_champion_nothing_is_compared():
    split, review = reviewed(FIRST, BROKEN, champion=None)
    assert (list(review.holds), review.notes, recent_rows(review)) == ([], ["a note"], [])
    assert review.holdout.data_hash == "abc"
    assert review.recalibration(Gate(), split) is None


def test_a_broken_month_is_held_unless_the_job_says_not_to_look():
    review = review_of(FIRST, BROKEN)
    assert review.trial(Gate()).holds == [
        "column 'fever', in 400 added rows: it is 1 in 100% of rows, against 50% before"
    ]
    assert review.decline is None
    assert review_of(FIRST, BROKEN, sections={"checks": {"enabled": False}}).holds == []
    assert review_of(FIRST, BROKEN, sections={"checks": {"skip": ["fever"]}}).holds == []


def test_the_champion_shows_flipped_labels():
    assert "the labels look flipped" in review_of(FIRST, month(2, fever=(40, 160))).holds[0]


def test_the_table_is_compared_with_the_trusted_one_and_the_held_one():
    assert review_of(FIRST, BROKEN, trusted_table=checked(FIRST, BROKEN)).holds == []
    hidden = (FIRST, BROKEN[:100], THIRD)
    assert review_of(*hidden).holds == []
    assert "in 100 added rows" in review_of(*hidden, held_table=checked(FIRST, BROKEN[:100])).holds[0]


@pytest.mark.parametrize(
    ("outcome", "is_compared"),
    [(Outcome("ILL", "yes", "no"), True), (Outcome("ill", "0", "1"), False), (Outcome("fever", "1", "0"), False)],
)
def test_tables_of_another_outcome_are_not_compared(outcome, is_compared):
    old = checked(FIRST.rename(columns={"ill": "ILL"}) if is_compared else FIRST, outcome=outcome)
    review = review_of(FIRST, BROKEN, champions_table=old, trusted_table=old, held_table=old)
    assert bool(review.holds) == is_compared
    assert bool(review.holdout.recent) == is_compared


def test_recent_rows_are_counted_from_the_champions_table_and_from_the_trusted_one():
    trusted = checked(FIRST, SECOND)
    assert recent_rows(review_of(FIRST, SECOND, THIRD, trusted_table=trusted)) == [(400, 800), (800, 400)]
    assert recent_rows(review_of(FIRST, SECOND, THIRD, trusted_table=trusted, champions_table=None)) == [(800, 400)]
    assert recent_rows(review_of(FIRST, SECOND, trusted_table=trusted)) == [(400, 400)]
    assert recent_rows(review_of(FIRST, SECOND, sections={"data": {"latest": 500}})) == [(100, 400)]


def test_a_skipped_column_does_not_make_old_rows_recent():
    def stamped(frame, run):
        return frame.assign(run=run, clerk=run)

    review = review_of(
        stamped(FIRST, 2),
        stamped(SECOND, 2),
        champions_table=checked(stamped(FIRST, 1)),
        sections={"checks": {"skip": ["run", "clerk"]}},
    )
    assert recent_rows(review) == [(400, 400)]


def test_a_decline_is_noted_under_the_jobs_limit():
    review = review_of(FIRST, UNRANKED)
    assert review.decline.startswith("the champion does worse on the 400 latest rows: AUC 0.500, against 0.800")
    assert review.trial(Gate()).notes == ["a note", review.decline]
    assert review_of(FIRST, UNRANKED, sections={"monitor": {"max_auc_drop": 0.31}}).decline is None


def test_new_risks_are_offered_only_where_nothing_else_is_wrong_and_they_pass_the_gate():
    split, review = reviewed(FIRST, SICKER)
    card = review.recalibration(Gate(), split).contender.card
    assert card.intercept - CHAMPION.card.intercept == pytest.approx(np.log(4), abs=0.25)
    for gate in (Gate(recalibrate=False), Gate(min_gain=0.01), Gate(min_auc=0.95)):
        assert review.recalibration(gate, split) is None
    assert replace(review, holds=["rows were lost"]).recalibration(Gate(), split) is None
    assert replace(review, decline="it does worse").recalibration(Gate(), split) is None
