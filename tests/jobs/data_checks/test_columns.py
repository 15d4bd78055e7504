import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import shuffled

from tallycard.jobs.data_checks.columns import OldColumn
from tallycard.jobs.job import Checks


def column_fault(old, new, limits):
    return OldColumn(old, np.zeros(len(old))).fault_in(new, limits)


def words(empty=0, **counts):
    cells = [*np.repeat(list(counts), list(counts.values())), *[None] * empty]
    return pd.Series(cells, dtype=object).astype("category")


def numbers(*parts):
    return pd.Series(np.concatenate(parts), dtype=float)


def fault(old, new, **limits):
    return column_fault(shuffled(old), new, Checks(**limits))


EVEN = words(a=500, b=500)


def test_a_value_may_gain_35_points():
    assert fault(EVEN, words(a=84, b=16)) is None
    assert fault(EVEN, words(a=86, b=14)) == "it is 'a' in 86% of rows, against 50% before"
    assert fault(EVEN, words(a=86, b=14), max_share_change=0.37) is None
    assert fault(EVEN, words(a=9, b=1)) is None


def test_so_may_emptiness():
    assert fault(EVEN, words(a=33, b=33, empty=34)) is None
    assert fault(EVEN, words(a=32, b=32, empty=36)) == "it is empty in 36% of rows, against 0% before"
    assert fault(words(a=400, b=400, empty=200), words(a=150, b=150)) is None


def test_no_value_may_have_all_the_rows():
    old = words(a=900, b=100)
    assert fault(old, words(a=300)) == "it is 'a' in 100% of rows, against 90% before"
    assert fault(old, words(a=299, b=1)) is None
    assert fault(words(a=900), words(a=300)) is None


def test_a_quarter_of_the_rows_may_have_new_values():
    assert fault(EVEN, words(a=38, b=38, c=24)) is None
    assert fault(EVEN, words(a=37, b=37, c=26)) == "26% of rows have the new values 'c', as if recoded"
    assert fault(EVEN, words(a=37, b=37, c=26), max_unseen_rate=0.27) is None
    assert fault(EVEN, words(a=30, b=30, c=10, d=10, e=10, f=10)) == (
        "40% of rows have the new values 'c', 'd', 'e' and 1 more, as if recoded"
    )
    assert fault(words(a=10, b=10), words(a=2, b=2, c=2)) is None


def test_more_new_values_are_usual_where_many_old_ones_were_rare():
    once = {f"once{number}": 1 for number in range(100)}
    twice = {f"twice{number}": 2 for number in range(25)}
    old = words(a=425, b=425, **once, **twice)
    assert fault(old, words(a=33, b=33, c=34)) is None
    assert fault(old, words(a=32, b=32, c=36)) == "36% of rows have the new values 'c', as if recoded"


def test_a_new_value_may_not_take_half_the_place_of_one_that_is_gone():
    old = words(a=800, north=150, z=50)
    recoded = words(a=924, n=76)
    assert fault(old, words(a=926, n=74)) is None
    assert fault(old, recoded) == "8% of rows have the new values 'n', and none has 'north', as if recoded"
    assert fault(old, recoded, max_unseen_rate=1) is None
    assert fault(words(a=850, empty=150), words(a=850, n=150)) is None
    assert fault(words(a=497, b=497, z=6), words(a=450, b=450, n=100)) is None


def test_numbers_with_up_to_12_values_are_codes():
    def with_a_new_code(codes):
        old = numbers(np.repeat(np.arange(20, 20 + codes), 50))
        return fault(old, numbers(old, [19] * 250))

    assert with_a_new_code(12) == "29% of rows have the new values 19.0, as if recoded"
    assert with_a_new_code(13) is None


FEES = numbers(np.repeat(np.arange(20, 45), 40))


def fees_with(value, percent):
    return numbers([value] * percent, np.resize(np.arange(21, 45), 100 - percent))


def test_a_measure_may_move_to_a_new_standard_value_from_its_20_commonest():
    """Those have 80% of the rows."""
    assert fault(FEES, fees_with(30.5, 89), max_share_change=0.1) is None
    assert fault(FEES, fees_with(30.5, 91), max_share_change=0.1) == "it is 30.5 in 91% of rows, against 0% before"


def test_a_measure_may_not_stick_go_empty_or_pile_up_on_an_old_value():
    assert fault(FEES, fees_with(30.5, 98)) is None
    assert fault(FEES, fees_with(30.5, 99)) == "it is 30.5 in 99% of rows, against 0% before"
    assert fault(FEES, fees_with(np.nan, 40)) == "it is empty in 40% of rows, against 0% before"
    assert fault(FEES, fees_with(20, 40)) == "it is 20.0 in 40% of rows, against 4% before"


DOSES = numbers(np.linspace(10, 30, 101))


def unit_fault(before, now, factor):
    return f"its typical size went from {before} to {now} (×{factor}), as if the unit changed"


def test_a_typical_size_may_change_five_times():
    assert fault(DOSES, DOSES * 4.9) is None
    assert fault(DOSES, DOSES / 4.9) is None
    assert fault(DOSES, DOSES * 5.123) == unit_fault(20, 102.5, 5.12)
    assert fault(DOSES, DOSES / 100) == unit_fault(20, 0.2, 0.01)
    assert fault(DOSES, DOSES * 5.123, max_scale_change=6) is None


def test_the_size_leaves_out_signs_zeros_and_cells_that_are_not_finite():
    odd = [0] * 5 + [np.nan, np.inf]
    assert fault(numbers(-DOSES, odd), numbers(-DOSES * 10, odd)) == unit_fault(20, 200, 10)
    assert fault(DOSES, numbers([0.8, 0.9, 1, 1.1, 1.2])) == unit_fault(20, 1, 0.05)
    assert fault(DOSES, numbers([0.8, 0.9, 0, 1.1, 1.2])) is None
    assert fault(DOSES, words(a=2, b=2, c=2)) is None


WIDE = numbers(np.exp(np.linspace(-5, 5, 101)))


def test_the_size_must_move_by_four_standard_errors():
    """The logarithms have a spread of 2.9155, so for 101 and 11 rows the bar is a factor of 40.6."""
    assert fault(WIDE, WIDE[::10] * 40) is None
    assert fault(WIDE, WIDE[::10] * 41) == unit_fault(1, 41, 41)


@pytest.mark.parametrize(("factor", "expected"), [(2.9, None), (3.1, unit_fault(1, 27, 27))])
def test_both_outer_quartiles_must_move_a_third_as_far_as_the_median(factor, expected):
    assert fault(WIDE, numbers(WIDE[:40] * factor, WIDE[40:] * 27)) == expected
    assert fault(WIDE, (WIDE * 27).clip(upper=WIDE[75] * factor), max_share_change=1) == expected


def test_a_column_that_comes_in_batches_may_do_anything_but_go_empty():
    months = words(january=300, february=300)
    assert column_fault(months, words(march=300), Checks()) is None
    assert column_fault(months, words(empty=10), Checks()) == "it is empty"
    assert column_fault(months, words(empty=9), Checks()) is None
    assert column_fault(months, words(march=1, empty=99), Checks()) is None
    assert column_fault(words(january=300, empty=300), words(empty=99), Checks()) is None
