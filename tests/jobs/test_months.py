"""Cards that are really fitted, put through the review and the gate many times over."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import checked, job, started
from support import patients

from tallycard import ScorecardClassifier
from tallycard.data.target import Outcome
from tallycard.jobs.decisions import decide
from tallycard.jobs.gate import judge
from tallycard.jobs.holdout import Contender, Holdout
from tallycard.jobs.job import Gate
from tallycard.jobs.tables import split_table

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
ILL = Outcome("ill", "yes", "no")


def trained(split, **settings):
    card = ScorecardClassifier(**settings).fit(split.features[~split.test], split.cases.y[~split.test]).card_
    return Contender(ILL.stamp(card), split.trained, validation_auc=0.6, test_auc=0.8, test_rows=split.test.sum())


def test_quiet_months_change_nothing_and_a_set_gain_keeps_its_meaning():
    first = checked(patients(2500), outcome=ILL)
    champion = trained(split_table(first, job()))
    replay = started(first, champion)
    by_default = []
    at_any_gain = []
    for seed in range(1, 21):
        review = replay.review(replay.take_in(checked(patients(2500), patients(800, seed), outcome=ILL)))
        assert (review.holds, review.trouble, review.recalibration()) == ([], None, None)
        challenger = trained(review.split)
        trial = review.trial(challenger.card)
        by_default.append(decide(trial, challenger, champion).action)
        at_any_gain.append(decide(replace(trial, gate=Gate(min_gain=0)), challenger, champion).action)
    assert by_default.count("promoted") <= 1 < at_any_gain.count("promoted")


def test_grouped_noise_is_rarely_crowned():
    crowned = 0
    for seed in range(60):
        people = patients(100, seed, signal=0).assign(patient=range(100))
        visits = pd.concat([people] * 12).assign(noise=np.random.default_rng(seed).normal(size=1200))
        split = split_table(checked(visits, outcome=ILL), job(split={"group": "patient"}))
        crowned += judge(Gate(), trained(split, binning="paper"), None, Holdout.of(split, "")).passed
    assert crowned <= 2
