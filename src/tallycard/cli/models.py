"""The commands on the registry: `restore`, `history`, and those by which a person changes a model.

A command that returns True needs a person, which `--strict` turns into an exit code.
"""

import logging
import re
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tallycard.card import Scorecard
from tallycard.card.text import printable
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError, quiet_warnings
from tallycard.jobs.decisions import Decision, decision_details, decision_text
from tallycard.jobs.history import crowned_outside
from tallycard.jobs.job_state import JobState
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import promotion, rulings
from tallycard.tracking.life_log import life_page
from tallycard.tracking.records import data_hash_of, recorded_facts
from tallycard.tracking.registry import Registry, parse_model_uri
from tallycard.tracking.store import open_store
from tallycard.utils.files import write_text

log = logging.getLogger(__name__)


@contextmanager
def _registry(name: str, place: str) -> Iterator[tuple[Registry, Workspace]]:
    workspace = Workspace(place, create=False)
    with open_store(workspace) as client:
        yield Registry(client, name), workspace


def registered_card(uri: str, place: str) -> tuple[Scorecard, int]:
    """Return the card at a models:/ address, in the workspace at `place`, and the number of its version."""
    name, wanted = parse_model_uri(uri)
    with _registry(name, place) as (registry, _):
        version = registry.find(wanted)
        return registry.card(version), int(version.version)


def restore(arguments: Namespace) -> None:
    """Write the table behind a version, a run or a data hash to a file."""
    workspace = Workspace(arguments.workspace, create=bool(arguments.remote))
    versions = DataVersions(workspace.data)
    data_hash = _data_hash(arguments.source, versions, workspace)
    remote = arguments.remote
    if remote and ":" not in remote:  # It is a folder and not a URL.
        remote = str(Path(remote).resolve())
    versions.restore(data_hash, arguments.out, remote)
    print(f"Wrote the table {data_hash} to {arguments.out}")


def _data_hash(source: str, versions: DataVersions, workspace: Workspace) -> str:
    """Return the hash of the table that `source` stands for. A run's ID and a table's hash look alike."""
    may_be_hash = re.fullmatch("[0-9a-f]{32}", source)
    if may_be_hash and versions.has(source):
        return source
    try:
        return data_hash_of(source, workspace)
    except InputError as error:
        if not may_be_hash:
            raise
        cause, _, _ = str(error).partition(" Copy")  # Leave out the advice on finding a run's ID.
        log.info("%s Taking it as a data hash.", cause)
        return source


def _conclude(name: str, workspace: Workspace, decision: Decision) -> None:
    """Print a decision, and tell the job's addresses of a new champion or a card that waits."""
    print(decision_text(name, decision))
    if decision.crowns or decision.action == "waiting":
        JobState(workspace, name).announce(decision)


def promote(arguments: Namespace) -> bool:
    """Put a version or a run's card before the gate, with a person's approval."""
    reason = (arguments.reason or "").strip()
    if arguments.force and not reason:
        raise InputError("--force needs --reason TEXT, which is recorded with the decision.")
    with _registry(arguments.name, arguments.workspace) as (registry, workspace), quiet_warnings():
        decision = promotion.promote(
            registry, workspace, version=arguments.version, run_id=arguments.run, reason=reason, force=arguments.force
        )
    _conclude(arguments.name, workspace, decision)
    return not decision.crowns


def _reason_for_ruling(arguments: Namespace, about: str) -> str:
    reason: str = arguments.reason.strip()
    if not reason:
        raise InputError(f"--reason is empty. Say why the data is {about}.")
    return reason


def accept(arguments: Namespace) -> None:
    """Vouch for held data, and put its card before the gate."""
    reason = _reason_for_ruling(arguments, "right")
    with _registry(arguments.name, arguments.workspace) as (registry, workspace), quiet_warnings():
        ruling, *decisions = rulings.accept(registry, workspace, reason, arguments.batch)
    if decisions:
        print("The data is accepted. Later tables are compared with it.")
    print("\n\n".join(decision_text(arguments.name, decision) for decision in decisions or [ruling]))


def discard(arguments: Namespace) -> None:
    """Leave batches out of later runs."""
    reason = _reason_for_ruling(arguments, "left out")
    with _registry(arguments.name, arguments.workspace) as (registry, workspace):
        print(decision_text(arguments.name, rulings.discard(registry, workspace, reason, arguments.batch)))


def rollback(arguments: Namespace) -> None:
    """Restore the champion before the present one."""
    with _registry(arguments.name, arguments.workspace) as (registry, workspace):
        decision = promotion.roll_back(registry, workspace, arguments.reason)
    _conclude(arguments.name, workspace, decision)


def freeze(arguments: Namespace) -> None:
    """Keep the champion until a person changes it."""
    _set_frozen(arguments, frozen=True)


def unfreeze(arguments: Namespace) -> None:
    """Let runs change the champion again."""
    _set_frozen(arguments, frozen=False)


def _set_frozen(arguments: Namespace, *, frozen: bool) -> None:
    with _registry(arguments.name, arguments.workspace) as (registry, workspace):
        decision = promotion.set_frozen(registry, workspace, arguments.reason, frozen=frozen)
    _conclude(arguments.name, workspace, decision)


def _decision_line(decision: Decision) -> str:
    what = f"version {decision.version} {decision.action}"
    if decision.action in ("discarded", "batch-accepted"):
        what = f"batch {printable(', '.join(decision.batches))} {decision.action.removeprefix('batch-')}"
    return f"{decision.time}  {what}, by {decision.user}"


def _version_text(registry: Registry, wanted: str) -> str:
    """Return where one version came from, its config, and each decision about it in full."""
    version = registry.find(wanted)
    tags, config = recorded_facts(registry.client, str(version.run_id))
    lines = [
        f"Version {version.version} of {registry.name}",
        f"Run ID:     {version.run_id}",
        f"Data hash:  {tags['data_hash']}",
        f"Code:       {tags['code_version']}",
        f"Method:     {tags['method']} ({tags['status']})",
        "",
        "Config:",
        textwrap.indent(config, "  "),
        "Decisions:",
    ]
    for decision in registry.decisions(int(version.version)):
        lines.append(_decision_line(decision))
        lines += decision_details(decision)
    return "\n".join(lines)


def _table_line(version: str, method: str, test_auc: str, data_hash: str, aliases: str) -> str:
    return f"{version:>7}  {method:<14} {test_auc:>8}  {data_hash:<32}  {aliases}".rstrip()


def _model_text(registry: Registry) -> str:
    """Return a table of the model's versions, and a line for each decision."""
    registry.check_exists()
    aliases = registry.aliases()
    lines = [_table_line("Version", "Method", "Test AUC", "Data hash", "Alias")]
    for version in registry.versions():
        own_aliases = [alias for alias, number in aliases.items() if number == int(version.version)]
        line = _table_line(
            version=str(version.version),
            method=version.tags.get("method", ""),
            test_auc=version.tags.get("test_auc", ""),
            data_hash=version.tags.get("data_hash", ""),
            aliases=" ".join(own_aliases),
        )
        lines.append(line)
    lines.append("")
    decisions = registry.decisions()
    outside = crowned_outside(registry.history(), registry.champion_number())
    events = [_decision_line(decision) for decision in decisions]
    for place, number in reversed(outside.items()):
        events.insert(place, f"{'(time unknown)':<25}  version {number} made champion in MLflow, without the gate")
    lines += events
    return "\n".join(lines)


def history(arguments: Namespace) -> None:
    """Print a model's versions and decisions, or all that is known of one version, or write its page."""
    if arguments.name.startswith("models:"):
        name, wanted = parse_model_uri(arguments.name)
    else:
        name = arguments.name
        wanted = arguments.version
    if arguments.out and wanted:
        raise InputError("The page shows all of a model's versions. Give --out with the bare name.")
    if arguments.out and arguments.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The page is HTML. Give --out a name such as {name}.html.")
    with _registry(name, arguments.workspace) as (registry, _):
        if arguments.out:
            registry.check_exists()
            write_text(arguments.out, life_page(registry))
            print(f"Wrote {arguments.out}")
        else:
            print(_version_text(registry, wanted) if wanted else _model_text(registry))
