"""Runs a job from table to table with its own checks and gate, and keeps its versions in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from tallycard.jobs.decisions import Decision, Trial, decide
from tallycard.jobs.findings import Finding, Kind
from tallycard.jobs.holdout import Contender, EarlierCards
from tallycard.jobs.intake import take_in
from tallycard.jobs.job import Job
from tallycard.jobs.ledger import State
from tallycard.jobs.results import Evaluated, evaluate_candidates, evaluate_recalibration, train_candidates, with_card
from tallycard.jobs.review import Review
from tallycard.jobs.snapshot import EarlierTables, Snapshot
from tallycard.jobs.tables import CheckedTable, split_table

RunOutcome = Literal["kept", "promoted", "recalibrated", "held"]

_USER = "the backtest"


def what_came_of(decisions: Sequence[Decision]) -> RunOutcome:
    """Sum up one run's decisions: that about its card, and any about new risks."""
    if decisions[0].action == "held":
        return "held"
    if not decisions[-1].crowns:
        return "kept"
    return "promoted" if len(decisions) == 1 else "recalibrated"


@dataclass
class Replay:
    """A job and all that its runs so far have left behind. Its first card is crowned whatever the gate says."""

    job: Job
    versions: dict[int, Contender] = field(default_factory=dict)
    decisions: list[Decision] = field(default_factory=list)
    champion: Contender | None = None
    last: Snapshot | None = None
    trusted: Snapshot | None = None
    rivals: list[int] = field(default_factory=list)

    def take_in(self, checked: CheckedTable, rows_by_file: Mapping[str, int] | None = None) -> Snapshot:
        """Check a table against the earlier ones, and remember nothing of it."""
        earlier = EarlierTables(
            ledger=self.last.ledger if self.last else None,
            last=self.last,
            trusted=self.trusted,
            trusted_version=max(self.rivals, default=0),
            cards=self._cards,
        )
        return take_in(self.job, checked, rows_by_file or {}, "", earlier)

    def review(self, snapshot: Snapshot) -> Review:
        return Review(self.job, snapshot, split_table(snapshot.kept, self.job), "", self._cards)

    def run(self, checked: CheckedTable, rows_by_file: Mapping[str, int] | None = None) -> list[Decision]:
        """Take a table in, train a card and judge it. Return the decision about it, and about any new risks."""
        snapshot = self.take_in(checked, rows_by_file)
        review = self.review(snapshot)
        split = review.split
        chosen, *_ = train_candidates(split, self.job).candidates
        (result,) = evaluate_candidates([chosen], split, self.job, data_hash="")
        result = with_card(result, review.with_current_risks(result.card), split)
        self.last = snapshot
        return self._conclude(review, self._add(result, Contender(result.card, split.trained)))

    def accept(self, reason: str) -> list[Decision]:
        """Vouch for the held table, and judge its card."""
        review = self.review(self._rule("accepted", reason))
        return self._conclude(review, self.versions[len(self.versions)])

    def discard(self, reason: str) -> None:
        """Leave the held batches out of later runs."""
        self._rule("discarded", reason)

    @property
    def _cards(self) -> EarlierCards:
        champion = self.champion.version if self.champion else None
        return EarlierCards(newest=len(self.versions), champion=champion, rivals=[*self.rivals], load=self.versions.get)

    def _rule(self, action: Literal["accepted", "discarded"], reason: str) -> Snapshot:
        assert self.last is not None
        ruling = Decision(
            action=action,
            version=len(self.versions),
            champion_before=self._cards.champion,
            findings=[Finding(Kind.REASON_GIVEN, reason)],
            batches=self.last.ledger.names_in_state(State.HELD),
            user=_USER,
        )
        self.decisions.append(ruling)
        self.last = replace(self.last, ledger=self.last.ledger.after([ruling]))
        return self.last

    def _add(self, result: Evaluated, contender: Contender) -> Contender:
        contender = replace(
            contender,
            card=result.card,
            version=len(self.versions) + 1,
            validation_auc=result.metrics.get("validation_auc"),
            test_auc=result.metrics["test_auc"],
            test_rows=result.metrics["test_rows"],
            training_counts=result.training_counts,
        )
        self.versions[contender.version] = contender
        return contender

    def _conclude(self, review: Review, challenger: Contender) -> list[Decision]:
        trial = review.trial(challenger.card)
        decision = self._decide(replace(trial, force=self.champion is None and not trial.holds), challenger)
        if decision.action == "held":
            return [decision]
        self.trusted = review.snapshot
        self.rivals.append(challenger.version)
        if self.champion and review.corrected_auc is not None and not decision.crowns:
            self.champion = self.versions[self.champion.version] = replace(self.champion, test_auc=review.corrected_auc)
        recalibration = review.recalibration() if decision.action == "rejected" else None
        if recalibration is None:
            return [decision]
        contender, trial = recalibration
        result, _ = evaluate_recalibration(contender, trial, review.split)
        return [decision, self._decide(trial, self._add(result, contender))]

    def _decide(self, trial: Trial, challenger: Contender) -> Decision:
        decision = replace(decide(trial, challenger, self.champion), user=_USER)
        self.decisions.append(decision)
        if decision.crowns:
            self.champion = challenger
        return decision
