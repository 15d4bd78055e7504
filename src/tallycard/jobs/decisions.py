"""What becomes of a version, and the line of champions that the decisions leave."""

import getpass
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from tallycard.card.text import printable
from tallycard.jobs.gate import Contender, Holdout, Verdict, card_changes, judge
from tallycard.jobs.job import Gate

_CROWNING = ("promoted", "forced")


def _user() -> str:
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return "unknown"


@dataclass(frozen=True)
class Decision:
    action: str  # promoted, forced, rejected, waiting, held, accepted, abandoned, or restored
    version: int
    champion_before: int | None
    reasons: list[str]
    changes: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    data_hash: str | None = None
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    user: str = field(default_factory=_user)

    @property
    def crowns(self) -> bool:
        return self.action in (*_CROWNING, "restored")


def decide(
    gate: Gate,
    challenger: Contender,
    champion: Contender | None,
    holdout: Holdout | str,
    reason: str = "",
    force: bool = False,
    holds: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> Decision:
    """Text in place of a holdout says why there is none. `holds` says what is wrong with the challenger's data."""
    verdict = (
        Verdict(False, [f"FAIL: {holdout}"]) if isinstance(holdout, str) else judge(gate, challenger, champion, holdout)
    )
    action = "rejected" if not verdict.passed else "waiting" if gate.approval == "manual" else "promoted"
    action = "held" if holds else action
    if force and action in ("rejected", "held"):
        action = "forced"
    verdict.reasons = [*(f"HELD: {hold}" for hold in holds), *verdict.reasons, *(f"note: {note}" for note in notes)]
    if reason:
        verdict.reasons.append(f"reason given: {reason}")
    return Decision(
        action,
        challenger.version,
        champion.version if champion else None,
        verdict.reasons,
        card_changes(champion.card, challenger.card) if champion else [],
        verdict.figures,
        None if isinstance(holdout, str) else holdout.data_hash,
    )


def decision_details(decision: Decision) -> list[str]:
    lines = [f"  {printable(reason)}" for reason in decision.reasons]
    if decision.changes:
        lines.append(f"  Changes from version {decision.champion_before}:")
        lines += [f"    {printable(change)}" for change in decision.changes]
    return lines


def decision_text(name: str, decision: Decision) -> str:
    version, before = f"Version {decision.version} of {name}", decision.champion_before
    stays = f"Version {before} stays champion." if before else "There is no champion yet."
    promote = f"tallycard promote {name} --version {decision.version}"
    if decision.crowns:
        heading = f"{version} is now the champion ({decision.action}): models:/{name}@champion"
    elif decision.action == "waiting":
        heading = f"{version} passed the gate and waits for approval as the challenger. {stays}\nTo approve: {promote}"
    elif decision.action == "held":
        heading = f"{version} is held, because its data may be broken. {stays}"
        heading += f"\nCorrect the data and run again or, if it is right: tallycard accept {name} --reason TEXT"
    else:
        heading = f"{version} did not pass the gate. {stays}\nTo overrule: {promote} --force --reason TEXT"
    return "\n".join([heading, *decision_details(decision)])


@dataclass
class Standing:
    """Where a model's data stands, after all its decisions."""

    trusted: int | None = None  # The version whose table the next one is compared with.
    held: int | None = None  # The version whose table waits for a person.
    doubted: set[str] = field(default_factory=set)  # The hashes of tables that were held and never accepted.

    @classmethod
    def after(cls, history: Iterable[tuple[str, int, str | None]]) -> "Standing":
        """`history` holds (action, version, the hash of the table that it brought or None), oldest first."""
        standing, judged = cls(), set()
        for action, version, table in history:
            is_first, vouched = version not in judged, action in ("accepted", "forced") and table in standing.doubted
            judged.add(version)
            if action == "restored":
                standing.trusted = version
            elif table and action == "held" and is_first:
                standing.held = version
                standing.doubted.add(table)
            elif table and (vouched or (is_first and action != "abandoned")):
                standing.trusted, standing.held = version, None
                standing.doubted.discard(table)
        return standing


def earlier_champions(
    history: Iterable[tuple[str, int, int | None]], existing: Collection[int], current: int | None
) -> list[int]:
    """The champions that led up to this one, oldest first, without those that were rolled back or deleted.

    `history` holds (action, version, champion before) for every decision, oldest first.
    """
    line: list[int] = []
    for action, version, before in history:
        if before is not None and line[-1:] != [before]:
            line.append(before)
        if action in _CROWNING:
            line.append(version)
        elif action == "restored":
            del line[-1:]
            while line and line.pop() != version:
                pass
            line.append(version)
    line = [number for number in line if number in existing]
    while line[-1:] == [current]:
        line.pop()
    return line
