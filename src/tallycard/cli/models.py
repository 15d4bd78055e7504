"""Commands on the registry."""

import re
import textwrap
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from tallycard.card import Scorecard
from tallycard.card.text import printable
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError, quiet_warnings
from tallycard.jobs.decisions import Decision
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import promotion
from tallycard.tracking.records import data_hash_of, recorded_facts
from tallycard.tracking.registry import Registry, parse_model_uri
from tallycard.tracking.store import open_store


@contextmanager
def _registry(name: str, place: str) -> Iterator[tuple[Registry, Workspace]]:
    workspace = Workspace(place, create=False)
    with open_store(workspace) as client:
        yield Registry(client, name), workspace


def registered_card(uri: str, place: str) -> Scorecard:
    name, wanted = parse_model_uri(uri)
    with _registry(name, place) as (registry, _):
        return registry.card(registry.find(wanted))


def decision_details(decision: Decision) -> list[str]:
    lines = [f"  {printable(reason)}" for reason in decision.reasons]
    if decision.changes:
        lines.append(f"  Changes from version {decision.champion_before}:")
        lines += [f"    {printable(change)}" for change in decision.changes]
    return lines


def decision_text(name: str, decision: Decision) -> str:
    version = f"Version {decision.version} of {name}"
    stays = (
        f"Version {decision.champion_before} stays champion."
        if decision.champion_before
        else "There is no champion yet."
    )
    promote = f"tallycard promote {name} --version {decision.version}"
    if decision.crowns:
        heading = f"{version} is now the champion ({decision.action}): models:/{name}@champion"
    elif decision.action == "waiting":
        heading = f"{version} passed the gate and waits for approval as the challenger. {stays}\nTo approve: {promote}"
    else:
        heading = f"{version} did not pass the gate, and is kept as the challenger. {stays}"
        heading += f"\nTo overrule: {promote} --force --reason TEXT"
    return "\n".join([heading, *decision_details(decision)])


def restore(arguments: Namespace) -> None:
    workspace, source = Workspace(arguments.workspace, create=False), arguments.source
    data_hash = source
    if not (re.fullmatch("[0-9a-f]{32}", source) and (workspace.data / f"{source}.csv.dvc").exists()):
        data_hash = data_hash_of(source, workspace)
    DataVersions(workspace.data).restore(data_hash, arguments.out)
    print(f"Wrote the table {data_hash} to {arguments.out}")


def promote(arguments: Namespace) -> None:
    reason = (arguments.reason or "").strip()
    if arguments.force and not reason:
        raise InputError("--force needs --reason TEXT, which is recorded with the decision.")
    with _registry(arguments.name, arguments.workspace) as (registry, workspace), quiet_warnings():
        decision = promotion.promote(registry, workspace, arguments.version, arguments.run, reason, arguments.force)
    print(decision_text(arguments.name, decision))


def rollback(arguments: Namespace) -> None:
    with _registry(arguments.name, arguments.workspace) as (registry, workspace):
        print(decision_text(arguments.name, promotion.roll_back(registry, workspace, arguments.reason)))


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
