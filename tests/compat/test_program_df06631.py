"""A user's program, written against the release df06631. It must pass, unedited, in every later release."""

import json
import shlex
import socket
from pathlib import Path

import pandas as pd
import pytest
from support import patients, small_problem, split_off

import tallycard
from tallycard import InputError, Rules, Scorecard, ScorecardClassifier, Solution, TallycardWarning

READ = "--encoding utf-8 --delimiter , --decimal . --header-row 1 --sheet any --missing gone --categorical ward"
CARD = """--positive yes --max-questions 3 --max-points 2 --binning paper --max-bands 3 --min-rows 5 --l1 0.001
    --solver exact --time-limit 50 --subsample 400 --calibration intercept --seed 1 --exclude noise"""
JOB = """
name: clinic
data: {file: clinic.csv, target: ill, positive: "yes", schema_file: schema.yaml, encoding: utf-8, delimiter: ",",
       decimal: ".", header_row: 1, sheet: any, missing: [gone], categorical: [ward], dataset: null}
split: {test_share: 0.25, seed: 1, date: day, date_format: "%d/%m/%Y", test_from: "2024-02-01", id: null, group: null}
card: {max_questions: 1, max_points: 2, binning: auto, max_bands: 4, min_rows: 5, l1: 0.001, solver: auto,
       time_limit: 50, subsample: 1000, calibration: logistic, seed: 2}
rules:
  require: [age]
  exclude: [noise]
  at_most_one: [[dose, noise]]
  monotone: {age: increasing}
  sign: {smoker: positive}
  non_negative: false
  max_lines: 9
  cuts: {dose: [3, 8]}
  groups: {ward: {upstairs: [north, annex]}}
  special: {age: [999]}
  order: {smoker: ["no", "yes"]}
  labels: {age: Age}
candidates: [bauc-integer]
explore: false
subgroup: smoker
gate: {min_auc: 0.55, min_gain: 0, confident_gain: false, max_calibration_error: 0.5, require_optimal: true,
       approval: automatic}
schedule: {cron: "0 3 * * 1", timezone: UTC, interval: null}
monitor: {file: clinic.csv, max_psi: 0.3, max_auc_drop: 0.2, max_unseen_rate: 0.1, max_missing_rise: 0.1,
          max_calibration_error: 0.2, retrain: false, schedule: {interval: 3600, timezone: UTC, cron: null}}
"""
STUDY = """{name: small, datasets: [breast-cancer], methods: [l1], max_points: [1], max_questions: [2], seeds: [0],
    test_share: 0.2, subsample: 300, l1: 0.005, solver: exact, time_limit: 50}"""


def shell(cli):
    """Runs command lines in a folder that holds clinic.csv."""
    days = ["15/01/2024"] * 1100 + ["15/02/2024"] * 400
    patients(1500).assign(day=days).to_csv("clinic.csv", index=False)
    return lambda line, code=0: cli(*shlex.split(line), code=code)


def test_the_estimator_and_its_card(tmp_path):
    X, y = split_off(patients())
    rules = Rules(
        require=["age"], exclude=["noise"], at_most_one=[["dose", "noise"]], monotone={"age": "increasing"},
        sign={"smoker": "positive"}, non_negative=False, max_lines=8, cuts={"dose": [5]}, special={"age": [999]},
        groups={"ward": {"upstairs": ["north"]}}, order={"smoker": ["no", "yes"]}, labels={"age": "Age"},
    )  # fmt: skip
    model = ScorecardClassifier(
        3, 2, objective="auc", binning="learned", max_bands=3, min_rows=10, l1=0.0, solver="search", time_limit=50,
        subsample=500, calibration="logistic", rules=rules, random_state=1,
    ).fit(X=X, y=y, sample_weight=[1] * len(y))  # fmt: skip
    card = model.card_
    assert (set(model.predict(X)), model.classes_.tolist()) == ({"no", "yes"}, ["no", "yes"])
    assert model.predict_proba(X)[:, 1] == pytest.approx(card.risk(frame=X))
    assert model.decision_function(X) == pytest.approx(card.intercept + card.slope * card.score(X))
    assert isinstance(model.solution_, Solution)
    assert list(model.auc_curve(X, y, None)) == ["max_questions", "train_auc", "validation_auc"]
    assert [type(other) for other in model.alternatives(X, y, None, count=1)] == [Scorecard]

    assert (card.target, card.positive, card.negative, card.about["status"]) == ("ill", "yes", "no", "heuristic")
    assert (card.questions[0].column, card.questions[0].label, card.questions[0].kind) == ("age", "Age", "number")
    assert card.lines == sum(bool(a.points and a.label) for question in card.questions for a in question.answers)
    assert card.points(X).sum(axis=1).tolist() == card.score(X).tolist()
    assert card.risk_table()["risk"].tolist() == card.risk_of(scores=card.risk_table()["score"]).tolist()
    card.save(path=tmp_path / "card.json")
    assert Scorecard.load(path=tmp_path / "card.json") == Scorecard.from_dict(data=card.to_dict()) == card
    parts = {"intercept": card.intercept, "slope": card.slope, "target": "ill", "positive": "yes", "negative": "no"}
    assert Scorecard(questions=card.questions, about=card.about, **parts) == card
    with pytest.warns(TallycardWarning):
        card.score(X.assign(ward="roof", smoker="maybe"))
    with pytest.raises(InputError):
        card.score(X.drop(columns="age"))
    assert issubclass(InputError, ValueError)
    assert tallycard.__version__


def test_solve_and_write_program(tmp_path):
    X, y, groups, weight = small_problem(1)
    shared = {"max_questions": 2, "max_points": 1, "l1": 0.005, "sample_weight": weight, "rules": {"exclude": ["d"]}}
    shared |= {"groups": groups, "whole_points": True}
    found = tallycard.solve(X, y, objective="bauc", solver="exact", time_limit=50, random_state=0, **shared)
    assert (found.status, found.solver, found.interrupted, len(found.points)) == ("optimal", "exact", False, 7)
    assert found.gap == abs(found.value - found.bound) < 1e-6 <= found.seconds
    tallycard.write_program(X, y, path=tmp_path / "program.lp", **shared)
    assert "w3" in (tmp_path / "program.lp").read_text()


def test_the_commands_on_card_files(cli):
    run = shell(cli)
    Path("rules.yaml").write_text("rules: {require: [age]}")
    more = "--objective bauc --out card.json --rules rules.yaml --write-program program.mps"
    assert "optimal" in run(f"fit clinic.csv --target ill {more} {CARD} {READ}").out
    assert Path("program.mps").exists()
    assert "age" in run("--workspace here show card.json --workspace there").out
    run(f"score card.json clinic.csv --out scored.csv --explain --workspace here {READ}")
    assert {"score", "risk", "points_age", "reason_1"} <= set(pd.read_csv("scored.csv"))
    run(f"report card.json clinic.csv --out report.html --target ill --subgroup smoker --workspace here {READ}")
    assert "By smoker" in Path("report.html").read_text()
    for form in ("sql", "python", "xlsx", "pmml", "markdown", "latex"):
        run(f"export card.json --format {form} --table loans --out card.{form} --workspace here")
    assert '"loans"' in Path("card.sql").read_text()
    run("show absent.json", code=2)
    with pytest.raises(SystemExit, match="0"):
        run("--version")


def test_the_commands_on_a_job(flows):
    run, here = shell(flows), "--workspace workspace"
    Path("job.yaml").write_text(JOB)
    run(f"ingest --data clinic.csv --target ill --name raw --positive yes --out rows.csv {here} {READ}")
    assert "569 rows" in run("ingest --dataset breast-cancer").out
    assert "Cannot read absent.dvc" in run("ingest --pinned absent.dvc", code=2).err
    assert "models:/clinic@champion" in run(f"run job.yaml --force {here}").out
    source = "--data clinic.csv --target ill --name clinic --subgroup smoker --candidates bauc-integer"
    second = run(f"run job.yaml {source} --split-date day {CARD} {READ}").out
    assert "Version 2 of clinic is now the champion" in second
    for words in ("--split-id absent --objective auc", "--split-group absent"):
        assert "no split column" in run(f"run --dataset breast-cancer {words}", code=2).err

    assert "Version 1" in run(f"rollback clinic --reason shorter {here}").out
    assert "now the champion" in run(f"promote clinic --version 2 {here}").out
    run_id = run("history clinic 1").out.split("Run ID:")[1].split()[0]
    assert "forced" in run(f"promote clinic --run {run_id} --force --reason simpler").out
    assert "champion" in run(f"history clinic {here}").out
    run(f"restore models:/clinic@champion --out restored.csv {here}")
    assert len(pd.read_csv("restored.csv")) == 1500
    assert "No drift" in run(f"monitor job.yaml clinic.csv --retrain --no-retrain {here} {READ}").out
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ports = f"--prefect-port 0 --mlflow-port {taken.getsockname()[1]}"
        assert "already in use" in run(f"up job.yaml {ports} {here}", code=2).err


def test_the_study(flows):
    run = shell(flows)
    Path("study.yaml").write_text(STUDY)
    run("study study.yaml --out results --workers 1 --only fits --force --workspace workspace")
    run("study study.yaml --out results --only summary")
    assert json.loads(Path("results/metrics.json").read_text())["breast-cancer"]["l1"] > 0.8
    assert "Cannot read absent.dvc" in run("study study.yaml --pinned absent.dvc", code=2).err
    assert "No Dask scheduler" in run("study study.yaml --scheduler nonsense://", code=2).err
