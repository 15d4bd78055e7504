"""Reads back what runs recorded."""

import json
import re

import yaml
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from tallycard.card import Scorecard
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.errors import InputError, quiet_warnings, warn
from tallycard.jobs.gate import Contender
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.results import Evaluated, Result
from tallycard.jobs.review import Past
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import CheckedTable, saved_schema, stored_table
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.registry import CHAMPION, Registry, is_decided, parse_model_uri
from tallycard.tracking.runs import Gone, find_run, read_file
from tallycard.tracking.store import open_store


def inputs_file(client: MlflowClient, run_id: str, name: str) -> bytes:
    """job.yaml, schema.yaml or trained_rows.npz. Runs that share them name one folder in their `inputs` tag."""
    holder, _, folder = client.get_run(run_id).data.tags.get("inputs", f"{run_id}/inputs").partition("/")
    return read_file(client, holder, f"{folder}/{name}")


def recorded_job(client: MlflowClient, run_id: str) -> Job:
    return Job.model_validate(yaml.safe_load(inputs_file(client, run_id, "job.yaml")))


def recorded_schema(client: MlflowClient, run_id: str) -> Schema:
    return Schema.model_validate(yaml.safe_load(inputs_file(client, run_id, "schema.yaml")))


def trained_rows(client: MlflowClient, run_id: str) -> TrainedRows:
    return TrainedRows.from_bytes(inputs_file(client, run_id, "trained_rows.npz"))


def recorded_card(client: MlflowClient, run_id: str) -> Scorecard:
    return Scorecard.from_dict(json.loads(read_file(client, run_id, "card.json")))


def recorded_table(client: MlflowClient, workspace: Workspace, run_id: str) -> CheckedTable:
    schema, outcome = recorded_schema(client, run_id), Outcome.of_card(recorded_card(client, run_id))
    return CheckedTable(stored_table(workspace, client.get_run(run_id).data.tags["data_hash"], schema), schema, outcome)


def contender(registry: Registry, version: ModelVersion) -> Contender:
    card, trained = registry.card(version), trained_rows(registry.client, str(version.run_id))
    found = registry.client.get_run(str(version.run_id)).data.metrics
    return Contender(
        card, trained, found.get("validation_auc"), int(version.version), found["test_auc"], found["test_rows"]
    )


def load_past(name: str, workspace: Workspace) -> Past:
    with open_store(workspace) as client:
        registry, notes = Registry(client, name), []
        if (reigning := registry.holder(CHAMPION)) is None:
            _warn_if_renamed(registry)
            return Past()
        standing, tables = registry.standing(), dict[str, CheckedTable | None]()

        def table_of(number: int | None) -> CheckedTable | None:
            if number is None:
                return None
            version = client.get_model_version(name, str(number))
            if (data_hash := version.tags.get("data_hash", "")) not in tables:
                try:
                    with quiet_warnings():
                        tables[data_hash] = recorded_table(client, workspace, str(version.run_id))
                except InputError as error:
                    tables[data_hash] = None
                    notes.append(f"the data was not compared with that of version {number}. {error}")
            return tables[data_hash]

        try:
            champion = contender(registry, reigning)
        except Gone:  # The gate says so.
            return Past()
        return Past(champion, table_of(champion.version), table_of(standing.trusted), table_of(standing.held), notes)


def _warn_if_renamed(registry: Registry) -> None:
    client = registry.client
    if not registry.versions() and (experiment := client.get_experiment_by_name(registry.name)):
        for run in client.search_runs([experiment.experiment_id], "tags.decision != ''", max_results=1):
            for version in client.search_model_versions(f"run_id = '{run.info.run_id}'")[:1]:
                warn(
                    f"The model {registry.name!r} was renamed to {version.name!r}, so this run starts a new one "
                    f"with no champion. To go on with the old one, set the job's name to {version.name!r}."
                )


def recorded_facts(client: MlflowClient, run_id: str) -> tuple[dict[str, str], str]:
    """A run's tags, and its config as text."""
    data = find_run(client, run_id).data
    if data.tags.get("flow") == "study":
        return data.tags, "".join(f"{key}: {value}\n" for key, value in sorted(data.params.items()))
    return data.tags, inputs_file(client, run_id, "job.yaml").decode()


def data_hash_of(source: str, workspace: Workspace) -> str:
    """`source` is a models:/ address or a run ID."""
    with open_store(workspace) as client:
        if source.startswith("models:"):
            name, wanted = parse_model_uri(source)
            source = str(Registry(client, name).find(wanted).run_id)
        if (data_hash := find_run(client, source).data.tags.get("data_hash")) is None:
            raise InputError(f"The run {source} has no table of its own. Choose a run that holds a card.")
        return str(data_hash)


def unchanged_result(job: Job, workspace: Workspace, fingerprint: str) -> Result | None:
    """The newest run's result, if it had the same data and config."""
    with open_store(workspace) as client:
        registry = Registry(client, job.name)
        finished = [v for v in registry.versions() if "fingerprint" in v.tags and is_decided(v)]
        if not finished or finished[-1].tags["fingerprint"] != fingerprint:
            return None
        newest = finished[-1]
        try:
            card = registry.card(newest)
        except Gone:
            return None
        result = Evaluated(newest.tags["method"], card, client.get_run(str(newest.run_id)).data.metrics)
        is_held = newest.tags["data_hash"] in registry.standing().doubted
        hold = registry.decisions(int(newest.version))[0] if is_held else None
        return Result(job.name, int(newest.version), str(newest.run_id), [result], None, open_hold=hold)


def load_champion(job_or_name: str, workspace: Workspace) -> Champion:
    """A job file is read afresh. A bare name stands for the job as its newest run recorded it."""
    job = None if re.fullmatch(r"[\w-]+", job_or_name) else load_job(job_or_name)
    with open_store(workspace) as client:
        registry = Registry(client, job.name if job else job_or_name)
        version = registry.find(CHAMPION)
        run_id = str(version.run_id)
        job = job or recorded_job(client, str(registry.newest_of_job(version).run_id)).model_copy(
            update={"name": job_or_name}
        )
        schema = saved_schema(job, workspace) or recorded_schema(client, run_id)
        counts = json.loads(read_file(client, run_id, "training_counts.json"))
        test_auc = client.get_run(run_id).data.metrics["test_auc"]
        return Champion(job, int(version.version), registry.card(version), schema, counts, test_auc)
