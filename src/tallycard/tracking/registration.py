"""Puts a card that a person wrote or edited before a job's gate."""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tallycard.card import Scorecard
from tallycard.card.horizon import are_alike, horizon_words
from tallycard.card.spelling import fold, label_key
from tallycard.data.feeds import Feed
from tallycard.data.readers.source import with_missing_values
from tallycard.data.seen_rows import CALIBRATION, TRAINING, seen_rows
from tallycard.data.target import Outcome
from tallycard.errors import InputError, quiet_warnings, warn
from tallycard.jobs import tables
from tallycard.jobs.decisions import Decision, Trial
from tallycard.jobs.holdout import Holdout
from tallycard.jobs.intake import take_in
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.results import evaluate_fit
from tallycard.jobs.snapshot import store_kept_rows
from tallycard.jobs.splitting import TrainedRows, lasting_classes
from tallycard.jobs.tables import CheckedTable, SplitTable
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import records
from tallycard.tracking.ledgers import earlier_tables
from tallycard.tracking.registry import Registry
from tallycard.tracking.store import open_store
from tallycard.tracking.submission import Submission, put_before_gate, track
from tallycard.training.fitting import FitResult
from tallycard.training.recalibration import with_fitted_risks


class _JobTable(NamedTuple):
    """A job with a table that is checked and stored."""

    job: Job
    checked: CheckedTable
    data_hash: str
    feed: Feed | None = None  # The rows as they were read, unless they are those of an earlier version.


def register(
    card: Scorecard | str | os.PathLike[str],
    name: str,
    *,
    config: str | None = None,
    data: Mapping[str, Any] | None = None,
    group: str | None = None,
    workspace: str | os.PathLike[str] = "workspace",
) -> Decision:
    """Add a card to the registry as a version of the model `name`, and put it before the gate.

    The card becomes the champion if it is no worse than the present one or, as a first card, if it beats chance.
    Rows that it is known to have been trained on never judge it.
    Risks that are absent or stale are fitted on the job's training rows. No server needs to be running.

    Parameters
    ----------
    card : Scorecard, str or path
        The card, or its JSON or YAML file.
    name : str
        The name of the model and of its job.
    config : str, optional
        A job file, whose rows and gate judge the card.
    data : mapping, optional
        A job's `data` keys, such as ``{"file": "ward.csv"}``. They override those of `config`. Without `config`, the
        target is the card's. With neither, the rows are those that the model was last trained on, that
        ``tallycard ingest`` read for it, or that the card was calibrated on.
    group : str, optional
        With `config` or `data`, the column of patients or customers, whose rows stay together and count as one case.
    workspace : str or path, default "workspace"
        The folder that holds the registry. It is made if it is absent.

    Returns
    -------
    Decision
        Its `action` is "promoted", "waiting", "rejected" or "held", and `crowns` says whether the card is now the
        champion. `version` is the card's number, and `reasons` has a line for each check.

    Raises
    ------
    InputError
        If there are no labelled rows, or the card cannot score them, or it is about another outcome.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from tallycard import register
    >>> rows = pd.DataFrame({"age": range(20, 100), "ill": [0, 0, 0, 1] * 10 + [1, 1, 1, 0] * 10})
    >>> rows.to_csv("ward.csv", index=False)
    >>> _ = Path("card.yaml").write_text('''
    ... outcome: {target: ill, positive: 1}
    ... questions:
    ...   age: {"< 60": 0, ">= 60": 2}
    ... ''')
    >>> decision = register("card.yaml", "ward", data={"file": "ward.csv"})
    >>> decision.action, decision.version
    ('promoted', 1)
    >>> decision.reasons[0]
    'pass: AUC 0.7500 (95% interval 0.6539 to 0.8461) on 80 holdout rows; must be at least 0.5'
    """
    if not isinstance(card, Scorecard):
        card = Scorecard.load(card)
    began = time.time()
    if config or data:
        job = _given_job(name, card, config, data or {}, group)  # A mistake in it is told before any folder is made.
        place = Workspace(workspace)
        source = _ingested(job, place)
    elif group:
        raise InputError("group describes a table, so give one with config or data.")
    else:
        place = Workspace(workspace)
        source = _known_table(name, card, place)
    with place.lock(f"job-{name}", waiting_for=f"a run of {name}"):
        decision = _submit_card(card, source, place, began)
    JobState.of(place, source.job, config).announce(decision)
    return decision


def _given_job(
    name: str, card: Scorecard, config: str | None, data: Mapping[str, Any], group: str | None = None
) -> Job:
    """Return the job that a job file or data keys describe. Without a job file, the outcome is the card's."""
    keys = dict(data)
    if "file" in keys:
        keys["file"] = str(Path(keys["file"]).absolute())
        if not config:
            keys = _outcome_keys(card, keys)
    return load_job(config, {"data": keys, "name": name} | ({"split": {"group": group}} if group else {}))


def _outcome_keys(card: Scorecard, given: dict[str, Any]) -> dict[str, Any]:
    """Return the given data keys, with what they leave unsaid about the outcome taken from the card."""
    keys: dict[str, Any] = {"target": card.target, "positive": card.positive}
    own = Outcome.of_card(card)
    if own.horizon and (own.horizon.time or "time" in given):
        keys |= own.horizon.to_dict()
    if own.window and (own.window.date or "date" in given):
        keys |= {"window": own.window.length, "date": own.window.date, "date_format": own.window.date_format}
    return keys | given


def _ingested(job: Job, workspace: Workspace) -> _JobTable:
    feed = tables.ingest_table(job, workspace)
    checked = tables.check_table(feed.table, job, workspace)
    return _JobTable(job, checked, tables.store_table(feed.table, job, workspace), feed)


def _known_table(name: str, card: Scorecard, workspace: Workspace) -> _JobTable:
    """Return the model's last trusted table, or else the one that `ingest` read, or else the card's own local rows."""
    if trusted := _trusted_table(name, workspace):
        return trusted
    if ingested_job := JobState(workspace, name).read().get("ingested"):
        return _ingested(Job.model_validate(ingested_job), workspace)
    local = Path(str(card.about.get("calibrated_on", "")))
    if local.is_file():
        warn(f"There is no job {name!r} yet, so the gate uses {local}, on which the card was calibrated (see --data).")
        return _ingested(_given_job(name, card, None, {"file": local}), workspace)
    raise InputError(
        f"The gate needs labelled rows, and there is no job {name!r} that has any yet. Add --data FILE, or --job JOB."
    )


def _trusted_table(name: str, workspace: Workspace) -> _JobTable | None:
    """Return the model's newest job with its last trusted table, if it has one."""
    with open_store(workspace) as client, quiet_warnings():
        registry = Registry(client, name)
        number = registry.table_trust().trusted_version
        if number is None:
            return None
        version = registry.find(str(number))
        job = records.newest_job(registry, version)
        checked = records.recorded_table(client, workspace, str(version.run_id), job=job)
        return _JobTable(job, checked, version.tags["data_hash"])


def _submit_card(card: Scorecard, source: _JobTable, workspace: Workspace, began: float) -> Decision:
    """Measure the card on the job's split, and take it through the last steps of a run."""
    job = source.job
    checked = source.checked
    data_hash = source.data_hash
    snapshot = None
    if source.feed:
        snapshot = take_in(job, checked, source.feed.rows_by_file, data_hash, earlier_tables(job, workspace))
        checked = snapshot.kept
        data_hash = store_kept_rows(source.feed.table, snapshot, job, workspace)
    split = tables.split_table(checked, job)
    card, notes = _ready_for_gate(card, split, job.name)
    seen, doubts = _rows_seen_by(card, split, job)
    card, fitting_notes = _with_current_risks(card, split)
    # Neither now nor later may the rows that it has seen judge it.
    split = replace(split, trained=TrainedRows.of(split.features, lasting_classes(split.cases), ~split.test | seen))
    tables.keep_schema(checked.schema, job, workspace)
    status = card.about.get("status")
    method = status if status in ("written", "edited") else "registered"
    trial = Trial(
        job.gate.for_a_persons_card(),
        Holdout.of(split, data_hash),
        holds=snapshot.ledger.holds if snapshot else (),
        notes=[*notes, *doubts, *fitting_notes],
        is_written=status == "written" and not seen.any(),
    )
    with quiet_warnings():
        submission = Submission(
            job=job,
            workspace=workspace,
            schema=checked.schema,
            split=split,
            data_hash=data_hash,
            fingerprint=_fingerprint(card, data_hash),
            began=began,
            results=[evaluate_fit(method, FitResult(card, seconds=0), split)],
            snapshot=snapshot,
        )
        return put_before_gate(submission, track(submission), trial)


def _fingerprint(card: Scorecard, data_hash: str) -> str:
    text = json.dumps([data_hash, card.to_dict()])
    return hashlib.sha256(text.encode()).hexdigest()


def _ready_for_gate(card: Scorecard, split: SplitTable, name: str) -> tuple[Scorecard, list[str]]:
    """Return the card with the table's labels, and what the decision should note."""
    _check_same_outcome(card, split.outcome, name)
    _check_same_horizon(card, split.outcome, name)
    split.outcome.check_not_asked_by(card)
    card = replace(split.outcome, horizon=split.outcome.horizon or card.horizon).stamp(card)
    card = with_missing_values(card, split.table)  # The gate reads them so, and the served card must too.
    card.score(split.table)  # This refuses a table that the card cannot score, and warns of unseen values.

    notes = []
    if card.horizon and not split.outcome.horizon:
        notes.append(f"the job has no follow-up time, so each label is taken to say what happened {card.horizon.words}")
    return card, notes


def _rows_seen_by(card: Scorecard, split: SplitTable, job: Job) -> tuple[np.ndarray, list[str]]:
    """Return a mask of the rows that gave the card its points, as far as is known, and notes for the decision."""
    about = card.about
    seen = seen_rows(card, split.table, split.cases.y)
    notes = []
    if seen_rows(card, split.table, split.cases.y, CALIBRATION).any() or about.get("calibrated_on") == job.data.source:
        notes.append("the card was calibrated on these rows, so the holdout may flatter its risks")
    training = split.cases.only(~split.test)
    has_same_split = (about.get("training_rows"), about.get("training_positives")) == (len(training), training.y.sum())
    if seen.all() and "data_hash" in about and has_same_split:  # A run made it, and kept this holdout apart.
        return ~split.test, notes
    if seen.any():
        notes.append(f"the card was trained on {seen.sum():,} of the {len(seen):,} rows, which do not judge it")
    elif about.get("status") != "written":
        known = (
            "its training table was not exactly this one"
            if TRAINING in about
            else "it records no hash of its training table"
        )
        notes.append(f"nobody knows whether the card has seen some of these rows, which would flatter it: {known}")
    return seen, notes


def _with_current_risks(card: Scorecard, split: SplitTable) -> tuple[Scorecard, list[str]]:
    """Fit any risks that are absent or stale on the training rows. Return the card, and notes for the decision."""
    if card.has_risks and card.about.get("risks") != "stale":
        return card, []
    training = ~split.test
    with quiet_warnings():
        fitted = with_fitted_risks(card, split.table[training], split.cases.only(training))
    notes = [f"its risks were fitted on the job's {training.sum():,} training rows"]
    if fitted.direction != card.direction:
        notes.append(f"on those rows a higher total means a {'lower' if fitted.direction < 0 else 'higher'} risk")
    return fitted, notes


def _check_same_outcome(card: Scorecard, outcome: Outcome, name: str) -> None:
    """Refuse a card about another outcome. One that names no target has the target "outcome", which fits any."""
    same_target = fold(card.target) in (fold(outcome.target), "outcome")
    same_positive = label_key(card.positive) == label_key(outcome.positive)
    if not (same_target and same_positive):
        raise InputError(
            f"The card gives the risk that {card.target} is {card.positive}, but {name!r} predicts that "
            f"{outcome.target} is {outcome.positive}. Change the card's outcome, or register it under another name."
        )


def _check_same_horizon(card: Scorecard, outcome: Outcome, name: str) -> None:
    """Refuse a card for another horizon. One that has only points fits any."""
    if card.horizon is None:
        fits = outcome.horizon is None or not card.has_risks
    elif outcome.horizon is None:
        fits = not card.horizon.time  # Its labels were final, and so may the job's be.
    else:
        fits = are_alike(card.horizon, outcome.horizon)
    if not fits:
        raise InputError(
            f"The card gives its risks {horizon_words(card.horizon)}, but {name!r} predicts its outcome "
            f"{horizon_words(outcome.horizon)}. Fit the card's risks for the job's horizon with `calibrate`, "
            "or register it under another name."
        )
