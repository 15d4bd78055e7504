"""Each statistic against an independent library, or worked out the long way."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import binomtest, ks_2samp
from sklearn.metrics import confusion_matrix, roc_auc_score
from support import awkward_card, edge_cases, patients, split_off

from tallycard import InputError, Scorecard, ScorecardClassifier, report
from tallycard.evaluation.cases import Cases
from tallycard.reporting.report import build_report

ROWS = patients(900, seed=1)
Y = (ROWS.ill == "yes").to_numpy()


@pytest.fixture(scope="module")
def card():
    return ScorecardClassifier().fit(*split_off(patients(1500))).card_


@pytest.fixture(scope="module")
def tables(card):
    return report(card, ROWS, ROWS.ill, subgroup=["ward", "dose"], cutoff=1).tables


def wilson(hits):
    return pytest.approx([hits.mean(), *binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")])


def test_the_summarys_measures_of_ranking(card, tables):
    found = tables["summary"].set_index("statistic")["value"]
    scores = card.score(ROWS)
    assert found["gini"] == pytest.approx(2 * roc_auc_score(Y, scores) - 1)
    assert found["ks"] == pytest.approx(ks_2samp(scores[Y], scores[~Y]).statistic)


def test_the_summarys_measures_of_calibration(card, tables):
    found = tables["summary"].set_index("statistic")
    risks = card.risk(ROWS)
    assert found["value"]["observed_over_expected"] == pytest.approx(Y.sum() / risks.sum())
    log_odds = np.log(risks / (1 - risks))
    slope = sm.GLM(Y.astype(int), sm.add_constant(log_odds), sm.families.Binomial()).fit()
    level = sm.GLM(Y.astype(int), np.ones(len(Y)), sm.families.Binomial(), offset=log_odds).fit()
    for name, fit in (("calibration_slope", slope), ("calibration_intercept", level)):
        assert found.loc[name].tolist() == pytest.approx([fit.params[-1], *fit.conf_int()[-1]], abs=1e-5)


def test_each_cut_off(card, tables):
    scores = card.score(ROWS)
    for row in tables["totals"][1:].itertuples():
        clear, alarms, misses, hits = confusion_matrix(Y, scores >= row.score).ravel()
        assert row.sensitivity == pytest.approx(hits / Y.sum())
        assert row.specificity == pytest.approx(clear / (~Y).sum())
        assert row.ppv == pytest.approx(hits / (hits + alarms))
        assert row.npv == pytest.approx(clear / (clear + misses))
        assert [row.observed, row.low, row.high] == wilson(Y[scores == row.score])


def test_score_bands(card, tables):
    scores = card.score(ROWS)
    for row in tables["score_bands"].to_dict("records"):
        approved = scores <= row["to"]
        declined = scores >= row["from"]
        assert row["approval_rate"] == pytest.approx(approved.mean())
        assert row["approved_bad_rate"] == pytest.approx(Y[approved].mean())
        assert row["lift"] == pytest.approx(Y[approved & declined].mean() / Y.mean())
        assert row["gains"] == pytest.approx(declined[Y].mean())


def test_net_benefit(card, tables):
    risks = card.risk(ROWS)
    for row in tables["decision_curve"][::7].itertuples():
        _, alarms, _, hits = confusion_matrix(Y, risks >= row.threshold).ravel() / len(Y)
        odds = row.threshold / (1 - row.threshold)
        assert row.card == pytest.approx(hits - odds * alarms)
        assert row.treat_all == pytest.approx(Y.mean() - odds * (~Y).mean())


def test_weight_of_evidence_on_the_german_credit_tables_checking_account(tmp_path):
    """The counts are those of UCI's Statlog table, whose information value here is widely quoted as 0.666."""
    counts = {"below 0": (139, 135), "up to 200": (164, 105), "over 200": (49, 14), "no account": (348, 46)}
    rows = []
    for name, (good, bad) in counts.items():
        rows += [(name, 0)] * good + [(name, 1)] * bad
    answers = "".join(f"      {name}: {points}\n" for points, name in enumerate(counts))
    (tmp_path / "card.yaml").write_text(f"questions:\n  account:\n    kind: category\n    answers:\n{answers}")
    frame = pd.DataFrame(rows, columns=["account", "bad"])
    table = Scorecard.load(tmp_path / "card.yaml").answer_table(frame, frame["bad"])
    assert table.columns.tolist() == ["column", "answer", "points", "rows", "events", "rate", "woe", "iv"]
    assert table["woe"].tolist() == pytest.approx([-0.818, -0.401, 0.405, 1.176], abs=5e-4)
    assert table["iv"].sum() == pytest.approx(0.666, abs=5e-4)


def test_subgroups(card, tables):
    scores = card.score(ROWS)
    north = (ROWS.ward == "north").to_numpy()
    found = tables["subgroups"].set_index(["column", "group"]).sort_index().loc["ward", "north"]
    assert found["auc"] == pytest.approx(roc_auc_score(Y[north], scores[north]))
    assert found.filter(like="false_positive").tolist() == wilson(scores[north & ~Y] >= 1)
    assert found.filter(like="false_negative").tolist() == wilson(scores[north & Y] < 1)
    by_dose = tables["subgroups"].query("column == 'dose'")
    assert len(by_dose) == 5  # Four bands, and the missing.
    assert by_dose["rows"].sum() == 900


def test_participants(tables):
    people = tables["participants"].set_index(["column", "level", "outcome"]).sort_index()
    assert people["rows"]["dose", "missing", "positive"] == ROWS.dose[Y].isna().sum()
    assert people["median"]["age", "measured", "negative"] == ROWS.age[~Y].quantile(0.5, interpolation="lower")


def test_the_columns_that_the_card_leaves_out_add_little(card, tables):
    assert set(tables["information_values"].query("not chosen")["column"]) == {"dose", "noise"}
    assert tables["simplicity"]["auc"].tolist() == pytest.approx([roc_auc_score(Y, card.score(ROWS))] * 3, abs=0.04)


def test_the_full_models_are_never_judged_on_their_own_rows(card):
    noise = patients(600, signal=0)
    assert report(card, noise, noise.ill).tables["simplicity"]["auc"].max() < 0.57
    learned = report(card, ROWS, ROWS.ill, train=(noise, noise.ill)).tables["simplicity"]
    assert learned["lead_high"][1:].max() < 0


def test_whole_weights_equal_repeated_rows_but_narrow_no_interval(card):
    def made(rows, weight):
        cases = Cases((rows.ill == "yes").to_numpy(), weight.astype(float))
        return build_report(card, (rows, cases), [rows.smoker], with_rivals=False).tables

    weight = np.where(Y, 1, 5)
    weighted = made(ROWS, weight)
    repeated = made(ROWS.loc[ROWS.index.repeat(weight)], np.ones(weight.sum()))
    for name, table in weighted.items():
        estimates = [column for column in table if not column.endswith(("low", "high"))]
        pd.testing.assert_frame_equal(table[estimates], repeated[name][estimates], atol=1e-6)
    once = made(ROWS, np.full(len(Y), 1))["summary"]
    tenfold = made(ROWS, np.full(len(Y), 10))["summary"]
    pd.testing.assert_frame_equal(once, tenfold, atol=1e-6)


@pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
def test_the_workbook_holds_every_table_and_no_formula():
    card = awkward_card()
    rows = edge_cases(card)
    found = report(card, rows, np.arange(len(rows)) % 2 == 0)
    book = openpyxl.load_workbook(io.BytesIO(found.to_workbook()))
    assert book.sheetnames == list(found.tables)
    assert "f" not in {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}
    assert "=1+1" in [cell.value for cell in book["answers"]["B"]]


@pytest.mark.parametrize("positive", ["yes", "no"])
def test_a_scale_and_reasons_follow_the_bad_outcome(cli, positive):
    ROWS.to_csv("rows.csv", index=False)
    cli("fit", "rows.csv", "--target", "ill", "--positive", positive, "--out", "card.json", "--no-cv")
    Path("reasons.yaml").write_text('age: {text: "=Age", code: R1}\nsmoker: Smokes\nward: The ward\n')
    options = ["--scale", "600,50,20", "--bad", "yes"]
    done = cli("score", "card.json", "rows.csv", "--explain", "--reasons", "reasons.yaml", *options)
    scored = pd.read_csv(io.StringIO(done.out))
    bad = scored["risk"] if positive == "yes" else 1 - scored["risk"]
    scaled = Scorecard.load("card.json").with_reasons(bad="yes").scaled(600, 50, 20)
    missed = abs(scored["scaled_score"] - (600 + 20 * np.log2((1 - bad) / bad / 50)))
    assert missed.max() <= scaled.about["rounding_error"] <= 0.5 * (len(scaled.questions) + 1)
    assert scaled.points(ROWS).sum(axis=1).equals(scored["scaled_score"])
    assert str(scaled) in cli("show", "card.json", *options).out
    assert scored.filter(like="points_").sum(axis=1).equals(scored["score"])
    reasons = scored[["reason_1", "reason_2", "reason_3"]]
    assert (reasons == "Smokes").any(axis=1).equals(ROWS.smoker == "yes")
    assert ROWS.age[(reasons == "'=Age").any(axis=1)].min() > ROWS.age[~Y].median()
    assert (scored["reason_code_1"] == "R1").equals(reasons["reason_1"] == "'=Age")
    assert "must be" in cli("show", "card.json", "--scale", "600,50,20", "--bad", "x", code=2).err


def test_a_weight_column_gives_the_card_of_repeated_rows(cli):
    weight = np.where(Y, 1, 3)
    ROWS.assign(w=weight).to_csv("weighted.csv", index=False)
    ROWS.loc[ROWS.index.repeat(weight)].to_csv("repeated.csv", index=False)
    options = ["--target", "ill", "--no-cv", "--out", "card.json"]
    assert cli("fit", "weighted.csv", "--weight", "w", *options).out == cli("fit", "repeated.csv", *options).out
    cli("report", "card.json", "weighted.csv", "--weight", "w", "--out", "r.html", "--tables", "r.xlsx")
    assert pd.read_excel("r.xlsx", "totals", engine="openpyxl")["rows"].sum() == weight.sum()
    assert "w" not in pd.read_excel("r.xlsx", "information_values", engine="openpyxl")["column"].tolist()
    assert "0 or more in every row, but row" in cli("fit", "weighted.csv", "--weight", "noise", *options, code=2).err


def test_fit_gives_an_honest_auc(cli):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(200, 25))).add_prefix("x").assign(y=rng.integers(0, 2, 200))
    frame.to_csv("noise.csv", index=False)
    printed = cli("fit", "noise.csv", "--target", "y", "--binning", "paper", "--cv", "--out", "card.json").out
    card = Scorecard.load("card.json")
    assert card.about["cv_auc_low"] < 0.5 < card.about["cv_auc_high"] < roc_auc_score(frame.y, card.score(frame))
    assert f"Cross-validated AUC: {card.about['cv_auc']:.4f}" in printed


def everyone_at(card, cutoff):
    """Return the first row of the table of subgroups."""
    found = build_report(card, (ROWS, Cases.unweighted(Y)), cutoff=cutoff, with_rivals=False)
    return found.tables["subgroups"].iloc[0]


@pytest.mark.parametrize("cutoff", ["30%", "0.3"])
def test_a_cut_off_may_be_a_risk_on_either_scale(card, cutoff):
    for shown in (card, card.scaled()):
        assert everyone_at(shown, cutoff)["selection_rate"] == pytest.approx((shown.risk(ROWS) >= 0.3).mean())


@pytest.mark.parametrize(("cutoff", "message"), [("high", "must be a total"), ("100%", "Choose a lower cut-off")])
def test_a_cut_off_that_means_no_total_is_refused(card, cutoff, message):
    with pytest.raises(InputError, match=message):
        everyone_at(card, cutoff)
