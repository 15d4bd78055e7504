import itertools
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import rows
from scipy import stats

from tallycard.evaluation.cases import Cases
from tallycard.jobs.chance import combined_p, holdout_p, training_p


def upper_tail(lead, variance):
    return pytest.approx(NormalDist().cdf(-lead / variance**0.5))


def cases_of(frame, weight=1.0, groups=None):
    return Cases(frame.ill.to_numpy() == 1, np.ones(len(frame)) * weight, groups)


@pytest.mark.parametrize("class_weights", [(1, 1), (0.3, 7)])
def test_rows_that_weigh_alike_in_each_class_get_mann_and_whitneys_test(class_weights):
    rng = np.random.default_rng(0)
    y = rng.random(60) < 0.3
    scores = rng.normal(size=60) + y
    expected = stats.mannwhitneyu(scores[y], scores[~y], False, "greater", method="asymptotic").pvalue
    assert holdout_p(Cases(y, np.where(y, *class_weights)), scores) == pytest.approx(expected)


def test_the_test_is_of_the_weighted_auc():
    """Unweighted, the AUC is 0.8. The ill rows without fever weigh 16, so the sensitivity is 0.2 and the AUC 0.5."""
    frame = rows(100, 100, fever=(80, 20))
    weight = np.where((frame.ill == 1) & (frame.fever == 0), 16, 1)
    assert holdout_p(cases_of(frame), frame.fever.to_numpy()) < 1e-12
    assert holdout_p(cases_of(frame, weight), frame.fever.to_numpy()) == pytest.approx(0.5)


def test_unequal_weights_count_as_fewer_rows():
    """The weights 1 and 3 make 10 ill rows worth 20² / 50 = 8. The AUC is (16/20 + 15/20) / 2."""
    frame = rows(10, 20, fever=(8, 5))
    weight = np.append(np.tile([1, 3], 5), np.ones(20))
    assert holdout_p(cases_of(frame, weight), frame.fever.to_numpy()) == upper_tail(0.275, 29 / (12 * 8 * 20))


@pytest.mark.parametrize("sign", [1, -1], ids=["ill", "well"])
def test_a_heavy_row_with_an_extreme_score_is_one_draw(sign):
    """One class is two rows of weight 3 and 1, beyond 36 tied rows. Their percentiles are 0.9625, 0.9125 and 0.45."""
    in_small_class = np.arange(38) < 2
    cases = Cases(in_small_class == (sign == 1), np.append([3, 1], np.ones(36)))
    scores = sign * np.append([2, 1], np.zeros(36))
    variance = (0.4625 * 3 / 4) ** 2 + (0.4125 / 4) ** 2 + 36 * (0.05 / 36) ** 2
    assert holdout_p(cases, scores) == upper_tail(0.5, variance)


def test_a_group_is_one_draw():
    """Ten people have ten rows each. Each pulls the AUC by a quarter of a fifth."""
    frame = rows(50, 50, fever=(40, 10))
    scores = frame.fever.to_numpy()
    assert holdout_p(cases_of(frame, groups=np.arange(100) // 10), scores) == upper_tail(0.3, 10 * 0.05**2)
    assert holdout_p(cases_of(frame, groups=np.arange(100)), scores) == upper_tail(0.3, 101 / 30000)


def test_noise_passes_once_in_a_hundred_where_the_sampling_depends_on_outcome_and_score():
    """Well rows with a high score are sampled thinly and weighted up, so unweighted the score looks good."""
    rng = np.random.default_rng(0)
    passes = 0
    for _ in range(1000):
        y = rng.random(500) < 0.2
        scores = rng.integers(0, 6, 500)
        chance = np.where(~y & (scores > 3), 0.2, 1)
        kept = rng.random(500) < chance
        passes += holdout_p(Cases(y, 1 / chance).only(kept), scores[kept]) < 0.01
    assert 3 <= passes <= 20


def exact_p(features, ill, asked):
    """Go through every way to deal out the labels. The first is the true one, in which the ill rows come first."""
    deals = np.array(list(itertools.combinations(range(len(features)), ill)))
    share = ill / len(features)
    excess = pd.DataFrame(index=range(len(deals)))
    for name, column in features.items():
        excess[name] = 1.0 - column.nunique()
        for level, count in column.value_counts().items():
            miss = (column.to_numpy() == level)[deals].sum(axis=1) - share * count
            excess[name] += miss**2 / (share * count) + miss**2 / ((1 - share) * count)
    best = np.sort(excess.clip(lower=0), axis=1)[:, -len(asked) :].sum(axis=1)
    return np.mean(best >= excess[asked].iloc[0].sum() - 1e-9)


@pytest.mark.parametrize("asked", [["a"], ["b"], ["c"], ["a", "b"], ["a", "c"]])
def test_each_shuffle_picks_its_own_best_columns(asked):
    frame = rows(3, 33, a=(3, 9)).assign(b=np.arange(36) % 2, c=np.resize([0, 0, 1, 1, 2, 2], 36))
    features = frame[["a", "b", "c"]]
    found = training_p(features.astype(str).astype("category"), cases_of(frame), asked)
    assert found == pytest.approx(exact_p(features, 3, asked), abs=0.02)


def test_the_true_labels_are_one_of_5000_orders():
    frame = rows(30, 30, fever=(30, 0))
    assert training_p(frame[["fever"]], cases_of(frame), ["fever"]) == 1 / 5000


def test_the_training_test_gives_the_same_answer_each_time():
    frame = rows(30, 30, fever=(18, 12))
    assert len({training_p(frame[["fever"]], cases_of(frame), ["fever"]) for _ in range(3)}) == 1


def test_a_column_that_never_varies_is_no_evidence_and_one_class_allows_no_test():
    frame = rows(30, 30, fever=(30, 0), rash=(0, 0))
    assert training_p(frame[["fever", "rash"]], cases_of(frame), ["rash"]) == 1
    assert training_p(frame[["fever"]][:30], cases_of(frame[:30]), ["fever"]) is None


def test_the_training_test_takes_one_row_of_each_group():
    people = rows(20, 20, fever=(13, 7))
    visits = people.loc[people.index.repeat(5)]
    grouped = cases_of(visits, groups=visits.id.to_numpy())
    alone = training_p(people[["fever"]], cases_of(people), ["fever"])
    assert training_p(visits[["fever"]], grouped, ["fever"]) == alone
    assert alone == pytest.approx(stats.fisher_exact([[13, 7], [7, 13]]).pvalue, abs=0.015)


def test_the_training_test_is_of_the_weighted_rows():
    frame = rows(100, 100, fever=(80, 20))
    hides_the_tie = np.where((frame.ill == 1) & (frame.fever == 0), 16, 1)
    assert training_p(frame[["fever"]], cases_of(frame, hides_the_tie), ["fever"]) == 1

    frame = rows(30, 50, fever=(18, 20))
    by_class = np.where(frame.ill == 1, 0.5, 9)
    unweighted = training_p(frame[["fever"]], cases_of(frame), ["fever"])
    assert training_p(frame[["fever"]], cases_of(frame, by_class), ["fever"]) == unweighted


def test_unequal_weights_count_as_fewer_training_rows():
    """Half of the rows weigh next to nothing, so the χ² is that of the other half."""
    frame = rows(100, 200, fever=(56, 80))
    weight = np.tile([1, 1e-6], 150)
    chi_squared = stats.chi2_contingency([[28, 22], [40, 60]], correction=False)
    assert training_p(frame[["fever"]], cases_of(frame, weight), ["fever"]) == pytest.approx(
        chi_squared.pvalue, abs=0.02
    )


def test_a_long_table_is_thinned_out():
    """On all 20,000 rows the p-value would be the least that there is."""
    frame = rows(10_000, 10_000, fever=(5200, 4800))
    assert training_p(pd.DataFrame(frame.fever), cases_of(frame), ["fever"]) > 0.001


def test_two_p_values_are_combined_as_fisher_did():
    assert combined_p(0.2, 0.03) == pytest.approx(stats.combine_pvalues([0.2, 0.03]).pvalue)
    assert combined_p(0, 0.5) == 0
