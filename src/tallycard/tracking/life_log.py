"""Gives the page of a registered model's life, and logs it to a run with each batch's figures as steps."""

from tallycard.jobs.ledger import Entry, Ledger
from tallycard.jobs.life import life_of
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.life_page import life_html
from tallycard.tracking.ledgers import present_ledger
from tallycard.tracking.registry import CHAMPION, Registry
from tallycard.tracking.runs import log_files, log_steps
from tallycard.tracking.store import open_store

_CHARTED = ("rows", "observed_rate", "stated_rate", "auc", "log_loss", "psi")


def life_page(registry: Registry) -> str:
    """Return the page, as one HTML file."""
    return _page(registry, present_ledger(registry))


def _page(registry: Registry, ledger: Ledger | None) -> str:
    reigning = registry.holder(CHAMPION)
    card = registry.card_unless_gone(reigning) if reigning else None
    return life_html(life_of(registry.name, ledger, registry.decisions(), registry.champion_number(), card))


def log_life(name: str, workspace: Workspace, run_id: str) -> None:
    """Add history.html to a run, and the metrics `batch_…`, of which step N is the Nth batch."""
    with open_store(workspace) as client:
        registry = Registry(client, name)
        ledger = present_ledger(registry)
        log_files(client, run_id, {"history.html": _page(registry, ledger)})
        is_active = client.get_run(run_id).info.lifecycle_stage == "active"
        if ledger and is_active and not client.get_metric_history(run_id, "batch_rows"):
            log_steps(client, run_id, [_charted_figures(entry) for entry in ledger.entries])


def _charted_figures(entry: Entry) -> dict[str, float | None]:
    return {f"batch_{name}": getattr(entry.figures, name, None) for name in _CHARTED}
