import hashlib
import json
from pathlib import Path

import pytest
import yaml
from jobs.by_hand import job

from tallycard import InputError
from tallycard.data.schema import ColumnSchema, Schema
from tallycard.jobs.job import Gate, Job, load_job

FILE = {"file": "ward.csv", "target": "ill"}
QUERY = {"query": "SELECT 1", "database": "${URL}", "target": "ill"}


@pytest.fixture
def load(tmp_path):
    def from_file(keys, **overrides):
        (tmp_path / "job.yaml").write_text(yaml.safe_dump(keys))
        return load_job(tmp_path / "job.yaml", overrides)

    return from_file


def refusal(**keys):
    with pytest.raises(InputError) as error:
        load_job(None, keys)
    source, _, message = str(error.value).partition(": ")
    assert source == "The options"
    return message


def test_with_no_file_and_no_table_the_job_is_the_demo():
    assert load_job(None) == Job(name="breast-cancer", data={"dataset": "breast-cancer"})
    assert load_job(None, {"data": {"latest": 100}}).data.dataset == "breast-cancer"
    assert load_job(None, {"data": {"dataset": "adult"}}).name == "adult"


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("feeds/ward.csv", "ward"),
        ("ward.csv.gz", "ward"),
        ("ward.csv.zip", "ward"),
        ("(X ward, 2025 X).csv", "X-ward-2025-X"),
        ("*.csv", "table"),
        ("a" * 101 + ".csv", "a" * 100),
    ],
)
def test_the_name_comes_from_the_file(file, name):
    assert load_job(None, {"data": {"file": file, "target": "ill"}}).name == name


def test_each_source_has_a_short_name():
    assert job({"file": "feeds/ward.csv"}).data.source == "ward.csv"
    assert load_job(None).data.source == "breast-cancer"
    from_query = load_job(None, {"data": QUERY})
    assert (from_query.name, from_query.data.source) == ("table", "SQL query")


def test_paths_are_relative_to_the_job_file_and_empty_sections_are_left_out(load, tmp_path):
    keys = {"name": "x", "data": FILE | {"schema_file": "~/s.yaml"}, "monitor": {"file": "new.csv"}, "gate": None}
    loaded = load(keys)
    assert loaded.name == "x"
    assert loaded.data.file == tmp_path / "ward.csv"
    assert loaded.data.schema_file == Path.home() / "s.yaml"
    assert loaded.monitor.file == tmp_path / "new.csv"


def test_overrides_are_merged_key_by_key(load):
    keys = {"data": FILE, "card": {"max_points": 3, "seed": 1}, "rules": {"sign": {"a": "positive"}}}
    loaded = load(keys, card={"seed": 2}, rules={"sign": {"b": "negative"}}, candidates=["auc"], data={"latest": 50})
    assert (loaded.card.max_points, loaded.card.seed, loaded.candidates) == (3, 2, ["auc"])
    assert loaded.rules == {"sign": {"a": "positive", "b": "negative"}}
    assert (loaded.data.target, loaded.data.latest) == ("ill", 50)


def test_a_source_on_the_command_line_replaces_that_of_the_file(load):
    def data_keys(in_file, given):
        loaded = load({"data": in_file, "explore": False}, data=given)
        assert not loaded.explore
        return loaded.data.model_dump(mode="json", exclude_defaults=True)

    assert data_keys(FILE, {"dataset": "adult"}) == {"dataset": "adult"}
    assert data_keys({"dataset": "adult", "latest": 50}, FILE) == FILE
    assert data_keys({"dataset": "adult"}, {"latest": 50}) == {"dataset": "adult", "latest": 50}
    assert data_keys(QUERY, {"file": "ward.csv"}) == FILE
    assert data_keys(QUERY, {"latest": 50}) == QUERY | {"latest": 50}


def test_a_mistake_names_the_job_file(load):
    with pytest.raises(InputError, match=r"job\.yaml: data: Input should be"):
        load({"data": "ward.csv"})


ONE_SOURCE = "give either a dataset, a file or a query (--dataset NAME, or --data FILE --target COL)."
NO_TARGET = "a table needs a target: the column that holds the outcome (--target COL)."
NO_DATABASE = "a query goes with a database, such as `database: ${LOANS_URL}`. Give both."
OWN_FORMAT = "a dataset has its own target, schema and format. Those keys go with a file."
PASSWORD = "runs record `database`, so it may hold no password. Write `database: ${LOANS_URL}`."


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"target": "ill"}, ONE_SOURCE),
        (FILE | QUERY, ONE_SOURCE),
        ({"file": "ward.csv"}, NO_TARGET),
        ({"query": "SELECT 1"}, NO_TARGET),
        ({"query": "SELECT 1", "target": "ill"}, NO_DATABASE),
        (FILE | {"database": "${URL}"}, NO_DATABASE),
        (QUERY | {"database": "postgresql://ada:made-up@db/ward"}, PASSWORD),
        (QUERY | {"database": "mssql://db/ward?PWD=made-up"}, PASSWORD),
        ({"dataset": "adult", "target": "ill"}, OWN_FORMAT),
        ({"dataset": "adult", "schema_file": "s.yaml"}, OWN_FORMAT),
        ({"dataset": "adult", "decimal": ","}, OWN_FORMAT),
        ({"dataset": "adul"}, "dataset='adul' is not known. Did you mean 'adult'?"),
        (FILE | {"delimiter": "ab"}, "delimiter must be one character, or 'tab', not 'ab'."),
    ],
)
def test_a_source_that_cannot_be_is_refused(data, message):
    assert refusal(data=data) == f"data: {message}"


def test_a_password_may_come_from_the_environment():
    assert load_job(None, {"data": QUERY | {"database": "postgresql://ada:${SECRET}@db/ward?token=${TOKEN}"}})


def test_other_keys_that_cannot_go_together_are_refused():
    assert refusal(split={"id": "a", "date": "b"}) == "split: give only one of id, group and date."
    for key in ("test_from", "date_format"):
        assert refusal(split={key: "x"}) == "split: test_from and date_format need a date column."
    assert refusal(card={"l0": 0.1}) == "l0 is for the candidate riskslim. Add it to the candidates."
    assert "Did you mean 'auc'?" in refusal(candidates=["aucc"])
    assert "max_questions" in refusal(card={"max_questions": 0})
    assert "monotone" in refusal(rules={"monotone": {"age": "up and down"}})


def test_the_card_section_gives_settings_that_take_its_penalties():
    settings = job(card={"max_points": 3}).card.settings({"exclude": ["age"]})
    assert (settings.objective, settings.max_points, list(settings.spec.rules.exclude)) == ("bauc", 3, ["age"])
    assert job(card={"l0": 0.1}, candidates=["riskslim"]).card.settings({}).objective == "log_loss"


def test_the_gates_for_new_risks_and_for_a_person():
    manual = Gate(approval="manual", min_auc=0.7)
    assert manual.for_new_risks() == Gate(approval="manual", min_auc=0.7, min_gain=-1)
    assert manual.for_a_persons_card() == Gate(approval="manual", min_auc=0.7, min_gain=0)
    assert manual.for_a_promotion() == Gate(min_auc=0.7, min_gain=0)
    demanding = Gate(min_gain=0.02)
    assert demanding.for_new_risks() == demanding.for_a_persons_card() == demanding.for_a_promotion() == demanding


def test_a_recorded_job_reads_back_with_its_named_codes_and_no_time_limit():
    special = {"age": {999: "not asked", -0.5: "odd"}, "dose": [-1], "ward": {"007": "annex"}}
    original = job(rules={"special": special}, card={"time_limit": None})
    again = Job(**json.loads(json.dumps(original.record())))
    assert again == original
    assert list(again.rules["special"]["age"]) == [999, -0.5]
    assert list(again.rules["special"]["ward"]) == ["007"]


def test_a_record_has_no_addresses_and_no_empty_keys():
    record = job(notify="${HOOK}").record()
    assert list(record) == ["name", "data", "split", "card", "rules", "explore", "checks", "gate", "monitor"]
    assert record["split"] == {"test_share": 0.2, "seed": 0}


def test_the_fingerprint_never_changes_because_versions_store_it():
    elsewhere = {"schedule": {"interval": 60}, "monitor": {"max_psi": 1}, "notify": "${HOOK}"}
    own = job({"schema_file": "s.yaml"}, gate={"min_auc": 0.7}, **elsewhere)
    schema = Schema(columns={"ill": ColumnSchema(type="number")})
    settings = '{"data": {"target": "ill"}, "gate": {"min_auc": 0.7}, "name": "ward"}'
    text = f'["abc", {settings}, {{"columns": {{"ill": {{"type": "number"}}}}}}]'
    assert own.fingerprint("abc", schema) == hashlib.sha256(text.encode()).hexdigest()
