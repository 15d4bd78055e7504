import numpy as np
import pytest

from tallycard.jobs.data_checks.noise import comes_in_blocks, shares_differ


def mask(true_rows, rows):
    return np.arange(rows) < true_rows


@pytest.mark.parametrize(
    ("rows", "other_rows", "fewest"),
    [(1000, 1000, 17), (1000, 3000, 9), (3000, 1000, 41)],
    ids=["(1/2)^17", "(1/4)^9", "(3/4)^41"],
)
def test_shares_differ_if_chance_would_do_it_once_in_100_000(rows, other_rows, fewest):
    none = mask(0, other_rows)
    for count, differs in ((fewest - 1, False), (fewest, True)):
        some = mask(count, rows)
        assert shares_differ(none, some) == differs
        assert shares_differ(some, none) == differs
        assert shares_differ(~none, ~some) == differs


@pytest.mark.parametrize("percent", [0, 50, 100])
def test_equal_shares_do_not_differ(percent):
    assert not shares_differ(mask(10 * percent, 1000), mask(percent, 100))


def test_a_column_comes_in_blocks_if_it_changes_a_fifth_as_often_as_by_chance():
    """Two equally common values change in half of the rows when shuffled."""
    assert comes_in_blocks(np.arange(100) // 10 % 2)  # 9 of 99
    assert not comes_in_blocks(np.arange(108) // 9 % 2)  # 11 of 107
    assert not comes_in_blocks(np.zeros(100))
