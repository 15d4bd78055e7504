import itertools

import numpy as np
import pandas as pd
import pytest

from tallycard.binning.cuts import quantile_cuts, roundest, thirds
from tallycard.binning.layout import BinResolution
from tallycard.data.uci import dataset
from tallycard.evaluation.cases import Cases
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable


def paper_binned(frame):
    training = TrainingTable.of(frame, Cases.unweighted(np.arange(len(frame)) % 2 == 0), Settings().spec)
    return training.binned(BinResolution("paper"))


@pytest.mark.parametrize(
    ("name", "columns", "questions"), [("surgery", 30, 16), ("mushroom", 68, 21), ("bank", 43, 15), ("adult", 47, 14)]
)
def test_paper_bins_have_the_documented_sizes(mirror, tmp_path, name, columns, questions):
    source = dataset(name)
    question_specs = paper_binned(source.load(tmp_path).drop(columns=source.target)).question_specs
    assert (sum(slot.size - (slot.zero_level is not None) for slot in question_specs), len(question_specs)) == (
        columns,
        questions,
    )


@pytest.mark.parametrize("seed", range(10))
def test_thirds_are_as_even_as_ties_allow(seed):
    counts = np.random.default_rng(seed).pareto(0.7, 9).round() + 1
    values = np.arange(9.0)

    def unevenness(cuts):
        return (np.bincount(np.searchsorted(cuts, values, side="right"), counts) ** 2).sum()

    assert unevenness(thirds(values, counts)) == min(map(unevenness, itertools.combinations(values[1:], 2)))


@pytest.mark.parametrize(
    ("above", "up_to", "cut"),
    [(0, 114, 100), (36, 37, 37), (-3, 2, 0), (0.1234, 0.1279, 0.125), (-7.7, -7.2, -7.5), (1e20, 3e20, 2e20)],
)
def test_cuts_are_the_roundest_number_in_their_gap(above, up_to, cut):
    assert roundest(above, up_to) == cut


def test_neighbouring_floats_can_be_cut_apart():
    assert roundest(0.3, 0.1 + 0.2) == 0.1 + 0.2


def test_a_column_of_mostly_zeros_spends_its_cuts_on_the_rest():
    cuts = quantile_cuts(np.arange(1001.0), np.array([20_000.0] + [1.0] * 1000), 18, 10)
    assert cuts[0] == 1
    assert len(cuts) >= 16


def test_what_each_kind_of_column_becomes():
    frame = pd.DataFrame(
        {"colour": list("aaaabbbccde") * 3, "constant": 1, "flag": [True, False, False] * 11, "n": [1, 2, None] * 11}
    )
    labels = {b.question.column: [a.label for a in b.question.answers] for b in paper_binned(frame).bins}
    assert labels == {
        "colour": ["a", "b", "c", "d, e, missing or anything else"],
        "flag": ["False, missing or anything else", "True"],
        "n": ["1", "2 or more", "missing"],
    }
