"""Reads back what runs recorded: their jobs, tables and cards."""

import json
import re
from dataclasses import replace
from typing import Any

import yaml
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from tallycard.card import Scorecard
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.errors import InputError
from tallycard.jobs.holdout import Contender
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.results import Evaluated, Result
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import CheckedTable, saved_schema, stored_table
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.registry import (
    CHAMPION,
    POINTS_FROM_TAG,
    UNCORRECTED_AUC_TAG,
    Registry,
    is_decided,
    is_from_job,
    parse_model_uri,
)
from tallycard.tracking.runs import find_run, read_file, unless_gone
from tallycard.tracking.store import open_store


def inputs_file(client: MlflowClient, run_id: str, name: str) -> bytes:
    """Return a run's job.yaml, schema.yaml or trained_rows.npz.

    Runs that share these files point to them with their `inputs` tag, as RUN_ID/FOLDER.
    """
    with unless_gone(f"The run {run_id}"):
        location = client.get_run(run_id).data.tags.get("inputs", f"{run_id}/inputs")
    holding_run, _, folder = location.partition("/")
    return read_file(client, holding_run, f"{folder}/{name}")


def recorded_job(client: MlflowClient, run_id: str) -> Job:
    return Job.model_validate(yaml.safe_load(inputs_file(client, run_id, "job.yaml")))


def recorded_schema(client: MlflowClient, run_id: str) -> Schema:
    return Schema.model_validate(yaml.safe_load(inputs_file(client, run_id, "schema.yaml")))


def trained_rows(client: MlflowClient, run_id: str) -> TrainedRows:
    return TrainedRows.from_bytes(inputs_file(client, run_id, "trained_rows.npz"))


def recorded_card(client: MlflowClient, run_id: str) -> Scorecard:
    return Scorecard.from_dict(json.loads(read_file(client, run_id, "card.json")))


def recorded_table(
    client: MlflowClient, workspace: Workspace, run_id: str, data_hash: str | None = None, job: Job | None = None
) -> CheckedTable:
    """Return a run's table from DVC, with the schema and the outcome that the run had.

    By default it is the table that the run trained on. If it is not here, it is fetched from the `job`'s remote.
    """
    schema = recorded_schema(client, run_id)
    outcome = Outcome.of_card(recorded_card(client, run_id))
    if outcome.window:  # The card does not say to which day the run counted ages.
        outcome = replace(outcome, window=recorded_job(client, run_id).label_options.window_over(outcome.window))
    data_hash = data_hash or client.get_run(run_id).data.tags["data_hash"]
    return CheckedTable(stored_table(workspace, data_hash, schema, outcome.target, job), schema, outcome)


def recorded_facts(client: MlflowClient, run_id: str) -> tuple[dict[str, str], str]:
    """Return a run's tags, and its config as text."""
    data = find_run(client, run_id).data
    if data.tags.get("flow") == "study":
        config = "".join(f"{key}: {value}\n" for key, value in sorted(data.params.items()))
    else:
        config = inputs_file(client, run_id, "job.yaml").decode()
    return data.tags, config


def newest_job(registry: Registry, otherwise: ModelVersion) -> Job:
    """Return the job as its newest run recorded it, under the name that the model has today."""
    newest = registry.newest_of_job(otherwise)
    job = recorded_job(registry.client, str(newest.run_id))
    return job.model_copy(update={"name": registry.name})


def load_contender(registry: Registry, version: ModelVersion) -> Contender:
    """Return a version as the gate takes it. Raise `Gone` if its files were deleted."""
    run_id = str(version.run_id)
    card = registry.card(version)
    trained = trained_rows(registry.client, run_id)
    metrics = registry.client.get_run(run_id).data.metrics
    return Contender(
        card,
        trained,
        version=int(version.version),
        validation_auc=metrics.get("validation_auc"),
        test_auc=_test_auc(registry.client, version),
        test_rows=metrics["test_rows"],
        training_counts=_training_counts(registry.client, run_id),
        points_from=int(version.tags[POINTS_FROM_TAG]) if POINTS_FROM_TAG in version.tags else None,
    )


def _test_auc(client: MlflowClient, version: ModelVersion) -> float:
    if UNCORRECTED_AUC_TAG in version.tags:
        return float(version.tags["test_auc"])
    return float(client.get_run(str(version.run_id)).data.metrics["test_auc"])


def _training_counts(client: MlflowClient, run_id: str) -> Any:
    return json.loads(read_file(client, run_id, "training_counts.json"))


def data_hash_of(source: str, workspace: Workspace) -> str:
    """Return the hash of the table behind a models:/ address or a run's ID."""
    with open_store(workspace) as client:
        run_id = source
        if source.startswith("models:"):
            name, wanted = parse_model_uri(source)
            run_id = str(Registry(client, name).find(wanted).run_id)
        tags = find_run(client, run_id).data.tags
    if "data_hash" not in tags:
        raise InputError(f"The run {run_id} has no table of its own. Choose a run that holds a card.")
    return str(tags["data_hash"])


def rulings_so_far(name: str, workspace: Workspace) -> int:
    """Return how often a person has ruled on single batches of the model's data."""
    with open_store(workspace) as client:
        return Registry(client, name).table_trust().rulings


def unchanged_result(job: Job, workspace: Workspace, fingerprint: str) -> Result | None:
    """Return the result of the job's newest run, if that had the same data and config and its card is still there."""
    with open_store(workspace) as client:
        registry = Registry(client, job.name)
        finished = [version for version in registry.versions() if is_from_job(version) and is_decided(version)]
        if not finished or finished[-1].tags["fingerprint"] != fingerprint:
            return None
        newest = finished[-1]
        card = registry.card_unless_gone(newest)
        if card is None:
            return None
        number = int(newest.version)
        run_id = str(newest.run_id)
        is_held = newest.tags["data_hash"] in registry.table_trust().doubted_hashes
        return Result(
            name=job.name,
            version=number,
            run_id=run_id,
            results=[Evaluated(newest.tags["method"], card, client.get_run(run_id).data.metrics)],
            decision=None,
            open_hold=registry.decisions(number)[0] if is_held else None,
        )


def load_champion(job_or_name: str, workspace: Workspace) -> Champion:
    """Return the champion of a job file, which is read afresh, or of a bare name, which stands for its newest job."""
    is_name = re.fullmatch(r"[\w-]+", job_or_name)
    job = None if is_name else load_job(job_or_name)
    with open_store(workspace) as client:
        registry = Registry(client, job.name if job else job_or_name)
        version = registry.find(CHAMPION)
        run_id = str(version.run_id)
        job = job or newest_job(registry, version)
        return Champion(
            job=job,
            version=int(version.version),
            schema=saved_schema(job, workspace) or recorded_schema(client, run_id),
            counts=_training_counts(client, run_id),
            test_auc=_test_auc(client, version),
            card=registry.card(version),
        )
