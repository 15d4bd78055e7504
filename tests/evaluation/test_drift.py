"""Drift on small cards and batches, against figures that are worked out here in plain Python."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tallycard.card import Answer, Question, Scorecard
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.drift import Batch, Counts, DriftLimits, measure_drift, scores_and_counts

# The 99th percentile of chi-squared, by degrees of freedom, from a printed table.
CHI_SQUARED = {1: 6.634897, 2: 9.210340, 3: 11.344867}

SOUTH = Answer(0, values=("south",), missing=True, other=True)
WARD = Question("ward", "category", (SOUTH, Answer(2, values=("north",))), "ward")
AGES = (Answer(-1, (None, 40), missing=True), Answer(0, (40, 70)), Answer(3, (70, None)))
AGE = Question("age", "number", AGES, "age")
# The risk is 20% in the south and 80% in the north.
CARD = Scorecard((WARD,), intercept=-math.log(4), slope=math.log(4))
TWO_QUESTIONS = Scorecard((WARD, AGE))
NO_LIMITS = DriftLimits(max_psi=99, max_unseen_rate=1, max_missing_rise=1, max_auc_drop=1, max_calibration_error=1)


def wards(south=0, north=0, missing=0, unseen=0):
    return pd.DataFrame({"ward": ["south"] * south + ["north"] * north + [None] * missing + ["annex"] * unseen})


def unlabelled(frame, weight=None):
    weight = np.ones(len(frame)) if weight is None else np.array(weight, dtype=float)
    nothing = np.zeros(len(frame), dtype=bool)
    return Batch(frame, Cases(nothing, weight), has_label=nothing)


def labelled(south_ill, south_well, north_ill, north_well):
    frame = wards(south=south_ill + south_well, north=north_ill + north_well)
    y = np.repeat([True, False, True, False], [south_ill, south_well, north_ill, north_well])
    return Batch(frame, Cases.unweighted(y), has_label=np.ones(len(y), dtype=bool))


def measured(batch, training=None, card=CARD, test_auc=0.8, **limits):
    """Measure a batch against counts that have been through JSON, as a run's have. Only the given limits count."""
    training = batch.frame if training is None else training
    _, stored = scores_and_counts(card, training, np.ones(len(training)))
    counts = Counts.from_dict(json.loads(json.dumps(stored)))
    return measure_drift(card, batch, counts, test_auc, replace(NO_LIMITS, **limits))


def psi(before, now):
    total = 0
    for old, new in zip(before, now, strict=True):
        extra = (old + new) / (sum(before) + sum(now))
        old_share = (old + extra) / (sum(before) + 1)
        new_share = (new + extra) / (sum(now) + 1)
        total += (new_share - old_share) * math.log(new_share / old_share)
    return total


def just_under(limit):
    return math.nextafter(limit, 0)


def test_the_counts_keep_their_stored_form():
    frame = pd.DataFrame({"Ward": ["south", "north", None, "annex"], "age": [30, 50, None, None]})
    scores, counts = scores_and_counts(TWO_QUESTIONS, frame, np.array([2.0, 4, 10, 16]))
    assert scores.tolist() == [-1, 2, -1, -1]
    assert scores.dtype == np.int64
    # The weights are scaled to 0.25, 0.5, 1.25 and 2. The possible totals are -1, 0, 1, 2, 3 and 5.
    ward = {"answers": [3.5, 0.5], "missing": 1.25, "unseen": 2.0}
    age = {"answers": [3.5, 0.5, 0.0], "missing": 3.25, "unseen": 0.0}
    expected = {"rows": 4, "totals": [3.5, 0.0, 0.0, 0.5, 0.0, 0.0], "questions": {"ward": ward, "age": age}}
    assert json.dumps(counts) == json.dumps(expected)


def test_the_training_rows_themselves_have_not_drifted():
    drift = measured(unlabelled(wards(60, 30, missing=10)), max_psi=0, max_unseen_rate=0, max_missing_rise=0)
    assert drift.alerts == []
    assert drift.figures == {"rows": 100, "score_psi": 0, "champion_test_auc": 0.8}
    assert drift.auc is None
    assert drift.calibration is None


def test_the_table_has_a_row_for_the_total_and_for_each_question():
    training = wards(south=50, north=40, missing=10).assign(age=[30] * 30 + [50] * 70)
    batch = wards(south=4, north=30, missing=10, unseen=6).assign(age=[30] * 4 + [50] * 41 + [80] * 5)
    drift = measured(unlabelled(batch), training, TWO_QUESTIONS)
    per_row = 1 / 100 + 1 / 50
    # The totals that occur are -1, 0, 2 and 3.
    total_psi = psi([30, 30, 40, 0], [4, 11, 30, 5])
    expected = {
        "name": ["total score", "ward", "age"],
        "psi": [total_psi, psi([60, 40], [20, 30]), psi([30, 70, 0], [4, 41, 5])],
        "psi_noise": [CHI_SQUARED[3] * per_row, CHI_SQUARED[1] * per_row, CHI_SQUARED[2] * per_row],
        "missing_before": [np.nan, 0.1, 0],
        "missing": [np.nan, 0.2, 0],
        "unseen": [np.nan, 0.12, 0],
    }
    pd.testing.assert_frame_equal(drift.table, pd.DataFrame(expected), rtol=1e-6)
    assert drift.figures == approx({"rows": 50, "score_psi": total_psi, "champion_test_auc": 0.8})
    assert drift.training_counts.totals == [30, 30, 0, 40, 0, 0]
    assert drift.batch_counts.totals == [4, 11, 0, 30, 5, 0]


def test_an_answer_that_one_row_gives_counts():
    drift = measured(unlabelled(wards(south=9, north=1)), wards(south=20))
    assert drift.total.psi == approx(psi([20, 0], [9, 1]))


def test_when_all_rows_give_one_answer_the_psi_is_zero_and_its_noise_is_known():
    drift = measured(unlabelled(wards(south=10)), wards(south=40))
    assert drift.total.psi == 0
    assert drift.total.psi_noise == approx(CHI_SQUARED[1] * (1 / 40 + 1 / 10))


def test_weights_set_the_shares_and_the_rows_set_the_noise():
    batch = unlabelled(wards(south=1, north=1, missing=1, unseen=1), weight=[100, 400, 200, 300])
    (ward,) = measured(batch, wards(south=50, north=50)).questions
    assert ward.psi == approx(psi([50, 50], [2.4, 1.6]))
    assert ward.psi_noise == approx(CHI_SQUARED[1] * (1 / 100 + 1 / 4))
    assert ward.missing == approx(0.2)
    assert ward.unseen == approx(0.3)


def test_a_psi_alerts_only_over_its_limit():
    batch = unlabelled(wards(south=200, north=800))
    training = wards(south=500, north=500)
    assert f"{psi([500, 500], [200, 800]):.3f}" == "0.415"
    drift = measured(batch, training, max_psi=0.25)
    assert drift.alerts == ["total score: PSI 0.415 is over 0.25", "ward: PSI 0.415 is over 0.25"]
    assert len(measured(batch, training, max_psi=just_under(drift.total.psi)).alerts) == 2
    assert measured(batch, training, max_psi=drift.total.psi).alerts == []


@pytest.mark.parametrize(("north", "is_past_noise"), [(15, False), (16, True)])
def test_a_psi_within_sampling_noise_does_not_alert(north, is_past_noise):
    assert (psi([500, 500], [20 - north, north]) > CHI_SQUARED[1] * (1 / 1000 + 1 / 20)) == is_past_noise
    drift = measured(unlabelled(wards(south=20 - north, north=north)), wards(south=500, north=500), max_psi=0.01)
    assert bool(drift.alerts) == is_past_noise


def test_unseen_categories_alert_only_over_their_limit_however_few_the_rows():
    batch = unlabelled(wards(south=3, north=4, unseen=1))
    training = wards(south=50, north=50)
    assert measured(batch, training, max_unseen_rate=0.125).alerts == []
    assert measured(batch, training, max_unseen_rate=0.124).alerts == ["ward: 12.5% of rows have an unseen category"]


def test_missing_values_alert_only_when_they_rise_by_more_than_the_limit():
    few = wards(south=700, missing=100)
    many = wards(south=500, missing=300)
    assert measured(unlabelled(many), few, max_missing_rise=0.25).alerts == []
    alerts = measured(unlabelled(many), few, max_missing_rise=0.249).alerts
    assert alerts == ["ward: missing values rose from 12.5% to 37.5%"]
    assert measured(unlabelled(few), many, max_missing_rise=0).alerts == []


@pytest.mark.parametrize(("missing", "alerts"), [(27, []), (29, ["ward: missing values rose from 20.0% to 29.0%"])])
def test_a_rise_in_missing_values_within_two_standard_errors_does_not_alert(missing, alerts):
    """In 100 rows, a share of 20% has a standard error of 4%."""
    batch = unlabelled(wards(south=100 - missing, missing=missing))
    assert measured(batch, wards(south=800, missing=200), max_missing_rise=0.01).alerts == alerts


def test_labels_give_the_auc_and_the_calibration():
    drift = measured(labelled(south_ill=10, south_well=50, north_ill=30, north_well=10))
    # A placement has two values, 0.5 apart. One in four of the ill has the lower, and one in six of the well.
    error = math.sqrt(0.25 * (1 / 4) * (3 / 4) / 39 + 0.25 * (1 / 6) * (5 / 6) / 59)
    auc = (30 * 50 + (30 * 10 + 10 * 50) / 2) / (40 * 60)
    expected = {
        "rows": 100,
        "score_psi": 0,
        "champion_test_auc": 0.8,
        "labelled_rows": 100,
        "observed_rate": 0.4,
        "stated_rate": 0.6 * 0.2 + 0.4 * 0.8,
        "brier": (80 * 0.2**2 + 20 * 0.8**2) / 100,
        "calibration_error": (abs(10 - 12) + abs(30 - 32)) / 100,
        "calibration_noise": math.sqrt(2 / math.pi) * (math.sqrt(60 * 0.16) + math.sqrt(40 * 0.16)) / 100,
        "auc": auc,
        "auc_low": auc - 1.959964 * error,
        "auc_high": auc + 1.959964 * error,
    }
    assert drift.figures == approx(expected)
    assert drift.alerts == []


def test_rows_without_a_label_count_only_in_the_shares():
    batch = labelled(south_ill=10, south_well=70, north_ill=30, north_well=10)
    has_label = np.ones(120, dtype=bool)
    has_label[20:40] = False
    figures = measured(replace(batch, has_label=has_label)).figures
    assert figures == approx(measured(labelled(10, 50, 30, 10)).figures | {"rows": 120})


def test_weights_count_in_the_figures_and_add_to_the_noise():
    batch = labelled(1, 1, 1, 1)
    weighted = replace(batch, cases=replace(batch.cases, weight=np.array([10.0, 50, 30, 10])))
    figures = measured(weighted).figures
    repeated = measured(labelled(10, 50, 30, 10)).figures
    for name in ("auc", "observed_rate", "stated_rate", "brier", "calibration_error"):
        assert figures[name] == approx(repeated[name])
    assert figures["labelled_rows"] == 4
    spreads = math.sqrt((10**2 + 50**2) * 0.16) + math.sqrt((30**2 + 10**2) * 0.16)
    assert figures["calibration_noise"] == approx(math.sqrt(2 / math.pi) * spreads / 100)


def test_copies_within_a_group_do_not_narrow_the_interval():
    copies = labelled(30, 150, 90, 30)
    grouped = replace(copies, cases=replace(copies.cases, groups=np.arange(300) // 3))
    assert measured(grouped).auc == approx(measured(labelled(10, 50, 30, 10)).auc)
    assert measured(copies).auc.high < measured(grouped).auc.high


def test_a_card_whose_high_totals_mean_low_risk_keeps_its_auc():
    credit_card = Scorecard((WARD,), intercept=math.log(4), slope=-math.log(4))
    assert measured(labelled(30, 10, 10, 30), card=credit_card).auc.estimate == 0.75


def test_one_class_gives_a_calibration_but_no_auc():
    drift = measured(labelled(0, 300, 0, 0), max_auc_drop=0, max_calibration_error=0.1)
    assert "auc" not in drift.figures
    assert drift.figures["observed_rate"] == 0
    assert drift.alerts == ["the stated risks are off by 20.0% on average"]


def test_a_fall_in_auc_alerts_only_past_its_limit():
    batch = labelled(100, 300, 300, 100)
    assert measured(batch, test_auc=0.875, max_auc_drop=0.125).alerts == []
    assert measured(batch, test_auc=0.875, max_auc_drop=0.124).alerts == ["AUC fell from 0.875 to 0.750"]
    assert measured(batch, test_auc=0.6, max_auc_drop=0).alerts == []


def test_a_fall_in_auc_within_its_interval_does_not_alert():
    batch = labelled(10, 30, 30, 10)
    high = measured(batch).auc.high
    assert high == approx(0.75 + 1.959964 * math.sqrt(2 * 0.25 * (1 / 4) * (3 / 4) / 39))
    assert measured(batch, test_auc=high, max_auc_drop=0).alerts == []
    assert measured(batch, test_auc=high + 1e-9, max_auc_drop=0).alerts == ["AUC fell from 0.846 to 0.750"]


def test_a_calibration_error_alerts_only_past_its_limit_and_its_noise_together():
    batch = labelled(50, 50, 50, 50)
    figures = measured(batch).figures
    excess = figures["calibration_error"] - figures["calibration_noise"]
    assert excess == approx(0.3 - math.sqrt(2 / math.pi * 0.16 / 100))
    assert measured(batch, max_calibration_error=excess).alerts == []
    alerts = measured(batch, max_calibration_error=just_under(excess)).alerts
    assert alerts == ["the stated risks are off by 30.0% on average"]


def test_alerts_come_in_the_order_of_the_table_and_then_those_of_the_labels():
    frame = wards(north=40, missing=80, unseen=80)
    batch = Batch(frame, Cases.unweighted(np.arange(200) % 2), has_label=np.ones(200, dtype=bool))
    limits = dict.fromkeys(vars(NO_LIMITS), 0.1)
    assert measured(batch, wards(south=500, north=500), **limits).alerts == [
        f"total score: PSI {psi([500, 500], [160, 40]):.3f} is over 0.1",
        f"ward: PSI {psi([500, 500], [160, 40]):.3f} is over 0.1",
        "ward: 40.0% of rows have an unseen category",
        "ward: missing values rose from 0.0% to 40.0%",
        "AUC fell from 0.800 to 0.500",
        "the stated risks are off by 30.0% on average",
    ]


def test_the_result_keeps_the_fields_that_callers_of_the_monitor_flow_read():
    drift = measured(unlabelled(wards(south=10, north=90)), training=wards(south=90, north=10), max_psi=0.25)
    assert drift.shifted == [0, 1]
    assert drift.before["questions"]["ward"]["answers"] == [90, 10]
    assert drift.now["questions"]["ward"]["answers"] == [10, 90]
    assert measured(unlabelled(wards(south=10, north=90)), max_psi=0.25).shifted == []
