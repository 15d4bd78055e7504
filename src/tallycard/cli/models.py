"""Commands on the registry."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from tallycard.card import Scorecard
from tallycard.card.text import printable
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError
from tallycard.pipeline.registry import Decision, Registry, parse_model_uri
from tallycard.pipeline.store import open_store
from tallycard.pipeline.tracking import find_run
from tallycard.pipeline.workspace import Workspace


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
        with open_store(workspace) as client:
            if source.startswith("models:"):
                name, wanted = parse_model_uri(source)
                source = Registry(client, name).find(wanted).run_id
            data_hash = find_run(client, source).data.tags.get("data_hash")
    if data_hash is None:
        raise InputError(f"The run {source} has no table of its own. Choose a run that holds a card.")
    DataVersions(workspace.data).restore(data_hash, arguments.out)
    print(f"Wrote the table {data_hash} to {arguments.out}")
