"""Puts a card that a person wrote or edited before a job's gate."""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tallycard.card import Scorecard
from tallycard.card.spelling import fold, label_key
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError, quiet_warnings, warn
from tallycard.jobs import tables
from tallycard.jobs.decisions import Decision, decide
from tallycard.jobs.gate import Contender
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.results import evaluate_fit, holdout_report, input_files
from tallycard.jobs.review import review
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import CheckedTable, SplitTable
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import promotion, records
from tallycard.tracking.registry import Registry
from tallycard.tracking.run_log import log_training
from tallycard.tracking.store import open_store
from tallycard.training.fitting import FitResult
from tallycard.training.recalibration import with_fitted_risks


def _ingested(job: Job, workspace: Workspace) -> tuple[Job, CheckedTable, str]:
    table = tables.ingest_table(job, workspace)
    return job, tables.check_table(table, job, workspace), DataVersions(workspace.data).add(table)


def _known_table(name: str, card: Scorecard, workspace: Workspace) -> tuple[Job, CheckedTable, str]:
    """The model's last trusted table, or the one that `tallycard ingest` read for it, or the card's own local rows."""
    with open_store(workspace) as client, quiet_warnings():
        registry = Registry(client, name)
        if trusted := registry.standing().trusted:
            version = registry.find(str(trusted))
            job = records.recorded_job(client, str(registry.newest_of_job(version).run_id))
            checked = records.recorded_table(client, workspace, str(version.run_id))
            return job.model_copy(update={"name": name}), checked, version.tags["data_hash"]
    if ingested := JobState(workspace, name).read().get("ingested"):
        return _ingested(Job.model_validate(ingested), workspace)
    if (local := Path(str(card.about.get("calibrated_on", "")))).is_file():
        warn(f"There is no job {name!r} yet, so the gate uses {local}, on which the card was calibrated (see --data).")
        data = {"file": str(local.absolute()), "target": card.target, "positive": card.positive}
        return _ingested(load_job(None, {"data": data, "name": name}), workspace)
    raise InputError(
        f"The gate needs labelled rows, and there is no job {name!r} that has any yet. Add --data FILE, or --job JOB."
    )


def _ready(card: Scorecard, job: Job, sides: SplitTable) -> tuple[Scorecard, list[str]]:
    """The card with the table's labels and with risks that are current, and what the decision should note."""
    outcome, notes = sides.outcome, []
    if fold(card.target) not in (fold(outcome.target), "outcome") or label_key(card.positive) != label_key(
        outcome.positive
    ):
        raise InputError(
            f"The card gives the risk that {card.target} is {card.positive}, but {job.name!r} predicts that "
            f"{outcome.target} is {outcome.positive}. Change the card's outcome, or register it under another name."
        )
    card = outcome.stamp(card)
    card.score(sides.table)
    if job.data.source in (card.about.get("source"), card.about.get("calibrated_on")) and "data_hash" not in card.about:
        notes.append(f"the card was fitted or calibrated on all of {job.data.source}, so the holdout may flatter it")
    if not card.has_risks or card.about.get("risks") == "stale":
        rows = ~sides.test
        with quiet_warnings():
            card = with_fitted_risks(card, sides.table[rows], sides.cases.only(rows))
        notes.append(f"its risks were fitted on the job's {rows.sum():,} training rows")
    return card, notes


def register(
    card: Scorecard | str | os.PathLike[str],
    name: str,
    *,
    config: str | None = None,
    data: Mapping[str, Any] | None = None,
    workspace: str | os.PathLike[str] = "workspace",
) -> Decision:
    """The gate judges it on the rows of the job file `config`, or of `data`, which takes a job's data keys.

    With neither, it uses the table that the model `name` was last trained on.
    """
    card, began = card if isinstance(card, Scorecard) else Scorecard.load(card), time.time()
    if config or data:
        given = dict(data or {})
        if "file" in given:
            own = {} if config else {"target": card.target, "positive": card.positive}
            given = own | given | {"file": str(Path(given["file"]).absolute())}
        job = load_job(config, {"data": given, "name": name})
        job, checked, data_hash = _ingested(job, place := Workspace(workspace))
    else:
        job, checked, data_hash = _known_table(name, card, place := Workspace(workspace))
    with place.lock(f"job-{job.name}", waiting_for=f"a run of {job.name}"):
        sides = tables.split_table(checked, job)
        card, notes = _ready(card, job, sides)
        tables.keep_schema(checked.schema, job, place)
        with quiet_warnings():
            status = card.about.get("status")
            result = evaluate_fit(
                status if status in ("written", "edited") else "registered", FitResult(card, 0), sides
            )
            seen = review(job, checked, sides, data_hash, records.load_past(job.name, place))
        files = input_files(job, checked.schema, sides.trained) | holdout_report(card, sides, job, {})
        run_id = log_training(place, job, data_hash, [result], {}, files, began)

        def judge(challenger: Contender, champion: Contender | None) -> Decision:
            gate, holdout = job.gate.for_a_person().model_copy(update={"approval": job.gate.approval}), seen.holdout
            if champion is None and status == "written":  # No row had a part in its points, so all can judge them.
                challenger = replace(challenger, trained=TrainedRows(sides.trained.columns, np.zeros(0, np.uint64)))
                holdout = replace(holdout, test=np.ones(len(sides.cases), dtype=bool))
            return decide(gate, challenger, champion, holdout, holds=seen.holds, notes=[*notes, *seen.notes])

        fingerprint = hashlib.sha256(json.dumps([data_hash, card.to_dict()]).encode()).hexdigest()
        with quiet_warnings():
            decision = promotion.register(job.name, card, run_id, place, fingerprint, judge)
    JobState.of(place, job, config).announce(decision)
    return decision
