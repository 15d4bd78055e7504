import pytest
from jobs.by_hand import rows, sign_card

from tallycard.jobs.likeness import is_much_like

TABLE = rows(100, 100, fever=(90, 10), cough=(40, 60)).assign(rash=[0, 1] * 100)


@pytest.mark.parametrize(
    ("card", "expected"),
    [
        pytest.param(sign_card("fever", 0.25, 0.75), True, id="the same question"),
        pytest.param(sign_card("cough", 0.25, 0.75), False, id="the question of the champion"),
        pytest.param(sign_card("rash", 0.01, 0.99), False, id="far from both"),
        pytest.param(sign_card("absent"), False, id="cannot score"),
    ],
)
def test_a_card_is_like_the_rolled_back_one_if_those_two_are_the_closest(card, expected):
    assert is_much_like(card, sign_card("fever"), sign_card("cough"), TABLE) == expected
