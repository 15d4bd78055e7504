"""Outcomes that take time, from a file to the registry, with the real servers."""

from pathlib import Path

import pandas as pd
import pytest
from late import cohort, extract, loan_book
from support import aliases, mlflow_client, write_job

from tallycard import Scorecard


def champion(flows, name="clinic"):
    flows("export", f"models:/{name}@champion", "--format", "yaml", "--out", "champion.yaml")
    return Scorecard.load("champion.yaml")


def test_a_study_with_follow_up_goes_from_file_to_report_to_registry(flows):
    rows, truth = cohort(2000)
    data = {"file": "clinic.csv", "target": "status", "positive": "relapse"}
    data |= {"time": "years", "horizon": "5 years", "competing": "died"}
    job = write_job(rows, data=data, candidates=["auc", "bauc-integer", "l1"], explore=True, subgroup="smoker")
    assert "Risk that status is relapse within 5 years" in flows("run", job).out
    assert champion(flows).risk(rows).mean() == pytest.approx(truth.mean(), rel=0.1)
    client = mlflow_client()
    run_id = client.get_model_version("clinic", "1").run_id
    assert client.get_run(run_id).data.params["horizon"] == "5 years"
    page = Path(client.download_artifacts(run_id, "report.html", ".")).read_text()
    assert ("Harrell" in page, "Kaplan–Meier curves" in page) == (True, True)

    later, _ = cohort(1500, seed=1, most_years=8)
    later.to_csv("later.csv", index=False)
    printed = flows("monitor", "clinic", "later.csv", "--strict").out
    assert ("Observed rate 2" in printed, "No drift" in printed) == (True, True)
    cohort(300, seed=2, most_years=2)[0].to_csv("young.csv", index=False)
    assert "no labels that can be used yet" in flows("monitor", "clinic", "young.csv", "--strict").out
    later.drop(columns=["status", "years"]).to_csv("unlabelled.csv", index=False)
    assert "No drift" in flows("monitor", "clinic", "unlabelled.csv", "--strict").out

    flows("calibrate", "champion.yaml", "later.csv", "--horizon", "2 years", "--out", "short.json")
    assert "predicts its outcome within 5 years" in flows("register", "short.json", "--name", "clinic", code=2).err
    flows("register", "short.json", "--name", "short", "--data", "clinic.csv")
    assert champion(flows, "short").horizon.words == "within 2 years"
    Path("points.yaml").write_text("outcome: {target: status, positive: relapse}\nquestions: {smoker: {yes: 1, no: 0}}")
    assert "AUC gain over the champion -0." in flows("register", "points.yaml", "--name", "clinic").out
    assert "within 5 years" in flows("show", "models:/clinic/2").out
    assert "predicts another outcome" in flows("run", job, "--horizon", "3 years", "--candidates", "auc").out
    assert aliases()["champion"] == 1


def test_a_loan_book_with_a_window_runs_monthly_and_is_held_when_old_outcomes_vanish(flows):
    book = loan_book(28, per_month=200)
    data = {"file": "clinic.csv", "target": "bad", "window": "12 months"}

    def run(table, code=0):
        job = write_job(table.drop(columns="months"), data=data, split={"date": "opened"}, candidates=["auc"])
        return flows("run", job, "--strict", code=code).out

    for month in (24, 25):
        run(extract(book, month))
        assert champion(flows).risk(book).mean() == pytest.approx(book.truth.mean(), rel=0.1)
    table = extract(book, 26)
    blanked = table.assign(bad=table.bad.astype("Int64").mask(table.index < 400, pd.NA))
    assert "old rows had an outcome, and now none" in run(blanked, code=3)
    assert "AUC gain over the champion" in flows("accept", "clinic", "--reason", "the first months were purged").out

    table[book.month[: len(table)] == 14].to_csv("batch.csv", index=False)
    assert "no labels that can be used yet" in flows("monitor", "clinic", "batch.csv").out
    assert "Observed rate" in flows("monitor", "clinic", "batch.csv", "--as-of", "2022-03-01").out
