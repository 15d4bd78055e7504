"""The champion's server takes MLflow's requests and gives its replies, and names what is wrong with a bad one."""

import io
import json

import mlflow.pyfunc
import pytest
from mlflow.pyfunc import scoring_server
from starlette.testclient import TestClient
from support import patients, split_off

from tallycard import ScorecardClassifier
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.serving import application
from tallycard.tracking.following import Follower
from tallycard.tracking.invocations import ServedCard
from tallycard.tracking.model_files import write_model

X, Y = split_off(patients()[["age", "smoker", "dose", "ward", "ill"]])
CARD = ScorecardClassifier().fit(X, Y).card_
ROWS = X[:20]
RECORDS = json.loads(ROWS.to_json(orient="records"))
JSON = "application/json"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return mlflow.pyfunc.load_model(str(write_model(CARD, tmp_path_factory.mktemp("model"))))


@pytest.fixture
def follower(tmp_path):
    follower = Follower(Workspace(tmp_path), "clinic")
    follower.served = ServedCard("", CARD.to_dict())
    return follower


def post(follower, body, media_type=JSON):
    if isinstance(body, dict):
        body = json.dumps(body)
    client = TestClient(application(follower, max_request_mb=0.5))
    return client.post("/invocations", content=body, headers={"content-type": media_type})


def parquet():
    ROWS.to_parquet(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("body", "media_type"),
    [
        ({"dataframe_records": RECORDS}, JSON),
        ({"dataframe_records": RECORDS * 50, "params": {"explain": True, "max_reasons": 2}}, JSON),
        ({"dataframe_split": json.loads(ROWS.to_json(orient="split"))}, f"{JSON}; charset=utf-8"),
        ({"inputs": {name: [row[name] for row in RECORDS] for name in ROWS}}, JSON),
        ({"instances": RECORDS}, JSON),
        ({"inputs": RECORDS}, JSON),
        (ROWS.to_csv(index=False), "text/csv"),
        (parquet(), scoring_server.CONTENT_TYPE_PARQUET),
    ],
    ids=["records", "explained", "split", "inputs", "instances", "rows as inputs", "csv", "parquet"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_reply_is_that_of_mlflows_own_server(follower, model, body, media_type):
    theirs = scoring_server.invocations(json.dumps(body) if isinstance(body, dict) else body, media_type, model, None)
    assert post(follower, body, media_type).json() == json.loads(theirs.response)


@pytest.mark.parametrize(
    ("body", "media_type", "status", "cause"),
    [
        ("{", JSON, 400, "is not JSON"),
        ("[" * 100_000, JSON, 400, "not a table"),
        ({"data": RECORDS}, JSON, 400, "exactly one of the keys"),
        ({"dataframe_records": [{"smoker": "no"}]}, JSON, 400, "no column 'age'"),
        ({"dataframe_records": [RECORDS[0] | {"age": "old"}]}, JSON, 400, "'age' must hold numbers"),
        ({"dataframe_records": [RECORDS[0] | {"age": [1, 2]}]}, JSON, 400, "one plain value"),
        ({"dataframe_records": 7}, JSON, 400, "must be a list"),
        ({"inputs": {"age": [1, 2], "smoker": ["no"]}}, JSON, 400, "length"),
        ({"dataframe_records": RECORDS, "params": {"explain": "yes"}}, JSON, 400, "explain must be true or false"),
        ({"dataframe_records": RECORDS, "params": {"max_reasons": 0}}, JSON, 400, "at least 1"),
        (b"\xff\xfe", "text/csv", 400, "not a CSV table"),
        (b"PAR1", scoring_server.CONTENT_TYPE_PARQUET, 400, "Parquet"),
        ("x", "text/plain", 415, "Content-Type must be"),
        (" " * 500_001, JSON, 413, "over 0.5 MB"),
        (iter([b" " * 300_000] * 2), JSON, 413, "over 0.5 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_bad_request_is_refused_with_its_cause(follower, body, media_type, status, cause):
    reply = post(follower, body, media_type)
    assert reply.status_code == status
    assert cause in reply.json()["message"]


def test_a_comma_at_the_end_of_each_row_moves_no_column(follower):
    header, *lines = ROWS.to_csv(index=False).splitlines()
    reply = post(follower, "\n".join([header, *(f"{line}," for line in lines)]), "text/csv")
    assert [row["score"] for row in reply.json()["predictions"]] == CARD.score(ROWS).tolist()


def test_with_no_champion_the_server_says_so(follower):
    follower.served = None
    reply = post(follower, {"dataframe_records": RECORDS})
    assert (reply.status_code, "has no champion yet" in reply.text) == (503, True)


def test_the_card_stays_while_the_registry_cannot_be_read(follower, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "a-folder")
    follower.look()
    assert post(follower, {"dataframe_records": RECORDS}).is_success
