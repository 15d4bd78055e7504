"""What the batches that came after the champion say of it."""

from dataclasses import replace

import numpy as np
import pytest
from jobs.by_hand import checked, contender, job, positions, rows, shuffled, sign_card, started, taken_in

from tallycard import Scorecard
from tallycard.jobs.decisions import decide

FEVER = sign_card("fever")
COUGH = sign_card("cough")


def month(number, ill=200, well=200, fever=(160, 40), cough=None):
    """Rows whose IDs are new, but of the same size as those of any other month."""
    frame = shuffled(rows(ill, well, fever=fever, cough=cough or (ill // 2, well // 2)))
    return frame.assign(id=frame.id * 100 + number)


def sicker(number):
    """Four times the odds."""
    return month(number, 420, 120, fever=(320, 20))


def healthier(number):
    """A quarter of the odds."""
    return month(number, 120, 420, fever=(100, 100))


FIRST = month(1)
CHAMPION = contender(FEVER, FIRST, test_auc=0.8)
UNCHECKED = {"checks": {"enabled": False}}


def after(*months, first=FIRST, champion=CHAMPION, rival=None, **sections):
    """The review of the last of these months, each of which had a run that trained the `rival`."""
    replay = started(checked(first), champion, job(**sections))
    reviews = [taken_in(replay, checked(first, *months[:count]), card=rival) for count in range(1, len(months) + 1)]
    return reviews[-1]


def shift(review):
    found = review.recalibration()
    return found and found[0].card.intercept - FEVER.intercept


def test_a_quiet_month_goes_to_trial_with_nothing_to_say():
    review = after(month(2), gate={"min_auc": 0.7})
    trial = review.trial(FEVER)
    assert (trial.gate.min_auc, trial.holds, trial.notes) == (0.7, [], [])
    assert positions(trial.holdout.test) == positions(review.split.test)
    assert (review.recalibration(), review.trouble, review.with_current_risks(FEVER)) == (None, None, FEVER)


@pytest.mark.parametrize("points", [1, -1])
def test_a_decline_is_put_into_words(points):
    champion = replace(CHAMPION, card=sign_card("fever", points=points))
    review = after(month(2), month(3, fever=(120, 80)), champion=champion, **UNCHECKED)
    text = (
        "the champion does worse on the 400 latest rows: AUC 0.600, against 0.800 on its holdout. "
        "To follow a recent change, train on the latest rows only (data.latest)"
    )
    assert (review.trouble, review.trial(FEVER).notes) == (("does worse on its latest rows", text), [text])


@pytest.mark.parametrize(
    ("under", "over", "test_rows", "max_drop"),
    [(0.686, 0.688, np.inf, 0.05), (0.750, 0.752, 100, 0.05), (0.799, 0.801, 100, 0.2)],
    ids=["2.5 errors", "with the first holdout's noise", "the job's limit"],
)
def test_a_decline_must_be_clear(under, over, test_rows, max_drop):
    worse = month(2, 100, 100, fever=(60, 40))  # The AUC is 0.6, and its standard error 0.03482.
    for test_auc in (under, over):
        champion = replace(CHAMPION, test_auc=test_auc, test_rows=test_rows)
        review = after(worse, champion=champion, monitor={"max_auc_drop": max_drop}, **UNCHECKED)
        assert bool(review.trouble) == (test_auc == over)


def test_a_job_that_has_latest_is_not_told_to_set_it():
    _, text = after(month(2, fever=(100, 100)), data={"latest": 1000}, **UNCHECKED).trouble
    assert "data.latest" not in text


def test_a_champion_that_cannot_score_the_table_is_in_trouble():
    review = after(sicker(2), champion=replace(CHAMPION, card=sign_card("rash")))
    assert (review.trouble[0], review.recalibration()) == ("cannot score its table", None)


def test_a_large_rise_moves_the_risks_at_once_if_they_pass_the_gate():
    new_risks, trial = after(sicker(2)).recalibration()
    assert new_risks.card.intercept - FEVER.intercept == pytest.approx(np.log(4), abs=0.25)
    assert (new_risks.card.questions, new_risks.points_from) == (FEVER.questions, 1)
    assert trial.notes == [
        "the base rate has moved: 77.8% of 540 rows of batch run-2 are positive, where version 1 expects 57.8%. "
        "Its questions and points stay"
    ]
    assert min(positions(trial.holdout.test)) >= len(FIRST)
    assert not (new_risks.trained_on(trial.holdout) & trial.holdout.test).any()
    for gate in ({"recalibrate": False}, {"min_gain": 0.01}, {"min_auc": 0.95}):
        assert after(sicker(2), gate=gate).recalibration() is None


def test_a_fall_counts_only_once_two_batches_show_it():
    assert shift(after(month(2), healthier(3))) is None
    assert after(month(2), healthier(3)).with_current_risks(FEVER) is FEVER
    assert shift(after(healthier(2), healthier(3))) == pytest.approx(-np.log(4), abs=0.25)


def test_one_odd_month_moves_nothing_once_it_has_passed():
    assert shift(after(sicker(2), month(3))) is None
    assert shift(after(healthier(2), healthier(3), month(4))) is None


def test_a_challenger_takes_the_base_rate_of_the_latest_batches_and_its_risks_are_judged_there():
    review = after(sicker(2), sicker(3), gate={"min_gain": -1, "max_calibration_error": 0.06})
    card = review.with_current_risks(FEVER)
    assert (card.about["risks_from"], card.intercept) == ("run-2", pytest.approx(0, abs=0.25))
    actions = [decide(review.trial(each), contender(each), CHAMPION).action for each in (card, FEVER)]
    assert actions == ["promoted", "rejected"]


def coughing(number):
    return month(number, fever=(130, 70), cough=(160, 40))


def on_later_batches(*months, **sections):
    """The decision on a card that is no better on the holdout, where the first rows are many."""
    first = month(1, 500, 500, fever=(400, 100), cough=(340, 160))
    review = after(*months, first=first, rival=COUGH, **UNCHECKED | sections)
    return decide(review.trial(COUGH), contender(COUGH), CHAMPION)


def test_evidence_for_a_new_card_adds_up_over_the_batches_that_came_after_its_like():
    one_batch = on_later_batches(month(2, cough=(130, 70)), coughing(3))
    assert one_batch.action == "rejected"
    assert one_batch.reasons[-2].endswith("which is not yet enough")
    two_batches = on_later_batches(month(2, cough=(130, 70)), coughing(3), coughing(4))
    assert two_batches.action == "promoted"
    assert "on the 2 batches from run-3 to run-4, cards retrained beforehand had" in two_batches.reasons[1]


def test_a_clear_gain_on_the_held_out_rows_of_two_later_batches_will_do():
    def action(*months):
        first = month(1, 3000, 3000, fever=(2400, 600), cough=(2100, 900))
        changed = [month(number, 500, 500, fever=(200, 300), cough=(450, 50)) for number in months]
        return decide(after(*changed, first=first, **UNCHECKED).trial(COUGH), contender(COUGH), CHAMPION).action

    assert (action(2), action(2, 3)) == ("rejected", "promoted")


def test_a_card_with_no_questions_replaces_no_champion():
    backwards = replace(CHAMPION, card=sign_card("fever", 0.8, 0.2))
    assert decide(after(month(2)).trial(FEVER), contender(Scorecard((), target="ill")), backwards).action == "rejected"


def test_a_job_that_says_what_gain_it_wants_is_judged_on_the_holdout_alone():
    months = (month(2, cough=(130, 70)), coughing(3), coughing(4))
    assert on_later_batches(*months, gate={"min_gain": 0.1}).action == "rejected"


def test_on_a_restless_feed_new_risks_wait_for_a_person():
    replay = started(checked(FIRST), CHAMPION)
    months = [FIRST]
    for number in (2, 3):
        months.append(month(number))
        taken_in(replay, checked(*months))
        replay.champion = replay.versions[number]
    _, trial = taken_in(replay, checked(*months, sicker(4))).recalibration()
    assert trial.reasons_to_wait == ["the champion has changed 2 times in the last 6 batches, so a person decides"]


def test_a_champion_whose_training_rows_are_corrected_is_measured_again_and_need_only_be_beaten():
    repaired = month(1, 1000, 1000, fever=(700, 300), cough=(702, 298))
    leaky = repaired.assign(fever=repaired.ill)
    champion = contender(sign_card("fever", 0.02, 0.98), test_auc=1.0)
    replay = started(checked(leaky), champion, job(**UNCHECKED))
    review = taken_in(replay, checked(repaired))
    assert review.corrected_auc == pytest.approx(0.7, abs=0.07)
    decision = decide(review.trial(COUGH), contender(COUGH), replay.champion)
    assert decision.action == "promoted"
    assert "the log loss need only fall" in decision.reasons[1]
    assert decision.reasons[-1].endswith("and was 1.000 on its own")
    assert taken_in(replay, checked(repaired, month(2))).corrected_auc is None
