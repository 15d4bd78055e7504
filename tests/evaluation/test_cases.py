import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.folds import deal_folds, held_out_folds

Y = np.array([True, False, True, False, False])
WEIGHT = np.array([1.0, 2.0, 3.0, 0.0, 4.0])
GROUPS = np.array([7, 7, 2, 2, 9])


def as_lists(cases):
    return cases.y.tolist(), cases.weight.tolist(), None if cases.groups is None else cases.groups.tolist()


def test_unweighted_rows_count_once_each():
    cases = Cases.unweighted([1, 0, 0])
    assert as_lists(cases) == ([True, False, False], [1, 1, 1], None)
    assert cases.y.dtype == bool


def test_a_part_keeps_its_weights_and_groups():
    assert as_lists(Cases(Y, WEIGHT, GROUPS).only(np.array([4, 0]))) == ([False, True], [4, 1], [9, 7])
    assert as_lists(Cases(Y, WEIGHT).only(Y)) == ([True, True], [1, 3], None)


def test_joined_rows_share_no_group():
    grouped = Cases(Y, WEIGHT, GROUPS)
    plain = Cases(np.array([False, True]), np.array([5.0, 6.0]))
    assert as_lists(grouped.followed_by(plain)) == ([*Y, False, True], [*WEIGHT, 5, 6], [1, 1, 0, 0, 2, 3, 4])
    assert plain.followed_by(grouped).groups.tolist() == [0, 1, 3, 3, 2, 2, 4]
    assert as_lists(plain.followed_by(plain)) == ([False, True] * 2, [5, 6] * 2, None)


def test_sizes_count_weight_and_the_rarer_class_counts_rows():
    cases = Cases(Y, WEIGHT)
    assert (len(cases), cases.size, cases.events, cases.rarer_rows) == (5, 10, 4, 2)
    assert Cases(~Y, WEIGHT).rarer_rows == 2
    assert cases.mean(np.array([10, 0, 0, 99, 5])) == 3


def test_a_class_with_no_weight_is_absent():
    assert Cases(Y, WEIGHT).has_both_classes
    assert not Cases(Y, WEIGHT * Y).has_both_classes
    assert not Cases(Y, WEIGHT * ~Y).has_both_classes


def test_the_effective_size_falls_with_uneven_weights_and_with_groups():
    assert Cases.unweighted(Y).effective_size() == 5
    assert Cases(Y, WEIGHT).effective_size() == pytest.approx(100 / 30)
    assert Cases(Y, WEIGHT, GROUPS).effective_size() == pytest.approx(100 / 34)


@pytest.mark.parametrize("hits", [0, 1, 13, 40])
def test_a_rate_has_wilsons_interval(hits):
    y = np.arange(40) < hits
    expected = (hits / 40, *proportion_confint(hits, 40, method="wilson"))
    assert Cases.unweighted(y).rate(y) == pytest.approx(expected, abs=1e-12)


def test_copies_in_one_group_do_not_narrow_a_rate():
    y = np.arange(40) < 13
    copies = Cases(y.repeat(5), np.ones(200), np.arange(40).repeat(5))
    assert copies.rate(copies.y) == pytest.approx(Cases.unweighted(y).rate(y))


def test_rows_with_no_weight_have_no_mean_and_no_rate():
    cases = Cases(Y, 0 * WEIGHT)
    assert np.isnan([cases.mean(Y), *cases.rate(Y)]).all()


def test_bands_are_even_in_weight_and_keep_ties_together():
    scores = np.arange(20)[::-1]
    assert Cases.unweighted(scores > 5).even_bands(scores).tolist() == (scores // 2).tolist()
    heavy_first = Cases(Y, np.array([6.0, 1, 1, 1, 1]))
    assert heavy_first.even_bands(np.arange(5), most=2).tolist() == [0, 1, 1, 1, 1]
    assert Cases.unweighted(Y).even_bands(np.array([3, 3, 3, 3, 8])).tolist() == [0, 0, 0, 0, 1]
    assert Cases(Y[:3], np.array([1.0, 1, 0])).even_bands(np.arange(3), most=2).tolist() == [0, 1, 1]


def test_each_fold_gets_an_even_share_of_each_class():
    cases = Cases(np.arange(30) < 9, np.tile([1.0, 2.0, 3.0], 10))
    shares = deal_folds(cases, 3, np.random.default_rng(0))
    assert shares.sum(axis=0).tolist() == cases.weight.tolist()
    assert (shares @ cases.y).tolist() == [6, 6, 6]
    assert (shares @ ~cases.y).tolist() == [14, 14, 14]
    assert shares.max() == 1  # A row of weight 3 goes to three folds.
    assert not np.array_equal(shares, deal_folds(cases, 3, np.random.default_rng(1)))


def test_every_row_is_held_out_once_and_with_its_group():
    groups = np.arange(24).repeat(3)
    cases = Cases(groups < 8, np.full(72, 5.0), groups)
    folds = np.array(held_out_folds(cases, 4, np.random.default_rng(0)))
    assert folds.sum(axis=0).tolist() == [1] * 72
    assert (folds.reshape(4, 24, 3).std(axis=2) == 0).all()
    assert (folds @ (cases.y * 1)).tolist() == [6] * 4


def test_a_group_with_one_event_is_dealt_with_the_events():
    groups = np.arange(12).repeat(2)
    cases = Cases((groups < 4) & (np.arange(24) % 2 == 0), np.ones(24), groups)
    for seed in range(5):
        assert [cases.y[held].sum() for held in held_out_folds(cases, 4, np.random.default_rng(seed))] == [1] * 4


@pytest.mark.parametrize(("positives", "asked", "usable"), [(2, 4, 2), (1, 4, 0), (10, 1, 0), (10, 0, 0)])
def test_a_fold_needs_both_classes_inside_and_outside(positives, asked, usable):
    cases = Cases.unweighted(np.arange(20) < positives)
    assert len(held_out_folds(cases, asked, np.random.default_rng(0))) == usable
