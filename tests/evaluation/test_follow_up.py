"""Measures at a horizon, against lifelines and against small tables that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter, CoxPHFitter, KaplanMeierFitter
from lifelines.utils import concordance_index
from sklearn.metrics import brier_score_loss, roc_auc_score

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.concordance import harrells_c
from tallycard.evaluation.hazards import Hazards
from tallycard.evaluation.metrics import auc, brier
from tallycard.reporting.event_curves import at_risk, kaplan_meier

HORIZON = 5.5


def study(seed=0, rows=400, decimals=6):
    """Scores from 0 to 5, the time to each row's end, and how it ended: 0 lost, 1 the event, 2 a competing one."""
    rng = np.random.default_rng(seed)
    scores = rng.integers(0, 6, rows)
    ends = np.array([rng.uniform(0, 12, rows), rng.exponential(30 / np.exp(0.5 * scores)), rng.exponential(20, rows)])
    return scores, ends.min(axis=0).round(decimals) + 1, ends.argmin(axis=0)


def followed(event, time, competing=None, weight=1.0, **more):
    return Cases(event, np.ones(len(time)) * weight, **more).followed(time, HORIZON, competing)


def test_those_still_watched_stand_in_for_a_lost_row():
    # The event at 2 comes before the loss at 2, so the three rows after it share the lost one's weight.
    cases = followed(np.array([True, False, True, True, False]), np.array([2.0, 2, 3, 9, 5.5]))
    assert cases.y.tolist() == [True, False, True, False, False]
    assert cases.weight == pytest.approx([1, 0, 4 / 3, 4 / 3, 4 / 3])
    assert cases.is_negative.tolist() == [False, False, False, True, True]
    assert cases.only(np.array([1, 2, 3])).weight == pytest.approx([0, 1.5, 1.5])


def test_rows_that_stop_short_of_the_horizon_say_nothing_of_it():
    cases = followed(np.array([True, False, False]), np.array([1.0, 2, 3]))
    assert not cases.has_both_classes
    assert np.isnan(cases.rate(cases.y)).all()
    assert cases.weight_within(np.zeros(3)) == pytest.approx([1, 0, 2])


@pytest.mark.parametrize("decimals", [0, 6], ids=["tied times", "distinct times"])
def test_the_event_rate_and_its_curve_are_kaplan_and_meiers(decimals):
    _, time, ending = study(decimals=decimals)
    cases = followed(ending == 1, time)
    reference = KaplanMeierFitter().fit(time, ending == 1)
    assert cases.rate(cases.y).estimate == pytest.approx(1 - reference.predict(HORIZON))
    curve = kaplan_meier({"all": cases})[1:]
    assert curve.observed.to_numpy() == pytest.approx(1 - reference.predict(curve.time.to_numpy()).to_numpy())
    counts = at_risk({"all": cases})
    assert counts.time.tolist() == [0, 1.1, 2.2, 3.3, 4.4, 5.5]
    assert counts.at_risk.tolist() == [(time >= moment).sum() for moment in counts.time]


def test_with_a_competing_event_the_rate_is_aalen_and_johansens():
    _, time, ending = study()
    cases = followed(ending == 1, time, ending == 2)
    reference = AalenJohansenFitter(calculate_variance=False).fit(time, ending, event_of_interest=1)
    assert cases.rate(cases.y).estimate == pytest.approx(reference.predict(HORIZON))


def test_the_auc_and_the_brier_score_at_the_horizon():
    scores, time, ending = study()
    cases = followed(ending == 1, time)
    in_time = (ending == 1) & (time <= HORIZON)
    watched = KaplanMeierFitter().fit(time, ending != 1).predict(np.minimum(time, HORIZON)).to_numpy()
    weight = (in_time | (time > HORIZON)) / watched
    risks = (scores + 1) / 10
    assert auc(cases, scores) == pytest.approx(roc_auc_score(in_time, scores, sample_weight=weight))
    assert brier(cases, risks) == pytest.approx(brier_score_loss(in_time, risks, sample_weight=weight))


@pytest.mark.parametrize("decimals", [0, 6], ids=["tied times", "distinct times"])
def test_harrells_c_counts_the_events_up_to_the_horizon(decimals):
    scores, time, ending = study(decimals=decimals)
    in_time = (ending == 1) & (time <= HORIZON)
    expected = concordance_index(time, -scores, in_time)
    assert harrells_c(followed(ending == 1, time), scores).estimate == pytest.approx(expected)
    never = np.where(ending == 2, 99, time)  # A row with a competing event outlasts every event.
    expected = concordance_index(never, -scores, in_time)
    assert harrells_c(followed(ending == 1, time, ending == 2), scores).estimate == pytest.approx(expected)


def test_counts_give_the_harrells_c_and_the_rate_of_the_rows_that_they_stand_for():
    scores, time, ending = study(rows=100, decimals=0)
    count = np.arange(100) % 4 + 1
    counted = followed(ending == 1, time, weight=count, weight_kind="counts")
    repeated = followed(np.repeat(ending == 1, count), np.repeat(time, count))
    assert harrells_c(counted, scores) == pytest.approx(harrells_c(repeated, np.repeat(scores, count)))
    assert counted.rate(counted.y) == pytest.approx(repeated.rate(repeated.y))


def test_with_tied_times_equal_hazards_give_kaplan_and_meiers_risk():
    _, time, ending = study(decimals=0)
    risks = Hazards(followed(ending == 1, time), np.zeros(len(time))).risk
    assert risks == pytest.approx(1 - KaplanMeierFitter().fit(time, ending == 1).predict(HORIZON))


def test_hazards_give_the_risks_of_a_cox_model():
    scores, time, ending = study()
    cases = followed(ending == 1, time)
    rows = pd.DataFrame({"score": scores, "time": np.minimum(time, HORIZON), "event": cases.y})
    model = CoxPHFitter().fit(rows, "time", "event")
    hazards = Hazards(cases, model.params_["score"] * scores)
    assert hazards.risk == pytest.approx(1 - model.predict_survival_function(rows, [HORIZON]).to_numpy()[0], abs=0.003)
    assert (cases.y - hazards.expected) @ scores == pytest.approx(0, abs=1e-2)
