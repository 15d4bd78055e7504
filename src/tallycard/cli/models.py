"""Commands on the registry."""

import logging
import re
import textwrap
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tallycard.card import Scorecard
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError, quiet_warnings
from tallycard.jobs.decisions import Decision, decision_details, decision_text
from tallycard.jobs.job_state import JobState
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import promotion
from tallycard.tracking.records import data_hash_of, recorded_facts
from tallycard.tracking.registry import Registry, parse_model_uri
from tallycard.tracking.store import open_store

log = logging.getLogger(__name__)


@contextmanager
def _registry(name: str, place: str) -> Iterator[tuple[Registry, Workspace]]:
    workspace = Workspace(place, create=False)
    with open_store(workspace) as client:
        yield Registry(client, name), workspace


def registered_card(uri: str, place: str) -> Scorecard:
    name, wanted = parse_model_uri(uri)
    with _registry(name, place) as (registry, _):
        return registry.card(registry.find(wanted))


def restore(arguments: Namespace) -> None:
    workspace, source = Workspace(arguments.workspace, create=bool(arguments.remote)), arguments.source
    versions, data_hash = DataVersions(workspace.data), source
    if not (is_hash := bool(re.fullmatch("[0-9a-f]{32}", source))) or not versions.has(source):
        try:
            data_hash = data_hash_of(source, workspace)
        except InputError as error:  # A run's ID and a table's hash look alike.
            if not is_hash:
                raise
            log.info("%s Taking it as a data hash.", str(error).partition(" Copy")[0])
    remote = arguments.remote
    versions.restore(data_hash, arguments.out, remote if not remote or ":" in remote else str(Path(remote).resolve()))
    print(f"Wrote the table {data_hash} to {arguments.out}")


def _conclude(name: str, workspace: Workspace, decision: Decision) -> None:
    print(decision_text(name, decision))
    if decision.crowns or decision.action == "waiting":
        JobState(workspace, name).announce(decision)


def promote(arguments: Namespace) -> bool:
    reason = (arguments.reason or "").strip()
    if arguments.force and not reason:
        raise InputError("--force needs --reason TEXT, which is recorded with the decision.")
    with _registry(arguments.name, arguments.workspace) as (registry, workspace), quiet_warnings():
        decision = promotion.promote(registry, workspace, arguments.version, arguments.run, reason, arguments.force)
    _conclude(arguments.name, workspace, decision)
    return not decision.crowns


def accept(arguments: Namespace) -> None:
    if not arguments.reason.strip():
        raise InputError("--reason is empty. Say why the data is right.")
    with _registry(arguments.name, arguments.workspace) as (registry, workspace), quiet_warnings():
        decision = promotion.accept(registry, workspace, arguments.reason.strip())
    print("The data is accepted. Later tables are compared with it.")
    _conclude(arguments.name, workspace, decision)


def rollback(arguments: Namespace) -> None:
    with _registry(arguments.name, arguments.workspace) as (registry, workspace):
        _conclude(arguments.name, workspace, promotion.roll_back(registry, workspace, arguments.reason))


def _decision_line(decision: Decision) -> str:
    return f"{decision.time}  version {decision.version} {decision.action}, by {decision.user}"


def _version_text(registry: Registry, wanted: str) -> str:
    version = registry.find(wanted)
    number, run_id = int(version.version), str(version.run_id)
    tags, config = recorded_facts(registry.client, run_id)
    lines = [f"Version {number} of {registry.name}", f"Run ID:     {run_id}"]
    lines += [f"Data hash:  {tags['data_hash']}", f"Code:       {tags['code_version']}"]
    lines += [f"Method:     {tags['method']} ({tags['status']})", "", "Config:"]
    lines += [textwrap.indent(config, "  "), "Decisions:"]
    for decision in registry.decisions(number):
        lines += [_decision_line(decision), *decision_details(decision)]
    return "\n".join(lines)


def history(arguments: Namespace) -> None:
    name, wanted = arguments.name, arguments.version
    if name.startswith("models:"):
        name, wanted = parse_model_uri(name)
    with _registry(name, arguments.workspace) as (registry, _):
        if wanted:
            print(_version_text(registry, wanted))
            return
        registry.find("latest")
        aliases = registry.aliases()
        print(f"Version  {'Method':<14} Test AUC  {'Data hash':<32}  Alias")
        for version in registry.versions():
            tags = defaultdict(str, version.tags)
            held = " ".join(alias for alias, number in aliases.items() if number == int(version.version))
            facts = f"{tags['method']:<14} {tags['test_auc']:>8}  {tags['data_hash']:<32}"
            print(f"{version.version:>7}  {facts}  {held}".rstrip())
        print("", *map(_decision_line, registry.decisions()), sep="\n")
