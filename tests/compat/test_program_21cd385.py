"""A program that uses all that the release 21cd385 added. It must keep passing as it stands."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
import yaml
from support import STORED, aliases, patients, split_off

from tallycard import Rules, Scorecard, ScorecardClassifier, calibrate, compare, register, report, solve
from tallycard.jobs.job import load_job
from tallycard.study.config import Study

WRITTEN = 'outcome: {target: ill, positive: yes}\nquestions:\n  age: {"<= 60": 0, "> 60": 2}\n'
RULES = {
    "missing_as": {"dose": "highest"},
    "case_sensitive": ["ward"],
    "risk_groups": {"low": "< 40%", "high": ">= 40%"},
    "from_zero": True,
    "bad_outcome": "yes",
    "reasons": {"age": {"text": "Age", "code": "R1"}},
}


def test_python(flows):
    X, y = split_off(rows := patients())
    model = ScorecardClassifier(smoothing=0.5, shape="free", rules=Rules(**RULES)).fit(X, y)
    estimate, low, high = model.cross_validated_auc(X, y)
    assert low < estimate < high
    assert "max_lines" in model.auc_curve(X, y, by="lines")
    card = model.card_.from_zero().with_reasons({"smoker": "Smokes"}, bad="yes")
    assert {"score", "risk", "risk_group", "reason_code_1"} <= set(card.results(X, explain=True))
    assert card.answer_table(X, y)["rows"].sum() == 600 * len(card.questions)
    assert card.scaled(600, 50, 20).slope < 0 < len(card.to_yaml())
    Path("card.yaml").write_text(WRITTEN)
    local = calibrate(Scorecard.load("card.yaml"), X, y, method="intercept")
    found = compare(local, card, X, y)
    assert found.gain[0] == pytest.approx(found.figures["auc"].diff()["B"])
    assert found.changes and found.moves["rows"].sum() == len(found.rows)
    evidence = report(card, X, y, subgroup="ward", cutoff="30%", train=(X, y))
    evidence.save("report.xlsx")
    assert list(pd.read_excel("report.xlsx", None, engine="calamine")) == list(evidence.tables)
    rows.to_csv("clinic.csv", index=False)
    decision = register(local, "clinic", data={"file": "clinic.csv"}, workspace="workspace")
    assert (decision.action, decision.version, bool(decision.reasons)) == ("promoted", 1, True)
    assert solve([[0], [1], [1], [0]], [0, 1, 1, 0], ["a"], objective="log_loss", l0=0.01).points.tolist() == [2]


def test_the_commands(flows):
    patients().assign(w=2).to_csv("clinic.csv", index=False)
    Path("card.yaml").write_text(WRITTEN)
    Path("reasons.yaml").write_text("age: Age")
    shown, weighted = ["--from-zero", "--scale", "600,50,20", "--bad", "yes"], ["--weight", "w", "--all-rows"]
    fitting = ["--target", "ill", "--smoothing", 0.7, "--shape", "auto", "--max-lines", 5, "--case-sensitive", "ward"]
    assert "Cross-validated" in flows("fit", "clinic.csv", *fitting, *weighted, "--cv", "--out", "fit.json").out
    assert "optimal" in flows("fit", "clinic.csv", *fitting, "--no-cv", "--objective", "log_loss", "--l0", 0.01).out
    reading = ["--encoding", "utf-8", "--delimiter", ",", "--decimal", ".", "--header-row", 1, "--missing", "-9"]
    reading += ["--sheet", "x", "--categorical", "ward", "--workspace", "workspace"]
    flows("calibrate", "card.yaml", "clinic.csv", "--calibration", "logistic", "--out", "local.json", *reading)
    assert "paired" in flows("compare", "local.json", "fit.json", "clinic.csv", *weighted).out
    assert "scaled_score" in flows("score", "local.json", "clinic.csv", "--reasons", "reasons.yaml", *shown).out
    assert "`age`" in flows("export", "local.json", "--format", "sql", "--dialect", "mysql", *shown).out
    more = ["--tables", "r.xlsx", "--cutoff", 2, "--train", "clinic.csv", "--exclude", "noise"]
    flows("report", "local.json", "clinic.csv", "--out", "r.html", *more)
    flows("ingest", "--data", "clinic.csv", "--target", "ill")
    flows("register", "card.yaml", "--name", "clinic", "--strict")
    flows("run", "--data", "clinic.csv", "--target", "ill", "--latest", 500, "--candidates", "riskslim", "--strict")
    assert "champion" in aliases()
    assert "Champion" in flows("status", "clinic", "--strict").out
    assert "No data" in flows("accept", "clinic", "--reason", "checked", code=2).err
    assert "--remote" in flows("restore", "0" * 32, "--remote", "nowhere", "--out", "x.csv", code=2).err
    assert (
        "Cannot read" in flows("register", "card.yaml", "--name", "x", "--job", "x.yaml", "--dataset", "x", code=2).err
    )


def test_the_keys(tmp_path):
    checks = {"enabled": True, "max_rows_lost": 0.3, "max_copies": 0.3, "max_changed_labels": 0.1, "skip": ["dose"]}
    checks |= {"max_changed_values": 0.3, "max_odds_change": 5, "max_scale_change": 5, "max_share_change": 0.3}
    job = {
        "data": {
            "query": "SELECT 1",
            "database": "${URL}",
            "target": "y",
            "latest": 99,
            "weight": "w",
            "all_rows": True,
        },
        "card": {"smoothing": 0.5, "shape": "free", "l0": 0.01},
        "candidates": ["riskslim"],
        "rules": RULES,
        "checks": checks | {"max_unseen_rate": 0.3},
        "gate": {"recalibrate": False},
        "notify": {"urls": ["${HOOK}"], "events": ["hold"]},
    }
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    assert load_job(tmp_path / "job.yaml").checks.skip == ["dose"]
    assert Study(penalty="weakest", binning="auto").cells


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_its_pickled_estimator():
    model = pickle.loads((STORED / "estimator-21cd385.pkl").read_bytes())
    X, y = split_off(pd.read_csv(STORED / "pickles-df06631/rows.csv"))
    expected = json.loads((STORED / "estimator-21cd385.json").read_text())
    assert model.predict_proba(X[:20])[:, 1] == pytest.approx(expected)
    assert "risk_group" in model.fit(X, y).card_.results(X)
