from dataclasses import replace

import numpy as np
import pytest
from jobs.by_hand import contender, holdout, joined, log_odds, positions, rows, shuffled, sign_card

from tallycard.evaluation.cases import Cases
from tallycard.jobs.recent import base_rate_surprise, decline, recalibration

FEVER = sign_card("fever")
OLD = rows(100, 100, first_id=10_000, fever=(80, 20))


def after(new, **options):
    """The old rows and then new ones, which are the recent ones."""
    frame = joined(OLD, new)
    return holdout(frame, **{"recent": [frame.id < 10_000]} | options)


def champion(card=FEVER, **facts):
    return contender(card, OLD, version=7, **facts)


# The AUC is 0.6, and its standard error 0.03482.
WORSE = after(rows(100, 100, fever=(60, 40)))


@pytest.mark.parametrize("points", [1, -1])
def test_a_decline_is_put_into_words(points):
    assert decline(champion(sign_card("fever", points=points), test_auc=0.8), WORSE, 0.05) == (
        "the champion does worse on the 200 latest rows: AUC 0.600, against 0.800 on its holdout. "
        "To follow a recent change, train on the latest rows only (data.latest)"
    )


@pytest.mark.parametrize(
    ("under", "over", "test_rows", "max_drop"),
    [(0.686, 0.688, np.inf, 0.05), (0.750, 0.752, 100, 0.05), (0.799, 0.801, 100, 0.2)],
    ids=["2.5 errors", "with the first holdout's noise", "the job's limit"],
)
def test_a_decline_must_be_clear(under, over, test_rows, max_drop):
    assert decline(champion(test_auc=under, test_rows=test_rows), WORSE, max_drop) is None
    assert decline(champion(test_auc=over, test_rows=test_rows), WORSE, max_drop)


def test_a_decline_is_sought_in_the_latest_rows_first_and_never_in_training_rows():
    ids = WORSE.table.id
    several = replace(WORSE, recent=[ids.to_numpy() >= 0, ids.to_numpy() < 50, (ids % 2 == 0).to_numpy()])
    assert "on the 100 latest rows: AUC 0.600" in decline(champion(test_auc=0.9), several, 0.05)
    of_one_class_first = replace(several, recent=several.recent[1::-1])
    assert "on the 200 latest rows: AUC 0.600" in decline(champion(test_auc=0.9), of_one_class_first, 0.05)


def test_a_job_that_has_latest_is_not_told_to_set_it():
    assert "data.latest" not in decline(champion(test_auc=0.9), WORSE, 0.05, latest=1000)


def test_a_champion_that_cannot_be_measured_shows_no_decline():
    assert decline(champion(), WORSE, 0.05) is None
    assert decline(champion(sign_card("rash"), test_auc=0.9), WORSE, 0.05) is None
    assert decline(contender(FEVER, columns=["lost"], test_auc=0.9), WORSE, 0.05) is None


def surprise(events, weight=1.0, groups=None, **about):
    """Of 100 rows with a stated risk of 0.2, so that 20 ± 4 events are expected."""
    cases = Cases(np.arange(100) < events, np.ones(100) * weight, groups)
    return base_rate_surprise(sign_card("fever", **about), cases, np.zeros(100))


def test_the_surprise_is_in_standard_errors():
    assert surprise(32) == pytest.approx(3)
    assert surprise(8) == pytest.approx(3)
    assert surprise(32, weight=3) == pytest.approx(3)
    assert surprise(32, training_rows=100) == pytest.approx(3 / 2**0.5)
    assert surprise(32, training_rows=100, calibration_rows=50) == pytest.approx(3 / 3**0.5)


def test_the_surprise_counts_a_group_as_one_draw():
    assert surprise(40, groups=np.arange(100) // 10) == pytest.approx(20 / (4 * 6**2 + 6 * 4**2) ** 0.5)
    assert surprise(40, groups=np.arange(100) % 10) == pytest.approx(5)


def without_fever(ill, well):
    return rows(ill, well, fever=(0, 0))


def test_a_new_intercept_is_fitted_to_the_recent_training_rows():
    """With four times the odds, the risks of 0.2 and 0.8 become 1/2 and 16/17."""
    table = after(rows(420, 120, fever=(320, 20)))
    table = replace(table, test=(table.table.id % 4 == 0).to_numpy())
    card = sign_card("fever", source="ward.csv")
    found = recalibration(champion(card), table, ["id", "fever"])

    about = {"source": "ward.csv", "calibration_rows": 405, "data_hash": "abc"}
    assert found.contender.card == replace(card, intercept=pytest.approx(0, abs=1e-6), about=about)
    assert found.reason == (
        "the base rate has moved: 77.8% of 405 recent rows are positive, where version 7 expects 57.8%. "
        "Its questions and points stay"
    )
    judging = list(range(200, 740, 4))
    assert positions(found.holdout.test) == judging
    assert positions(~found.contender.trained_on(table)) == judging
    assert found.contender.trained.columns == ["id", "fever"]
    assert found.holdout.recent == ()


def test_the_new_intercept_weighs_the_rows():
    table = after(without_fever(100, 400), test=False)
    assert recalibration(champion(), table, ["id"]) is None
    weighted = after(without_fever(100, 400), test=False, weight=np.where(table.cases.y, 4, 1))
    found = recalibration(champion(), weighted, ["id"])
    assert found.contender.card.intercept == pytest.approx(0, abs=1e-6)
    assert "50.0% of 500 recent rows are positive, where version 7 expects 20.0%" in found.reason


@pytest.mark.parametrize(
    ("size", "under", "over"),
    [(100, 32, 33), (100, 8, 7), (5000, 1165, 1175)],
    ids=["3.2 errors up", "3.2 errors down", "a shift of 0.2"],
)
def test_the_base_rate_must_move_clearly_and_far(size, under, over):
    assert recalibration(champion(), after(without_fever(under, size - under), test=False), ["id"]) is None
    found = recalibration(champion(), after(without_fever(over, size - over), test=False), ["id"])
    assert found.contender.card.intercept == pytest.approx(log_odds(over / size))


def test_the_recent_rows_that_surprise_most_are_taken():
    table = after(joined(without_fever(50, 50), rows(20, 80, first_id=100, fever=(0, 0))), test=False)
    ids = table.table.id.to_numpy()
    for recent in ([ids < 200, ids < 100], [ids < 100, ids < 200]):
        assert "50.0% of 100 recent" in recalibration(champion(), replace(table, recent=recent), ["id"]).reason
    assert recalibration(champion(), replace(table, recent=()), ["id"]) is None


def test_where_most_recent_rows_are_held_out_the_first_of_them_fit_the_intercept():
    table = after(shuffled(without_fever(50, 50)))
    place = np.arange(300)
    for first_held_out, judging in ((250, range(250, 300)), (249, range(270, 300))):
        found = recalibration(champion(), replace(table, test=place >= first_held_out), ["id"])
        assert positions(found.holdout.test) == list(judging)
    assert recalibration(champion(), after(without_fever(80, 20)), ["id"]) is None  # The first 70 are all ill.
