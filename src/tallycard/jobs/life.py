"""Turns a job's ledger and its decisions into what the page of its life shows."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from tallycard.card import Scorecard
from tallycard.jobs.backtest import Backtest
from tallycard.jobs.decisions import Decision
from tallycard.jobs.ledger import BatchFigures, Entry, Ledger
from tallycard.reporting.life_page import BatchLine, Event, Life

_RISK_CHANGE = "~ risk:"


def life_of(
    name: str, ledger: Ledger | None, decisions: Sequence[Decision], champion: int | None, card: Scorecard | None
) -> Life:
    """Return the life of a registered model. One from an older release may have no ledger."""
    entries = ledger.entries if ledger else []
    later_champions = [entry.champion for entry in entries[1:]] + [champion]
    batches = [_line(entry, later, decisions) for entry, later in zip(entries, later_champions, strict=False)]
    events = [_event(decision) for decision in decisions if decision.action != "rejected"]
    return Life(
        name=name,
        batch_word=ledger.kind if ledger else "run",
        batches=batches,
        events=events,
        champion=champion,
        card=card,
        waiting=ledger.holds if ledger else (),
    )


def life_in_backtest(name: str, backtest: Backtest) -> Life:
    """Return the life that a job would have had. Its decisions are dated by the period after which they came."""
    champion = backtest.replay.champion
    assert champion is not None
    decisions = backtest.replay.decisions
    life = life_of(name, backtest.ledger, decisions, champion.version, champion.card)
    losses = backtest.periods.set_index("period")[["first_log_loss", "fresh_log_loss"]].to_dict("index")
    events = [
        replace(_event(decision), heading=f"After {period}: {_what_happened(decision)}")
        for decision, period in zip(decisions, backtest.periods_of_decisions, strict=True)
        if decision.action != "rejected"
    ]
    batches = [replace(batch, **losses.get(batch.name, {})) for batch in life.batches]
    return replace(life, batches=batches, events=events, mean_losses=backtest.mean_losses.to_dict())


def _line(entry: Entry, later_champion: int | None, decisions: Sequence[Decision]) -> BatchLine:
    remarks = [f"Held: {fault}" for fault in entry.faults]
    if entry.ruled_by:
        remarks.append(f"{entry.state.capitalize()} by {entry.ruled_by}: {entry.reason}")
    next_version = later_champion if later_champion != entry.champion else None
    return BatchLine(
        name=entry.name,
        state=str(entry.state),
        version=entry.champion,
        next_version=next_version,
        change=_change_text(entry.champion, next_version, decisions) if next_version else "",
        remarks=remarks,
        **asdict(entry.figures or BatchFigures(rows=entry.rows)),
    )


def _change_text(before: int | None, version: int, decisions: Sequence[Decision]) -> str:
    crownings = [decision for decision in decisions if decision.version == version and decision.crowns]
    # A version may have been crowned twice, as by a rollback.
    crownings = [decision for decision in crownings if decision.champion_before == before] or crownings
    how = _kind_of_change(crownings[-1]) if crownings else "set in MLflow, without the gate"
    return f"Then version {version} became champion: {how}."


def _kind_of_change(decision: Decision) -> str:
    if decision.action == "restored":
        return "a rollback"
    if decision.champion_before is None:
        return "the first card"
    has_same_points = all(change.startswith(_RISK_CHANGE) for change in decision.changes)
    return "the same points with new risks" if has_same_points else "a new card"


def _what_happened(decision: Decision) -> str:
    if decision.batches:
        return f"{', '.join(decision.batches)} {decision.action.removeprefix('batch-')}"
    text = f"version {decision.version} {decision.action}"
    return f"{text} ({_kind_of_change(decision)})" if decision.crowns else text


def _event(decision: Decision) -> Event:
    day, _, _ = decision.time.partition("T")
    return Event(f"{day}: {_what_happened(decision)}, by {decision.user}", [*decision.reasons, *decision.changes])
