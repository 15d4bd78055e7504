"""Decides what becomes of a version, and puts that decision into words."""

import getpass
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from tallycard.card import Scorecard
from tallycard.card.edits import changed_base, changed_lines
from tallycard.card.text import percent, printable
from tallycard.errors import noun_for
from tallycard.jobs.findings import Finding, Kind
from tallycard.jobs.gate import LEAD, Grounds, Verdict, judge
from tallycard.jobs.holdout import Contender, Holdout
from tallycard.jobs.job import Gate
from tallycard.jobs.splitting import TrainedRows

Action = Literal[
    "promoted", "waiting", "rejected", "held", "forced", "accepted", "restored", "abandoned", "frozen", "unfrozen",
    "discarded", "batch-accepted",
]  # fmt: skip

# The actions that make a version the champion.
CROWNING = ("promoted", "forced", "restored")

# These begin the names of runs that need a person, so that they stand out in MLflow's and Prefect's lists.
HELD_MARK = "⚠ HELD"
DRIFT_MARK = "⚠ DRIFT"


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # A container may run as a user who has no name.
        return "unknown"


@dataclass(frozen=True)
class Decision:
    """What became of a version of a model, and why.

    Attributes
    ----------
    action : str
        The gate leaves a version "promoted", "waiting" for approval, "rejected", or "held" for its data. A person
        may have it "forced" past the gate, its data "accepted", or the version "restored" by a rollback, and may
        leave a champion "frozen" or "unfrozen". It is "abandoned" if its run was killed. Where a person rules on
        single batches of its table, the action is "discarded" or "batch-accepted".
    version : int
        The version's number in the registry.
    champion_before : int or None
        The version that was the champion until then.
    reasons : list of str
        The findings as they are shown and stored, such as "pass: AUC 0.7412 ...".
    changes : list of str
        The lines in which the card differs from that champion's.
    figures : dict
        What the gate measured, such as `rows`, `auc` and `gain`.
    data_hash : str or None
        The hash of the table on which the card was judged.
    time : str
        When it was decided, in ISO 8601.
    user : str
        The login name of whoever ran the command.
    findings : list of Finding
        The checks that passed and failed, the holds, the notes and a person's reason, each with a `kind` and a `text`.
    batches : list of str
        The batches on which a person has ruled.

    Examples
    --------
    >>> from tallycard.jobs.decisions import Decision
    >>> from tallycard.jobs.findings import Finding, Kind
    >>> decision = Decision(action="held", version=2, champion_before=1, findings=[Finding(Kind.HOLD, "rows lost")])
    >>> decision.crowns, decision.reasons, decision.holds
    (False, ['HELD: rows lost'], ['rows lost'])
    """

    action: Action
    version: int
    champion_before: int | None
    reasons: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    data_hash: str | None = None
    time: str = field(default_factory=_now)
    user: str = field(default_factory=_user)
    findings: list[Finding] = field(default_factory=list, repr=False)
    batches: list[str] = field(default_factory=list, repr=False)

    def __post_init__(self) -> None:
        """Word the findings. A stored decision has only its words, and this is the one place that reads them."""
        if self.findings:
            object.__setattr__(self, "reasons", [finding.line for finding in self.findings])
        else:
            object.__setattr__(self, "findings", [Finding.from_line(line) for line in self.reasons])

    @property
    def crowns(self) -> bool:
        """Whether the decision makes the version the champion."""
        return self.action in CROWNING

    @property
    def holds(self) -> list[str]:
        """What is wrong with the version's data."""
        return [finding.text for finding in self.findings if finding.kind is Kind.HOLD]

    @property
    def reason_given(self) -> str:
        """A person's own words, if there are any."""
        return next((finding.text for finding in self.findings if finding.kind is Kind.REASON_GIVEN), "")


def decision_json(decision: Decision) -> str:
    """Return the text of a decision's file, in the form that every release reads."""
    stored = asdict(decision)
    del stored["findings"]  # The reasons say the same.
    if not decision.batches:
        del stored["batches"]
    return json.dumps(stored, indent=2)


def read_decision(text: str | bytes) -> Decision:
    """Read a decision's file, of this release or of an earlier one."""
    return Decision(**json.loads(text))


@dataclass(frozen=True, eq=False)
class Trial:
    """What `decide` needs besides the two cards: the gate's limits, the rows, the data's faults, a person's say."""

    gate: Gate
    holdout: Holdout | None
    why_no_holdout: str = ""  # Without rows to judge on, the challenger fails for this reason.
    holds: Sequence[str] = ()  # What is wrong with the challenger's data.
    notes: Sequence[str] = ()
    reasons_to_wait: Sequence[str] = ()  # Why a card that passes needs approval, though the job asks for none.
    grounds: Grounds = field(default_factory=Grounds)
    why_later_batches_wait: str = ""  # Why it needs approval if it passes on their lead alone.
    is_from_a_run: bool = False  # Nobody chose the challenger.
    reason_given: str = ""
    force: bool = False  # A person overrules the gate and any hold.
    is_written: bool = False  # A person wrote the challenger's points, so no row had a part in them.


def decide(trial: Trial, challenger: Contender, champion: Contender | None) -> Decision:
    """Put the challenger before the gate, and return what becomes of it."""
    verdict = _verdict(trial, challenger, champion)
    if LEAD in verdict.figures and trial.why_later_batches_wait:
        trial = replace(trial, reasons_to_wait=[*trial.reasons_to_wait, trial.why_later_batches_wait])
    findings = [Finding(Kind.HOLD, hold) for hold in trial.holds]
    findings += verdict.findings
    findings += [Finding(Kind.NOTE, note) for note in trial.notes]
    action = _action(trial, verdict)
    if action == "waiting":
        findings += [Finding(Kind.NOTE, reason) for reason in trial.reasons_to_wait]
    if trial.reason_given:
        findings.append(Finding(Kind.REASON_GIVEN, trial.reason_given))
    return Decision(
        action=action,
        version=challenger.version,
        champion_before=champion.version if champion else None,
        findings=findings,
        changes=card_changes(champion.card, challenger.card) if champion else [],
        figures=verdict.figures,
        data_hash=trial.holdout.data_hash if trial.holdout else None,
    )


def decide_against_lost_champion(trial: Trial, challenger: Contender, champion_version: int, cause: str) -> Decision:
    """Return what becomes of a challenger when the champion's files are gone. Only force crowns it."""
    alone = decide(trial, challenger, None)
    lost = Finding(Kind.FAILED, f"the champion cannot be compared. {cause}")
    return replace(
        alone,
        action="forced" if trial.force else "rejected",
        champion_before=champion_version,
        findings=[lost, *alone.findings],
    )


def approval_of(waiting: Decision, reason_given: str) -> Decision:
    """Return the decision that crowns a waiting version on the findings with which it passed the gate."""
    findings = [*waiting.findings, Finding(Kind.EVENT, "approved on these findings")]
    if reason_given:
        findings.append(Finding(Kind.REASON_GIVEN, reason_given))
    return replace(waiting, action="promoted", findings=findings, time=_now(), user=_user())


def _verdict(trial: Trial, challenger: Contender, champion: Contender | None) -> Verdict:
    holdout = trial.holdout
    if holdout is None:
        return Verdict([Finding(Kind.FAILED, trial.why_no_holdout)])
    if trial.is_written and champion is None:  # No card was trained on any of these rows, so all can judge.
        holdout = Holdout.of_all_rows(holdout.table, holdout.cases, holdout.data_hash)
        no_rows = TrainedRows(challenger.trained.columns, keys=np.empty(0, np.uint64))
        verdict = judge(trial.gate, replace(challenger, trained=no_rows), None, holdout, trial.grounds)
        verdict.note("nobody fitted its points, so every row judged it. Its recorded test AUC is of the job's holdout")
        return verdict
    return judge(trial.gate, challenger, champion, holdout, trial.grounds)


def _action(trial: Trial, verdict: Verdict) -> Action:
    if trial.holds:
        return "forced" if trial.force else "held"
    if not verdict.passed:
        return "forced" if trial.force else "rejected"
    return "waiting" if trial.gate.approval == "manual" or trial.reasons_to_wait else "promoted"


def card_changes(old: Scorecard, new: Scorecard) -> list[str]:
    """Return a line for each answer that was removed (-), added (+) or changed (~), and one for changed risks."""
    changes = changed_lines(old.questions, new.questions) + changed_base(old.base, new.base)
    if old.stated_risks != new.stated_risks:
        changes.append(f"~ risk: {_range_of_risks(old)}, and now {_range_of_risks(new)}")
    elif old.intercept != new.intercept or old.slope != new.slope:
        changes.append(
            f"~ risk: intercept {old.intercept:.4f} to {new.intercept:.4f}, slope {old.slope:.4f} to {new.slope:.4f}"
        )
    return changes


def _range_of_risks(card: Scorecard) -> str:
    risks = card.risk_table()["risk"]
    return f"{percent(risks.min())} to {percent(risks.max())}"


def decision_text(name: str, decision: Decision) -> str:
    """Return what a command prints for a decision about the model `name`."""
    return "\n".join([decision_heading(name, decision), *decision_details(decision)])


def decision_details(decision: Decision) -> list[str]:
    """Return the findings and the changes to the card, as indented lines that are safe to print."""
    lines = [f"  {printable(reason)}" for reason in decision.reasons]
    if decision.changes:
        lines.append(f"  Changes from version {decision.champion_before}:")
        lines += [f"    {printable(change)}" for change in decision.changes]
    return lines


def decision_heading(name: str, decision: Decision) -> str:
    """Say what happened, and which command a person would go on with."""
    version = f"Version {decision.version} of {name}"
    if decision.crowns:
        return f"{version} is now the champion ({decision.action}): models:/{name}@champion"

    if decision.action == "frozen":
        return (
            f"{version} is frozen: a card that passes the gate waits for approval.\nTo undo: tallycard unfreeze {name}"
        )
    if decision.action == "unfrozen":
        return f"{name} is no longer frozen. A card that already waits still needs approval."

    if decision.action in ("discarded", "batch-accepted"):
        verb = "goes on without" if decision.action == "discarded" else "now trusts"
        batches = printable(", ".join(decision.batches))
        return f"{name} {verb} {noun_for(len(decision.batches), 'batch', 'batches')} {batches}, from its next run on."

    champion = decision.champion_before
    stays = f"Version {champion} stays champion." if champion else "There is no champion yet."
    promote = f"tallycard promote {name} --version {decision.version}"
    if decision.action == "waiting":
        return f"{version} passed the gate and waits for approval as the challenger. {stays}\nTo approve: {promote}"
    if decision.action == "held":
        return (
            f"{version} is held, because its data may be broken. {stays}\n"
            f"Correct the data and run again or, if it is right: tallycard accept {name} --reason TEXT\n"
            f"To go on without a batch that cannot be repaired: tallycard discard {name} --reason TEXT"
        )
    return f"{version} did not pass the gate. {stays}\nTo overrule: {promote} --force --reason TEXT"
