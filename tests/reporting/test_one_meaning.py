"""Each kind of card through every command and export. They all give its totals, its risks and its AUC."""

import io
import os
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import mlflow_client, patients

from tallycard import Scorecard, ScorecardClassifier, calibrate, compare, report

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NOTE = "For adults <only> */ & nobody else"
ROWS = patients(600, seed=1)[["age", "smoker", "ill"]].assign(years=1)
IS_ILL = ROWS.ill == "yes"
WRITTEN = """\
outcome: {target: ill, positive: "yes"}
questions:
  age: {"< 45": 0, "45 to < 65": 1, ">= 65": 3}
  smoker: {no: 0, yes: 2}
risk_groups: {low: 0 to 2, high: "> 2"}
"""
SAFER = """\
outcome: {target: ill, positive: "yes"}
higher: safer
base: 400
questions:
  age: {"< 45": 90, "45 to < 65": 60, ">= 65": 0}
  smoker: {no: 60, yes: 0}
risk_groups: {refer: "< 480", accept: 480 or more}
"""
KINDS = {
    "written": WRITTEN,
    "higher is safer": SAFER,
    "halves": WRITTEN.replace("yes: 2", "yes: 1.5") + "risk: {intercept: -2, slope: 0.8}",
    "stated risks": WRITTEN + "risk: {0: 12%, 1 to 2: 35%, 3 or more: 70.5%}",
    "with a horizon": WRITTEN.replace('"yes"}', '"yes", horizon: 1 year, time: years}')
    + "risk: {intercept: -2, slope: 0.8}",
}


class Truth(NamedTuple):
    """A card, saved as card.json beside rows.csv, with the results of the rows and their AUC."""

    card: Scorecard
    results: pd.DataFrame
    auc: float

    def check(self, found):
        """Compare the results of the first rows, as many as were found."""
        expected = self.results[: len(found)]
        for name in expected:
            assert list(found[name]) == pytest.approx(list(expected[name])), name


def fitted():
    training = patients(1500)
    model = ScorecardClassifier(rules={"risk_groups": {"low": "< 40%", "high": ">= 40%"}})
    return model.fit(training[["age", "smoker"]], training.ill).card_


@pytest.fixture(params=["fitted", *KINDS, "scaled"])
def truth(request, cli):
    if request.param in KINDS:
        Path("card.yaml").write_text(KINDS[request.param])
        card = Scorecard.load("card.yaml")
    else:
        card = fitted()
    results = card.results(ROWS)
    if request.param == "scaled":  # Its totals are new, and its risks and groups must be the plain card's.
        card = card.scaled()
        results["score"] = card.score(ROWS)
    card = replace(card, notes=(NOTE,))
    card.save("card.json")
    ROWS.to_csv("rows.csv", index=False)
    assert results["score"].tolist() == (card.base + card.points(ROWS).sum(axis=1)).tolist()
    auc = roc_auc_score(IS_ILL, results["score"])
    return Truth(card, results, max(auc, 1 - auc))


def test_score_report_compare_and_calibrate(cli, truth):
    scored = cli("score", "card.json", "rows.csv", "--explain")
    table = pd.read_csv(io.StringIO(scored.out))
    truth.check(table)
    assert NOTE in scored.err
    assert table.reason_1[(ROWS.age > 75) & (ROWS.smoker == "yes")].notna().all()
    assert table.reason_1[(ROWS.age < 25) & (ROWS.smoker == "no")].isna().all()

    cli("report", "card.json", "rows.csv", "--out", "page.html", "--tables", "tables.xlsx")
    tables = pd.read_excel("tables.xlsx", sheet_name=None)
    assert tables["summary"].value[0] == pytest.approx(truth.auc)
    assert (
        tables["risk_groups"].set_index("risk_group").rows.to_dict()
        == truth.results.risk_group.value_counts().to_dict()
    )
    if truth.card.has_risks:
        assert tables["totals"].risk @ tables["totals"].rows == pytest.approx(truth.results.risk.sum())
    assert "For adults &lt;only&gt;" in Path("page.html").read_text()
    assert f"A  {truth.auc:.3f}" in cli("compare", "card.json", "card.json", "rows.csv").out

    for method in ("logistic", "intercept"):
        assert (
            f"AUC {truth.auc:.3f}"
            in cli("calibrate", "card.json", "rows.csv", "--calibration", method, "--out", "new.yaml").out
        )
        again = Scorecard.load("new.yaml")
        assert (again.direction, again.notes) == (truth.card.direction, (NOTE,))
        assert again.score(ROWS).tolist() == truth.results["score"].tolist()
        assert again.risk(ROWS).mean() == pytest.approx(IS_ILL.mean(), abs=1e-5)


@pytest.mark.slow
def test_register_and_serving(cli, truth, monkeypatch):
    import mlflow.pyfunc

    assert "is now the champion" in cli("register", "card.json", "--name", "clinic", "--data", "rows.csv").out
    assert float(mlflow_client().get_model_version("clinic", "1").tags["test_auc"]) == pytest.approx(truth.auc, abs=0.1)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path('workspace/mlflow.db').resolve()}")
    served = mlflow.pyfunc.load_model("models:/clinic@champion").predict(ROWS, {"explain": True, "max_reasons": 1})
    truth.check(served)
    assert list(served.filter(like="reason_")) == ["reason_1"]


def exported(cli, form):
    return cli("export", "card.json", "--format", form).out


def test_exports_as_text(cli, truth):
    link = sqlite3.connect(":memory:")
    ROWS.to_sql("cases", link, index=False)
    truth.check(pd.read_sql(exported(cli, "sql"), link))

    module = {"__name__": "card"}
    exec(exported(cli, "python"), module)
    truth.check(pd.DataFrame({name: map(module[name], ROWS.to_dict("records")) for name in truth.results}))

    Path("again.yaml").write_text(exported(cli, "yaml"))
    truth.check(Scorecard.load("again.yaml").results(ROWS))
    for form in ("sql", "python", "yaml", "markdown", "latex", "pmml"):
        assert "nobody else" in exported(cli, form), form
    assert ("Base score" in exported(cli, "markdown")) == bool(truth.card.base)


@pytest.mark.slow
def test_the_workbook_and_pmml(cli, truth):
    import formulas

    cli("export", "card.json", "--format", "xlsx", "--out", "card.xlsx")
    result_cells = [f"'[card.xlsx]CARD'!D{row}" for row in range(8, 8 + len(truth.results.columns))]
    calculate = (
        formulas.ExcelModel()
        .loads("card.xlsx")
        .finish()
        .compile(["'[card.xlsx]CARD'!B5", "'[card.xlsx]CARD'!B6"], result_cells)
    )
    rows = ROWS[["age", "smoker"]][:25].to_dict("records")
    truth.check(
        pd.DataFrame(
            [[cell.value[0, 0] for cell in calculate(*row.values())] for row in rows], columns=truth.results.columns
        )
    )
    assert NOTE in pd.read_excel("card.xlsx", header=None)[0].tolist()

    if not shutil.which("java"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the PMML evaluator needs Java")
    from pypmml import Model

    model = Model.fromString(exported(cli, "pmml"))
    truth.check(pd.DataFrame([dict(model.predict(row)) for row in rows]))


@pytest.mark.parametrize("scale", [(600, 50, 20), (60, 5, 1)], ids=["usual", "so coarse that totals mix"])
def test_a_scale_changes_no_figure_of_a_report(scale):
    card = fitted()
    plain = report(card, ROWS, ROWS.ill, cutoff="30%")
    scaled = report(card, ROWS, ROWS.ill, cutoff="30%", scale=scale)
    for name, table in plain.tables.items():
        pd.testing.assert_frame_equal(scaled.tables[name][table.columns], table)
    ends = scaled.tables["totals"].set_index("score").loc[card.score(ROWS)]
    on_scale = card.scaled(*scale).score(ROWS)
    assert ((ends.scaled_from <= on_scale) & (on_scale <= ends.scaled_to)).all()
    assert f"The card has {card.lines} lines" in scaled.to_html()


def test_a_cutoff_and_an_explanation_are_given_on_the_scale(cli):
    card = fitted()
    card.save("card.json")
    ROWS.to_csv("rows.csv", index=False)
    scored = pd.read_csv(io.StringIO(cli("score", "card.json", "rows.csv", "--scale", "600,50,20", "--explain").out))
    assert (scored.scaled_age_points + scored.scaled_smoker_points).equals(scored.scaled_score)
    cutoff = scored.scaled_score[scored.score == 1].max()
    selected = report(card, ROWS, ROWS.ill, cutoff=cutoff, scale=(600, 50, 20)).tables["subgroups"].selection_rate[0]
    assert selected == pytest.approx((scored.score >= 1).mean())


def test_a_card_that_runs_backwards_and_does_not_say_so_is_stopped(cli):
    Path("bank.yaml").write_text(SAFER.replace("higher: safer\n", ""))
    Path("wrong.yaml").write_text(SAFER.replace("safer", "riskier"))
    ROWS.to_csv("rows.csv", index=False)
    for words in (
        ["report", "bank.yaml", "rows.csv", "--out", "page.html"],
        ["compare", "bank.yaml", "bank.yaml", "rows.csv"],
        ["calibrate", "bank.yaml", "rows.csv", "--calibration", "intercept", "--out", "new.json"],
    ):
        assert "add `higher: safer`" in cli(*words, code=2).err
    assert "a lower risk" in cli("calibrate", "bank.yaml", "rows.csv", "--out", "new.json").err
    assert "against what it says" in cli("report", "wrong.yaml", "rows.csv", "--out", "page.html").err
    assert "says that higher is riskier" in cli("calibrate", "wrong.yaml", "rows.csv", "--out", "new.json", code=2).err


def test_unlike_group_names_are_no_change_of_group(cli):
    cards = []
    for text in (WRITTEN, SAFER, WRITTEN.replace("low", "Low")):
        Path("card.yaml").write_text(text)
        cards.append(calibrate(Scorecard.load("card.yaml"), ROWS, ROWS.ill))
    assert "change risk group" not in str(compare(cards[0], cards[1], ROWS, ROWS.ill))
    assert "\n0 of 600 cases change risk group" in str(compare(cards[0], cards[2], ROWS, ROWS.ill))


def test_a_report_can_be_filed():
    from scipy.stats import binomtest

    card = fitted()
    training = patients(1500)
    rows = ROWS.assign(site=np.where(ROWS.index < 12, "tiny", np.where(ROWS.age > 60, "old", "young")))
    found = report(
        card, rows, rows.ill, subgroup="site", cutoff=1, train=(training, training.ill), population="<Adults>"
    )
    page = found.to_html()
    for text in (
        card.about["fingerprint"],
        f"{pd.Timestamp.now('UTC'):%Y-%m-%d}",
        "counter(page)",
        f"{card.slope:.6g} × total",
    ):
        assert text in page
    assert ("&lt;Adults&gt;" in page, "approv" in page.lower(), "declin" in page.lower()) == (True, False, False)

    is_flagged = card.score(rows) >= 1
    at_cutoff = found.tables["totals"].set_index("score").loc[1]
    wilson = binomtest(int(is_flagged[IS_ILL].sum()), int(IS_ILL.sum())).proportion_ci(method="wilson")
    assert (at_cutoff.sensitivity_low, at_cutoff.sensitivity_high) == pytest.approx(tuple(wilson))
    assert found.tables["samples"].rows.tolist() == [1500, 600]
    assert found.tables["stability"].psi.max() < 0.1

    sites = found.tables["subgroups"].set_index("group")
    shares = pd.Series(is_flagged).groupby(rows.site).mean()
    assert sites.selection_ratio["young"] == pytest.approx(shares["young"] / shares["old"])
    assert sites.loc["tiny"].dropna().to_dict() == {"column": "site", "cutoff": 1, "rows": 12}
