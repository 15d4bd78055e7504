"""Blank labels, windows and horizons, in Python and in the commands that need no server."""

import json
import runpy
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from late import cohort, extract, loan_book
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from support import STORED, patients, split_off

from tallycard import InputError, Scorecard, ScorecardClassifier, TallycardWarning, calibrate, compare, report
from tallycard.card.horizon import Horizon

COHORT, TRUTH = cohort(3000)
X = COHORT.drop(columns=["years", "status"])
STATUS = COHORT.status.map({"well": 0, "relapse": 1, "died": 2})
FLAGS = [
    "--target",
    "status",
    "--positive",
    "relapse",
    "--time",
    "years",
    "--horizon",
    "5 years",
    "--competing",
    "died",
]


def five_years(**settings):
    return ScorecardClassifier(horizon="5 years", competing=2, **settings)


@pytest.fixture(scope="module")
def card():
    return five_years().fit(X, STATUS, time=COHORT.years).card_


def asked(card):
    return {question.column for question in card.questions}


def test_rows_with_a_blank_label_change_nothing_but_a_warning():
    frame, y = split_off(patients())
    blanked = y.mask(y.index % 5 == 0)
    known = blanked.notna()
    with pytest.warns(TallycardWarning, match="Left out 120 rows with no label"):
        fitted = ScorecardClassifier().fit(frame, blanked).card_
    assert fitted == ScorecardClassifier().fit(frame[known], y[known]).card_
    with pytest.warns(TallycardWarning, match="Left out 120 rows with no label"):
        evidence = report(fitted, frame, blanked)
    pd.testing.assert_frame_equal(evidence.tables["summary"], report(fitted, frame[known], y[known]).tables["summary"])
    with pytest.warns(TallycardWarning, match="Left out 120 rows with no label"):
        assert fitted.answer_table(frame, blanked).groupby("column").rows.sum().unique().tolist() == [480]


@pytest.mark.parametrize(("as_of", "last_month"), [(None, "2021-01-01"), ("2021-10-31", "2020-10-01")])
def test_a_window_leaves_out_young_rows_events_and_all(as_of, last_month):
    frame, y = split_off(extract(loan_book(25), 24).drop(columns="months"), "bad")
    is_old = frame.opened <= last_month
    with pytest.warns(TallycardWarning, match=f"Left out {(~is_old).sum():,} rows younger than 12 months"):
        fitted = ScorecardClassifier(window="12 months", as_of=as_of).fit(frame, y, date="opened").card_
    plain = ScorecardClassifier().fit(frame[is_old].drop(columns="opened"), y[is_old]).card_
    assert (fitted.questions, fitted.intercept) == (plain.questions, plain.intercept)


def test_the_risks_at_a_horizon_are_the_true_ones_with_a_competing_event(card):
    assert card.heading == "Risk that status is 1 within 5 years"
    assert asked(card) == {"age", "smoker"}
    assert card.risk(X).mean() == pytest.approx(TRUTH.mean(), rel=0.05)
    assert np.abs(card.risk(X) - TRUTH).mean() < 0.035
    as_if_lost = ScorecardClassifier(horizon=5).fit(X, STATUS == 1, time=COHORT.years).card_
    assert as_if_lost.risk(X).mean() > 1.08 * card.risk(X).mean()


def test_a_column_that_gives_away_when_a_row_began_earns_no_question():
    book = loan_book(25, per_month=300)
    frame, y = split_off(extract(book, 24).drop(columns="opened"), "bad")
    frame["new_form"] = book.month > 14
    fitted = ScorecardClassifier(horizon=12).fit(frame, y, time="months").card_
    assert asked(fitted) == {"income", "arrears", "owns_home"}
    assert fitted.risk(frame).mean() == pytest.approx(book.truth.mean(), rel=0.05)


def test_a_question_that_gives_away_when_a_row_began_is_named_and_kept_from_the_rivals():
    book = loan_book(25, per_month=200)
    frame, y = split_off(extract(book, 24).drop(columns="opened").assign(wave=book.month), "bad")
    sound = ScorecardClassifier(horizon=12).fit(frame, y, time="months").card_
    with pytest.warns(TallycardWarning, match="answers to 'wave' were watched for much less time"):
        misled = (
            ScorecardClassifier(horizon=12, objective="log_loss", binning="paper").fit(frame, y, time="months").card_
        )
    with pytest.warns(TallycardWarning, match="answers to 'wave' were watched for much less time"):
        compare(sound, misled, frame, y)
    with_wave, without = (report(sound, rows, y).tables["simplicity"] for rows in (frame, frame.drop(columns="wave")))
    pd.testing.assert_frame_equal(with_wave, without)


def test_many_events_at_one_time_do_not_lower_the_risks():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 4, 10_000)
    chance_each_period = 0.25 * 1.4**x
    event, last_contact = rng.geometric(chance_each_period), rng.integers(1, 7, len(x))
    frame = pd.DataFrame({"x": x})
    fitted = ScorecardClassifier(horizon=4).fit(frame, event <= last_contact, time=np.minimum(event, last_contact))
    assert fitted.card_.risk(frame).mean() == pytest.approx((1 - (1 - chance_each_period) ** 4).mean(), rel=0.015)


@pytest.mark.parametrize(
    ("columns", "time", "message"),
    [
        ({}, (COHORT.years * 12).rename("months_seen"), "'months_seen' is read in years. If it is in months, say so"),
        ({}, (COHORT.years * 30).rename("time"), "events came within 5 years, with 'time' read in years"),
        ({"months": (COHORT.years * 12).round()}, COHORT.years, "'months' moves with the follow-up time"),
    ],
)
def test_a_time_in_a_doubtful_unit_or_in_a_second_column_is_warned_of(columns, time, message):
    with pytest.warns(TallycardWarning) as warnings:
        five_years().fit(X.assign(**columns), STATUS, time=time)
    assert any(message in str(warning.message) for warning in warnings)


def test_a_life_table_of_counts_reaches_its_horizon():
    frame = pd.DataFrame({"group": list("aaabbb")})
    model = ScorecardClassifier(horizon=5, weight_kind="counts")
    model.fit(frame, [1, 0, 0] * 2, [100, 600, 300, 300, 500, 200], time=[3, 3, 5] * 2)
    assert model.card_.risk(frame)[[0, 3]] == pytest.approx([0.1, 0.3], abs=0.01)


def test_the_order_of_two_cards_does_not_change_the_rows_that_compare_them(card):
    rows = X.assign(years=COHORT.years, opened=pd.date_range("2010-01-01", periods=3000))
    without_competing = replace(card, horizon=replace(card.horizon, competing=()))
    with_window = replace(card, about=card.about | {"window": "2 years", "date": "opened", "date_format": "%d.%m.%Y"})
    rows["opened"] = rows.opened.astype(str)
    for a, b in ((without_competing, with_window), (with_window, without_competing)):
        with pytest.warns(TallycardWarning, match="different competing events|Left out 730 rows"):
            assert len(compare(a, b, rows, STATUS).rows) == 3000 - 730


def test_a_new_horizon_needs_the_times_and_a_bare_number_keeps_the_unit(card):
    with pytest.raises(InputError, match="horizon needs time"):
        calibrate(card, X, STATUS, horizon="2 years")
    in_days = replace(card, horizon=Horizon(5, "years", "days", "days", ("2",)))
    rows = X.assign(days=COHORT.years * 365.25)
    assert calibrate(in_days, rows, STATUS, horizon=2).horizon.words == "within 2 years"
    assert Horizon.of(365, time="days").words == Horizon.of(pd.Timedelta(days=365)).words == "within 365 days"


def test_the_time_may_be_a_column_a_duration_or_in_another_unit(card):
    by_name = five_years().fit(X.assign(years=COHORT.years), STATUS, time="years")
    also_in_the_table = five_years().fit(
        X.assign(copy=COHORT.years, scaled=COHORT.years / 3 - 1), STATUS, time=COHORT.years.to_numpy()
    )
    in_days = five_years(time_unit="days").fit(X, STATUS, time=COHORT.years.rename("days") * 365.25)
    as_durations = five_years().fit(X, STATUS, time=pd.to_timedelta(COHORT.years * 365.25, "D"))
    for model in (by_name, also_in_the_table, in_days, as_durations):
        assert model.card_.questions == card.questions
        assert model.card_.intercept == pytest.approx(card.intercept)


def test_scikit_learn_hands_each_fold_its_own_times():
    y = STATUS == 1
    model = ScorecardClassifier(horizon=5)
    risks = cross_val_predict(model, X, y, cv=KFold(2), method="predict_proba", params={"time": COHORT.years})
    second_half = ScorecardClassifier(horizon=5).fit(X[1500:], y[1500:], time=COHORT.years[1500:])
    assert risks[:1500] == pytest.approx(second_half.predict_proba(X[:1500]))
    search = GridSearchCV(model, {"max_questions": [1, 2]}, scoring="roc_auc", cv=2).fit(X, y, time=COHORT.years)
    assert search.best_params_ == {"max_questions": 2}


@pytest.mark.parametrize(
    "settings",
    [
        {"objective": "bauc"},
        {"objective": "log_loss"},
        {"solver": "exact", "max_questions": 2},
        {"subsample": 500},
        {"rules": {"require": ["dose"], "monotone": {"age": "increasing"}, "max_lines": 4}},
    ],
    ids=str,
)
def test_other_objectives_proofs_and_rules_work_at_a_horizon(settings):
    fitted = five_years(**settings).fit(X, STATUS, time=COHORT.years).card_
    assert "age" in asked(fitted)
    assert fitted.risk(X).mean() == pytest.approx(TRUTH.mean(), rel=0.06)


def test_counts_at_a_horizon_equal_repeated_rows():
    count = np.arange(len(X)) % 3
    counted = five_years(weight_kind="counts").fit(X, STATUS, count, time=COHORT.years).card_
    rows = np.repeat(X.index, count)
    repeated = five_years().fit(X.loc[rows], STATUS[rows], time=COHORT.years[rows]).card_
    assert counted.questions == repeated.questions
    assert counted.intercept == pytest.approx(repeated.intercept)


def test_the_size_of_sampling_weights_does_not_lengthen_a_card_of_noise():
    frame, y = split_off(patients(signal=0))

    def lines(weight, kind):
        return ScorecardClassifier(weight_kind=kind).fit(frame, y, np.full(len(y), weight)).card_.lines

    with pytest.warns(TallycardWarning):
        assert lines(20, "sampling") == lines(20.01, "sampling") == lines(1, None) < lines(20, "counts")
    with pytest.warns(TallycardWarning, match="say whether they are 'counts' or 'sampling' weights"):
        lines(20, None)


@pytest.mark.parametrize(
    ("settings", "columns", "message"),
    [
        ({"horizon": 11.9}, {"time": COHORT.years}, "Hardly anyone was followed to the horizon of 11.9"),
        ({"horizon": 5}, {"time": COHORT.years - 1}, "'years' must be a number of 0 or more"),
        ({"horizon": 5}, {"time": "month"}, "There is no time column 'month'"),
        ({"horizon": 5}, {"time": COHORT.years[:9].to_numpy()}, "one value for each of the 3000 rows"),
        ({"horizon": 5}, {}, "horizon needs time"),
        ({}, {"time": COHORT.years}, "time goes with horizon"),
        ({"horizon": 5}, {"time": COHORT.years.where(STATUS == 1)}, "rows without the event. Give those the time"),
        ({"horizon": "1 year 6 months"}, {"time": COHORT.years}, "in one unit"),
        ({"horizon": -1}, {"time": COHORT.years}, "horizon must be a length of time above 0"),
        ({"horizon": "5 cycles", "time_unit": "days"}, {"time": COHORT.years}, "cannot be turned into 'days'"),
        ({"window": "12"}, {"date": ["2020-01-01"] * 3000}, "window needs a unit"),
        ({"window": "1 year"}, {}, "window needs date"),
        ({"window": "1 year"}, {"date": ["1/2/2020"] * 3000}, "cannot be read"),
        ({"weight_kind": "frequency"}, {}, "weight_kind"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(settings, columns, message):
    with pytest.raises(InputError, match=message):
        ScorecardClassifier(**settings).fit(X, STATUS == 1, **columns)


def test_cards_of_different_horizons_are_not_compared_until_one_is_recalibrated(card):
    rows = X.assign(years=COHORT.years)
    shorter = calibrate(card, rows, STATUS, horizon="2 years")
    assert (shorter.questions, shorter.horizon.words) == (card.questions, "within 2 years")
    assert shorter.risk(X).mean() < 0.6 * card.risk(X).mean()
    with pytest.raises(InputError, match="A within 5 years, and B within 2 years"):
        compare(card, shorter, rows, STATUS)
    with pytest.raises(InputError, match="cannot be measured within 2 years"):
        report(card, rows, STATUS, horizon="2 years")
    same = calibrate(shorter, rows, STATUS, horizon="60 months")
    assert same.risk(X).mean() == pytest.approx(card.risk(X).mean(), rel=0.01)
    found = compare(card, same, rows, STATUS)
    assert found.gain.estimate == 0
    assert found.moves.rows.sum() == pytest.approx(3000)


def test_the_report_counts_every_row_and_estimates_every_rate(card):
    evidence = report(card, X, STATUS, time=COHORT.years, subgroup="smoker")
    tables = evidence.tables
    summary = tables["summary"].set_index("statistic").value
    assert summary.event_rate == pytest.approx(TRUTH.mean(), rel=0.05)
    assert 0.6 < summary.harrells_c < summary.auc
    for name in ("totals", "score_bands", "calibration"):
        assert tables[name].rows.sum() == pytest.approx(3000)
    smokers = X.smoker == "yes"
    answer = tables["answers"].set_index("answer").loc["yes"]
    subgroup = tables["subgroups"].set_index("group").loc["yes"]
    assert [answer.rows, subgroup.rows] == pytest.approx([smokers.sum()] * 2)
    assert [answer.rate, subgroup.event_rate] == pytest.approx([TRUTH[smokers].mean()] * 2, rel=0.08)
    assert tables["at_risk"].query("time == 5").at_risk.sum() == (COHORT.years >= 5).sum()
    assert tables["decision_curve"].treat_all[0] == pytest.approx((summary.event_rate - 0.01) / 0.99)
    lost = ((COHORT.status == "well") & (COHORT.years < 5)).sum()
    assert f"{lost:,} of the 3,000 were lost" in evidence.to_html()
    assert "Kaplan–Meier curves" in evidence.to_html()


def test_the_commands_agree_with_python_and_the_card_remembers_its_columns(cli, card):
    COHORT.to_csv("cohort.csv", index=False)
    printed = cli("fit", "cohort.csv", *FLAGS, "--out", "card.json").out
    assert printed.startswith("Risk that status is relapse within 5 years")
    assert Scorecard.load("card.json").risk(X) == pytest.approx(card.risk(X))
    cli("report", "card.json", "cohort.csv", "--out", "report.html", "--tables", "report.xlsx")
    sheets = pd.read_excel("report.xlsx", None, engine="openpyxl")
    expected = report(card, X, STATUS, time=COHORT.years).tables["summary"]
    assert sheets["summary"].value.tolist() == pytest.approx(expected.value.tolist())
    assert "years" not in sheets["information_values"].column.tolist()
    assert f"{expected.value[0]:.3f}" in cli("compare", "card.json", "card.json", "cohort.csv").out
    proved = cli("fit", "cohort.csv", *FLAGS, "--objective", "bauc", "--out", "proved.json").out
    assert "rows whose outcome at the horizon is known, weighted" in " ".join(proved.split())


def test_a_written_card_may_not_ask_about_the_time(cli):
    COHORT.to_csv("cohort.csv", index=False)
    Path("card.yaml").write_text(
        "outcome: {target: status, positive: relapse}\nquestions: {years: {< 2: 1, '>= 2': 0}}"
    )
    flags = FLAGS[4:]
    assert "asks about 'years'" in cli("calibrate", "card.yaml", "cohort.csv", *flags, "--out", "a.json", code=2).err
    with pytest.raises(InputError, match="asks about 'years'"):
        report(Scorecard.load("card.yaml"), COHORT, COHORT.status == "relapse", time="years", horizon=5)


def test_every_export_names_the_horizon(cli, card):
    card.save("card.json")
    for kind in ("sql", "python", "pmml", "markdown", "latex"):
        assert "within 5 years" in cli("export", "card.json", "--format", kind).out
    cli("export", "card.json", "--format", "xlsx", "--out", "card.xlsx")
    assert openpyxl.load_workbook("card.xlsx").active["A1"].value.endswith("within 5 years")
    cli("export", "card.json", "--format", "yaml", "--out", "card.yaml")
    assert Scorecard.load("card.yaml").horizon == card.horizon
    assert "within 5 years" in cli("show", "card.json", "--scale", "600,50,20").out


def test_the_unit_of_a_horizon_stays_text_in_generated_code(cli, card):
    replace(card, horizon=Horizon(5, 'x */ ; """ \'')).save("card.json")
    with closing(sqlite3.connect(":memory:")) as database:
        X[:5].to_sql("cases", database)
        query = cli("export", "card.json", "--format", "sql", "--table", "cases").out
        assert pd.read_sql(query, database).score.tolist() == card.score(X[:5]).tolist()
    cli("export", "card.json", "--format", "python", "--out", "card.py")
    assert runpy.run_path("card.py")["HORIZON"] == 'within 5 x */ ; """ \''


def test_stored_cards_with_a_horizon_open_whole():
    stored = STORED / "card-format-3.json"
    card = Scorecard.load(stored)
    assert card.to_dict() == json.loads(Path(stored).read_text())
    assert card.horizon == Horizon(5, "years", time="years", competing=("died",))
    assert card.risk(pd.DataFrame({"age": [80], "smoker": ["yes"]})) == pytest.approx([0.611], abs=5e-4)
    written = Scorecard.load(STORED / "card-format-3.yaml")
    assert written.heading == "Risk that status is relapse within 3 years"
    assert written.to_yaml() == (STORED / "card-format-3.yaml").read_text()
