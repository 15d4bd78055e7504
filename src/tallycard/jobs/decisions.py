"""What becomes of a version, and the line of champions that the decisions leave."""

import getpass
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from tallycard.jobs.gate import Contender, Holdout, Verdict, card_changes, judge
from tallycard.jobs.job import Gate

_CROWNING = ("promoted", "forced")


def _user() -> str:
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return "unknown"


@dataclass(frozen=True)
class Decision:
    action: str  # promoted, forced, rejected, waiting, or restored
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
) -> Decision:
    """Text in place of a holdout says why there is none."""
    verdict = (
        Verdict(False, [f"FAIL: {holdout}"]) if isinstance(holdout, str) else judge(gate, challenger, champion, holdout)
    )
    action = "rejected" if not verdict.passed else "waiting" if gate.approval == "manual" else "promoted"
    if force and not verdict.passed:
        action = "forced"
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


def earlier_champions(
    history: Iterable[tuple[str, int, int | None]], existing: Collection[int], current: int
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
            line.pop()
            while line and line.pop() != version:
                pass
            line.append(version)
    line = [number for number in line if number in existing]
    while line[-1:] == [current]:
        line.pop()
    return line
