"""`tallycard status`."""

from argparse import Namespace
from collections.abc import Iterator
from datetime import datetime

from tallycard.card.text import printable
from tallycard.errors import InputError, suggestion
from tallycard.jobs.job_state import Flow, JobState, now
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.registry import CHAMPION, Registry, registered_names
from tallycard.tracking.runs import Gone
from tallycard.tracking.store import open_store

_FLOWS: dict[Flow, str] = {"retrain": "run", "monitor": "check"}


def _time(moment: datetime | str) -> str:
    return f"{str(moment)[:16].replace('T', ' ')} UTC"


def _runs(job_state: JobState, registry: Registry) -> Iterator[tuple[str, str]]:
    for flow, word in _FLOWS.items():
        last, due = job_state.last(flow), job_state.due(flow)
        if last:
            yield f"Last {word}", f"{_time(last['started'])}: {last['outcome']}"
        elif flow == "retrain":
            decisions = registry.decisions()[-1:]
            yield "Last run", next((f"{_time(d.time)}: version {d.version} {d.action}" for d in decisions), "none")
        if due:
            served = "" if job_state.workspace.is_locked("up") else ", but `tallycard up` is not running"
            yield f"Next {word}", ("due now" if due <= now() else _time(due)) + served
        elif flow == "retrain":
            yield "Next run", "none; `tallycard up JOB` serves a job's schedule"


def _waiting(job_state: JobState, registry: Registry) -> Iterator[str]:
    name, champion = registry.name, registry.holder(CHAMPION)
    if (held := registry.standing().held) is not None:
        causes = [reason[6:] for reason in registry.decisions(held)[0].reasons if reason.startswith("HELD: ")]
        fix = f"If the data is right: tallycard accept {name} --reason TEXT"
        yield f"version {held} is held: {'; '.join(causes)}. {fix}"
    for action, version, _ in [one for one in registry.history() if one[0] not in ("rejected", "held")][-1:]:
        if action == "waiting" and not (champion and champion.version == version.version):
            yield f"version {version.version} waits for approval: tallycard promote {name} --version {version.version}"
    for flow, word in _FLOWS.items():
        last = job_state.last(flow)
        if last.get("outcome") in ("failed", "killed"):
            yield f"the last {word} {'was killed' if last['outcome'] == 'killed' else 'failed: ' + last['message']}"
        elif last.get("alerts") and champion and int(champion.version) == last["version"]:
            yield f"drift: {'; '.join(last['alerts'])}"
    try:
        champion and registry.card(champion)
    except Gone as error:
        yield str(error)


def status(arguments: Namespace) -> bool:
    workspace, needs_a_person = Workspace(arguments.workspace, create=False), False
    with open_store(workspace) as client:
        names = sorted({*registered_names(client), *(path.stem for path in workspace.root.glob("jobs/*.json"))})
        if arguments.name and arguments.name not in names:
            raise InputError(f"There is no job {arguments.name!r}. {suggestion(arguments.name, names)}")
        for name in [arguments.name] if arguments.name else names:
            registry, job_state = Registry(client, name), JobState(workspace, name)
            champion, waiting = registry.holder(CHAMPION), list(_waiting(job_state, registry))
            crowned = (
                f"version {champion.version}, test AUC {champion.tags.get('test_auc', 'unknown')}"
                if champion
                else "none"
            )
            rows = [("Champion", crowned), *_runs(job_state, registry)]
            rows += [("Waiting", text) for text in waiting or ["nothing"]]
            print(name, *(f"  {label:<11} {printable(' '.join(text.split()))}" for label, text in rows), "", sep="\n")
            needs_a_person |= bool(waiting)
    if not names:
        print("No job has run here yet.")
    return needs_a_person
