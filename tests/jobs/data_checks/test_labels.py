import pytest
from jobs.by_hand import rows, sign_card

from tallycard.jobs.data_checks.labels import flipped_labels, odds_fault
from tallycard.jobs.job import Checks

OLD = rows(500, 500, fever=(400, 100))
FEVER = sign_card("fever")


def fault(new, old=OLD, champion=FEVER, **limits):
    odds = odds_fault(old.ill.to_numpy() == 1, new.ill.to_numpy() == 1, Checks(**limits))
    return flipped_labels(old, new, "ill", champion) or odds


@pytest.mark.parametrize("points", [1, -1])
def test_labels_are_flipped_if_the_auc_is_more_than_half_way_to_its_mirror_image(points):
    champion = sign_card("fever", points=points)
    assert fault(rows(100, 100, fever=(36, 64)), champion=champion) is None
    assert fault(rows(100, 100, fever=(34, 66)), champion=champion) == (
        "the labels look flipped: the card has AUC 0.34 on them, and had 0.80"
    )


def test_a_few_rows_cannot_show_a_flip():
    """Each row that is the wrong way round adds log 4 = 1.39 to the log ratio, which must pass 6."""
    assert fault(rows(2, 2, fever=(0, 2))) is None
    assert "flipped:" in fault(rows(2, 3, fever=(0, 3)))
    assert "flipped:" in fault(rows(3, 2, fever=(0, 2)))


def test_a_champion_that_never_ranked_the_rows_cannot_show_a_flip():
    backwards = rows(500, 500, fever=(100, 400))
    assert fault(rows(100, 100, fever=(10, 90)), old=backwards) is None
    assert fault(rows(100, 100, fever=(90, 10)), old=backwards) is None
    assert fault(rows(100, 100, fever=(10, 90)), champion=sign_card("rash")) is None


def with_labels(ill, well):
    return rows(ill, well, fever=(ill, 0))


def odds_text(now, before="50.0%"):
    return f"{now} are positive, against {before} before, as if labels are absent or flipped"


def test_the_odds_may_change_six_times():
    assert fault(with_labels(590, 100)) is None
    assert fault(with_labels(100, 590)) is None
    assert fault(with_labels(610, 100)) == odds_text("85.9%")
    assert fault(with_labels(100, 610)) == odds_text("14.1%")
    assert fault(with_labels(610, 100), max_odds_change=7) is None
    assert fault(with_labels(590, 400), old=with_labels(200, 800)) is None
    assert fault(with_labels(610, 400), old=with_labels(200, 800)) == odds_text("60.4%", "20.0%")


def test_labels_of_one_class_are_absent_if_there_are_enough_of_them():
    assert fault(with_labels(0, 30)) == odds_text("0.0%")
    assert fault(with_labels(30, 0), champion=sign_card("rash")) == odds_text("100.0%")
    assert fault(with_labels(0, 10)) is None
