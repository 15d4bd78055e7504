"""`tallycard status`: each job's champion, its last and next runs, and what waits for a person."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from tallycard.card.text import printable
from tallycard.errors import InputError, suggestion
from tallycard.jobs.history import awaiting_approval, is_frozen
from tallycard.jobs.job import Flow
from tallycard.jobs.job_state import JobState, now
from tallycard.jobs.ledger import Ledger, State
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.ledgers import present_ledger
from tallycard.tracking.registry import CHAMPION, UNCORRECTED_AUC_TAG, Registry, registered_names
from tallycard.tracking.runs import Gone
from tallycard.tracking.store import open_store

# What one run of each flow is called.
_RUN_WORDS: dict[Flow, str] = {"retrain": "run", "monitor": "check", "score": "scoring"}
# The flows that are shown only if a job has them, with the word for each in the left column.
_LABELS: dict[Flow, str] = {"monitor": "check", "score": "score"}


def status(arguments: Namespace) -> bool:
    """Print the state of one job or of all, and return whether any needs a person."""
    workspace = Workspace(arguments.workspace, create=False)
    needs_a_person = False
    with open_store(workspace) as client:
        names = _chosen_names(arguments.name, registered_names(client), workspace)
        for name in names:
            registry = Registry(client, name)
            job_state = JobState(workspace, name)
            waiting = list(_waiting(job_state, registry))
            _print_job(job_state, registry, waiting)
            if waiting:
                needs_a_person = True
    if not names:
        print("No job has run here yet.")
    return needs_a_person


def _chosen_names(wanted: str | None, registered: list[str], workspace: Workspace) -> list[str]:
    """Return the job that was asked for, or else every job that has a model or has tried to run."""
    have_run = [path.stem for path in workspace.root.glob("jobs/*.json")]
    names = sorted({*registered, *have_run})
    if not wanted:
        return names
    if wanted not in names:
        raise InputError(f"There is no job {wanted!r}. {suggestion(wanted, names)}")
    return [wanted]


def _print_job(job_state: JobState, registry: Registry, waiting: list[str]) -> None:
    print(registry.name)
    _print_line("Champion", _champion_text(registry))
    _print_line("Last run", _last_run(job_state, "retrain") or _last_decision(registry))
    _print_line("Next run", _next_run(job_state, "retrain") or "none; `tallycard up JOB` serves a job's schedule")
    for flow, label in _LABELS.items():
        if last := _last_run(job_state, flow):
            _print_line(f"Last {label}", last)
        if following := _next_run(job_state, flow):
            _print_line(f"Next {label}", following)
    for text in _batches_not_trusted(present_ledger(registry)):
        _print_line("Batches", text)
    for text in waiting or ["nothing"]:
        _print_line("Waiting", text)
    print()


def _batches_not_trusted(ledger: Ledger | None) -> Iterator[str]:
    """Yield a line for each other state that has batches, and for each ruling on them."""
    entries = ledger.in_state(State.HELD, State.DISCARDED, State.ACCEPTED, State.TOO_YOUNG) if ledger else []
    names_by_standing = defaultdict(list)
    for entry in entries:
        ruling = f" by {entry.ruled_by} ({entry.reason})" if entry.ruled_by else ""
        names_by_standing[f"{entry.state}{ruling}"].append(entry.name)
    for standing, names in names_by_standing.items():
        yield f"{', '.join(names)}: {standing}"


def _print_line(label: str, text: str) -> None:
    on_one_line = " ".join(text.split())
    print(f"  {label:<11} {printable(on_one_line)}")


def _to_the_minute(moment: datetime | str) -> str:
    """Return a time in UTC, or its ISO text, as "2025-01-31 03:00 UTC"."""
    day_and_minute = str(moment)[: len("2025-01-31T03:00")]
    return f"{day_and_minute.replace('T', ' ')} UTC"


def _champion_text(registry: Registry) -> str:
    champion = registry.holder(CHAMPION)
    if champion is None:
        return "none"
    text = f"version {champion.version}, test AUC {champion.tags.get('test_auc', 'unknown')}"
    if UNCORRECTED_AUC_TAG in champion.tags:
        text += " since its training rows were corrected"
    return f"{text}, frozen" if is_frozen(registry.history()) else text


def _last_run(job_state: JobState, flow: Flow) -> str | None:
    last = job_state.last(flow)
    if not last:
        return None
    return f"{_to_the_minute(last['started'])}: {last['outcome']}"


def _last_decision(registry: Registry) -> str:
    """Describe the model's last decision, which stands in where the workspace remembers no run."""
    decisions = registry.decisions()
    if not decisions:
        return "none"
    last = decisions[-1]
    return f"{_to_the_minute(last.time)}: version {last.version} {last.action}"


def _next_run(job_state: JobState, flow: Flow) -> str | None:
    due = job_state.due(flow)
    if due is None:
        return None
    text = "due now" if due <= now() else _to_the_minute(due)
    is_served = job_state.workspace.is_locked("up")
    if job_state.has_dropped_schedule(flow):
        return f"{text}, until `tallycard up` is restarted: the job file has no schedule now" if is_served else None
    return text if is_served else f"{text}, but `tallycard up` is not running"


def _waiting(job_state: JobState, registry: Registry) -> Iterator[str]:
    """Yield each thing that waits for a person."""
    champion_number = registry.champion_number()
    yield from _open_decisions(registry, champion_number)
    for flow in _RUN_WORDS:
        yield from _trouble_in_last_run(job_state, flow, champion_number)
    trouble_with_champion = job_state.read().get("champion_trouble")
    if trouble_with_champion and trouble_with_champion["version"] == champion_number:
        yield trouble_with_champion["text"]
    if doubted := _champion_of_held_table(registry):
        yield doubted
    if lost := _lost_champion(registry):
        yield lost


def _open_decisions(registry: Registry, champion_number: int | None) -> Iterator[str]:
    """Yield the hold and the approval that a person has yet to rule on."""
    name = registry.name
    held = registry.table_trust().held_version
    ledger = present_ledger(registry)
    fix = f"If the data is right: tallycard accept {name} --reason TEXT"
    if ledger is None or ledger.in_state(State.HELD):
        fix += f". To go on without it: tallycard discard {name} --reason TEXT"
    if held is not None:
        yield f"version {held} is held: {'; '.join(registry.decisions(held)[0].holds)}. {fix}"
    elif ledger and ledger.holds:  # A person has ruled on other batches.
        fix = fix if ledger.in_state(State.HELD) else "The next run checks the table again"
        yield f"some data is still held: {'; '.join(ledger.holds)}. {fix}"
    unapproved = awaiting_approval(registry.history(), champion_number)
    if unapproved is not None:
        yield f"version {unapproved} waits for approval: tallycard promote {name} --version {unapproved}"


def _trouble_in_last_run(job_state: JobState, flow: Flow, champion_number: int | None) -> Iterator[str]:
    """Say if the flow's last run did not finish, and if it found drift in the present champion."""
    last = job_state.last(flow)
    if last.get("outcome") == "killed":
        yield f"the last {_RUN_WORDS[flow]} was killed"
    if last.get("outcome") == "failed":
        yield f"the last {_RUN_WORDS[flow]} failed: {last['message']}"
    if last.get("alerts") and last["version"] == champion_number:
        yield f"drift: {'; '.join(last['alerts'])}"


def _champion_of_held_table(registry: Registry) -> str | None:
    """Say so if the champion was trained on a held table. Only MLflow's own button can have crowned it."""
    champion = registry.holder(CHAMPION)
    if champion is None or champion.tags.get("data_hash") not in registry.table_trust().doubted_hashes:
        return None
    return (
        f"version {champion.version} was made champion in MLflow, though its data is held. "
        f"To undo that: tallycard rollback {registry.name}"
    )


def _lost_champion(registry: Registry) -> str | None:
    """Say so if the champion's files were deleted."""
    champion = registry.holder(CHAMPION)
    if champion is None:
        return None
    try:
        registry.card(champion)
    except Gone as error:
        return str(error)
    return None
