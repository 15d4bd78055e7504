import io
import json
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from support import ROOT, aliases, mlflow_client, patients, run_process, write_job

from tallycard import Scorecard
from tallycard.data.versions import file_md5
from tallycard.jobs.job import load_job

LOAD_WITHOUT_TALLYCARD = """
import sys
sys.modules["tallycard"] = None
import mlflow, pandas as pd
mlflow.set_tracking_uri("sqlite:///workspace/mlflow.db")
print(mlflow.pyfunc.load_model(f"models:/{sys.argv[1]}@champion").predict(pd.read_csv("rows.csv")).to_json(double_precision=15))
"""


@pytest.mark.parametrize(
    ("name", "more"),
    [("surgery", []), ("mushroom", ["--subsample", 300]), ("bank", ["--subsample", 300]), ("adult", [])],
)
def test_the_champion_of_a_uci_table_scores_as_the_printed_card(flows, mirror, name, more):
    printed = flows("run", "--dataset", name, *more).out
    card = Scorecard.load(next(Path("workspace/cards", name).glob("*.json")))
    assert printed.startswith(str(card))
    flows("restore", f"models:/{name}@champion", "--out", "rows.csv")
    served = pd.DataFrame(json.loads(run_process(sys.executable, "-c", LOAD_WITHOUT_TALLYCARD, name).out))
    rows = pd.read_csv("rows.csv")
    assert served["score"].tolist() == card.score(rows).tolist()
    assert served["risk"].to_numpy() == pytest.approx(card.risk(rows), abs=1e-12)


def test_a_run_is_logged_and_its_rows_can_be_restored_later(flows):
    job = write_job(patients())
    printed = flows("run", job).out
    assert all(words in printed for words in ("Test AUC", "Status: optimal", "mlflow ui", "models:/clinic@champion"))
    assert printed.splitlines()[-1].startswith("Version 1 of clinic is now the champion")
    client = mlflow_client()
    run = client.get_run(client.get_model_version_by_alias("clinic", "champion").run_id)
    figures = {
        f"{side}_{name}" for side in ("train", "test") for name in ("auc", "strict_auc", "bauc", "brier", "log_loss")
    }
    assert figures | {"solve_seconds", "gap"} <= set(run.data.metrics)
    assert run.data.metrics["test_rows"] == pytest.approx(120, abs=25)
    assert (run.data.params["max_questions"], run.data.tags["status"]) == ("6", "optimal")
    assert {"score_table.json", "report.html"} <= {file.path for file in client.list_artifacts(run.info.run_id)}
    assert not list(Path("workspace").rglob("*.pkl"))

    flows("run", write_job(patients(seed=1)))
    flows("restore", run.info.run_id, "--out", "old.csv")
    assert file_md5(Path("old.csv")) == run.data.tags["data_hash"]
    pd.testing.assert_frame_equal(pd.read_csv("old.csv"), patients())


def test_an_unchanged_job_registers_nothing(flows):
    job = write_job(patients())
    flows("run", job)
    [line] = flows("run", job).out.splitlines()
    assert line.startswith("Nothing registered")
    assert aliases() == {"champion": 1}
    assert "Version 2" in flows("run", job, "--max-questions", 2).out


def test_the_saved_schema_can_be_edited_and_stops_changed_columns(flows):
    flows("run", write_job(patients()))
    changes = {
        "'age' is absent (the table has the new column 'years')": patients().rename(columns={"age": "years"}),
        "'ward' must hold words": patients().assign(ward=7),
        "'age' must hold numbers": patients().assign(age="old"),
    }
    for message, table in changes.items():
        assert message in flows("run", write_job(table), code=2).err
    path = Path("workspace/schemas/clinic.yaml")
    schema = yaml.safe_load(path.read_text())
    schema["columns"]["age"]["max"] = 100
    schema["columns"]["ward"]["allowed"] = ["north", "south", "east", "west", "annex"]
    path.write_text(yaml.safe_dump(schema))
    table = patients()
    table.loc[5, ["age", "ward"]] = 250, "roof"
    error = flows("run", write_job(table), code=2).err
    assert "'age' must be at most 100: row 7 has 250" in error
    assert "row 7 has 'roof'" in error
    assert len(mlflow_client().search_model_versions()) == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (patients().drop(columns="ill"), "no target column 'ill'"),
        (patients().assign(ill="yes"), "only one class"),
        (patients().assign(ill=["yes", "no"] * 299 + ["maybe", "no"]), "row 600 has 'maybe'"),
        (patients().assign(ill=None), "is blank in every row"),
        (patients(8), "too few rows"),
        (patients().assign(ill=["no"] * 599 + ["yes"]), "too few rows"),
        (patients()[["ill"]], "no column that a card could ask about"),
    ],
)
def test_a_bad_table_registers_nothing(flows, table, message):
    error = flows("run", write_job(table), code=2).err
    assert message in error
    assert "Traceback" not in error
    assert list(mlflow_client().search_registered_models()) == []
    assert not Path("workspace/schemas").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "data: {dataset: adult}\ncard: {max_question: 3}",
            "Unknown key 'card.max_question'. Did you mean 'max_questions'?",
        ),
        ("data: {dataset: adult}\nschedule: {corn: x}", "Did you mean 'cron'?"),
        ("data: {dataset: adult}\nschedule: {cron: often}", "not a cron line"),
        ("data: {dataset: adult}\ncard: {max_points: 1.5}", "card.max_points"),
        ("data: {dataset: adult}\nrules: {requires: [age]}", "Did you mean 'require'?"),
        ("data: {dataset: adult}\nname: ../up", "cannot be a name"),
        ("data: {dataset: adult}\ndata: {dataset: bank}", "appears twice"),
        ("data: {dataset: adlut}", "Did you mean 'adult'?"),
        ("data: {file: gone.csv, target: y}", "There is no file"),
        ("data: {file: job.yaml}", "needs a target"),
        ("data: [", "not valid YAML"),
        ("a: " + "[" * 500 + "]" * 500, "nested over 20"),
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "over 100,000 values",
        ),
    ],
    ids=range(13),
)
def test_a_bad_job_file_is_refused_before_anything_starts(cli, text, message):
    Path("job.yaml").write_text(text)
    assert message in cli("run", "job.yaml", code=2).err
    assert not Path("workspace").exists()


@pytest.mark.parametrize("name", ["surgery", "mushroom", "bank", "adult"])
def test_the_shipped_job_files_load(name):
    assert load_job(ROOT / f"configs/{name}.yaml").data.dataset == name


def test_the_demo_job_file_is_the_default_job():
    assert load_job(ROOT / "configs/demo.yaml") == load_job(None)


def test_fit_show_and_score_need_no_workspace(cli):
    patients().to_csv("clinic.csv", index=False)
    printed = cli("fit", "clinic.csv", "--target", "ill", "--out", "card.json", "--max-questions", 3).out
    card = Scorecard.load("card.json")
    assert {question.column for question in card.questions} == {"age", "smoker", "ward"}
    assert str(card) in printed
    assert str(card) in cli("show", "card.json").out
    scored = pd.read_csv(io.StringIO(cli("score", "card.json", "clinic.csv").out))
    assert scored["score"].tolist() == card.score(patients()).tolist()
    assert not Path("workspace").exists()
    assert "would be lost" in cli("fit", "clinic.csv", "--target", "ill", "--out", "clinic.csv", code=2).err


def test_candidates_are_child_runs_and_validation_picks_the_winner(flows):
    printed = flows("run", write_job(patients(), candidates=None, explore=True)).out
    client = mlflow_client()
    parent = client.get_run(client.get_model_version("clinic", "1").run_id)
    runs = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    validated = {run.data.tags["method"]: run.data.metrics.get("validation_auc", 0) for run in runs}
    assert {"auc", "bauc-integer", "l1", "elastic-net", "alternative-1"} <= set(validated)
    assert parent.data.tags["method"] == "auc"
    files = {file.path for file in client.list_artifacts(parent.info.run_id)}
    assert {"auc_by_questions.svg", "auc_by_lines.svg"} <= files
    assert "Would a shorter card do?" in Path(client.download_artifacts(parent.info.run_id, "report.html")).read_text()
    assert "chosen by validation" in printed


def test_the_test_rows_have_no_say_in_the_card(flows):
    frame = patients().assign(day=["2024-01-01"] * 480 + ["2024-02-01"] * 120)
    flipped = frame.assign(ill=[*frame.ill[:480], *frame.ill[480:].map({"yes": "no", "no": "yes"})])
    printed = [flows("run", write_job(f, candidates=None, split={"date": "day"})).out for f in (frame, flipped)]
    assert printed[0].split("Test AUC")[0] == printed[1].split("Test AUC")[0]


def test_rules_in_a_job_file_reach_the_card_and_rule_out_baselines(flows):
    rules = {"require": ["dose"], "non_negative": True}
    assert "Leaving out the candidate l1" in flows("run", write_job(patients(), candidates=None, rules=rules)).err
    card = Scorecard.load(next(Path("workspace/cards/clinic").iterdir()))
    assert "dose" in [question.column for question in card.questions]
    assert min(question.points.min() for question in card.questions) == 0
    assert "'l1' cannot honour" in flows("run", "clinic.yaml", "--candidates", "l1", code=2).err


def test_a_job_honours_weights_limits_and_labels(flows):
    import mlflow.pyfunc
    import pyreadstat

    frame = patients(1200)
    frame = frame.assign(w=(frame.ill == "no") * 9 + 1, dose=frame.dose.astype("str").mask(frame.dose < 1, "<1"))
    pyreadstat.write_sav(frame, "t.sav", column_labels={"age": "Age at entry"})
    job = write_job(frame, data={"file": "t.sav", "target": "ill", "weight": "w"}, candidates=["auc"])
    assert "Age at entry" in flows("run", job).out
    version = mlflow_client().get_model_version("clinic", "1")
    served = mlflow.pyfunc.load_model(version.source).predict(frame)
    assert served["risk"] @ frame.w == pytest.approx((frame.ill == "yes").sum(), rel=0.1)
    assert set(served["model_version"]) == {"1"}
    assert "No drift" in flows("monitor", job, "t.sav").out
    assert "HELD" not in flows("run", job, "--force").out
