"""Reads the ledger for the gate: what is held, and what the batches that came after the champion say of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.metrics import auc
from tallycard.jobs import new_risks
from tallycard.jobs.base_rate import new_base_rate
from tallycard.jobs.batches import Batches
from tallycard.jobs.decisions import Trial
from tallycard.jobs.decline import decline
from tallycard.jobs.gate import Grounds, judge
from tallycard.jobs.holdout import Contender, EarlierCards, Holdout, ranking_scores
from tallycard.jobs.job import Job
from tallycard.jobs.lead import rivals_lead
from tallycard.jobs.snapshot import Snapshot
from tallycard.jobs.spans import Span, all_rows, latest_spans
from tallycard.jobs.tables import SplitTable

# A challenger takes the base rate of the latest batches if that shifts its log odds by this much. A round guess.
_LEAST_SHIFT_OF_A_CHALLENGER = 0.1

# Once the champion has changed this often within this many batches, the feed is restless, and a further change that
# rests on later batches alone waits for a person. That keeps such changes to under a third of the batches.
_MOST_CHANGES = 2
_BATCHES_OF_CALM = 6


@dataclass(frozen=True, eq=False)
class Review:
    """One run's rows, their ledger and the earlier cards. A run, `accept` and the backtest all decide by it."""

    job: Job
    snapshot: Snapshot
    split: SplitTable
    data_hash: str
    cards: EarlierCards

    @property
    def holds(self) -> list[str]:
        """What is wrong with the table."""
        return self.snapshot.ledger.holds

    @cached_property
    def holdout(self) -> Holdout:
        return Holdout.of(self.split, self.data_hash)

    def with_current_risks(self, challenger: Scorecard) -> Scorecard:
        """Return a card of all the rows with the base rate of the latest batches, if that is another."""
        if self.cards.champion is None or self.holds or not self.job.gate.recalibrate:
            return challenger
        found = new_base_rate(challenger, self._spans_after(0), self.holdout, _LEAST_SHIFT_OF_A_CHALLENGER)
        return found.card if found else challenger

    def trial(self, challenger: Scorecard) -> Trial:
        """Return what `decide` needs for the run's challenger."""
        notes = [note for note in (self._correction_note, self._decline) if note]
        holdout = replace(self.holdout, later=self._later_stretches())
        if current := self._spans_from(challenger.about.get("risks_from")):
            holdout = replace(holdout, current=all_rows(current))
            notes.append(f"its risks are those of the latest batches, from {challenger.about['risks_from']} on")
        return Trial(
            self.job.gate,
            holdout,
            holds=self.holds,
            notes=notes,
            grounds=self._grounds(),
            why_later_batches_wait=self._why_later_batches_wait,
            is_from_a_run=True,
        )

    def recalibration(self) -> tuple[Contender, Trial] | None:
        """Return new risks for a champion that stays, if its base rate or its window is off and they pass the gate."""
        champion = self._champion
        if champion is None or self.holds or not self.job.gate.recalibrate:
            return None
        window = self.split.outcome.window
        columns = self.split.trained.columns
        reasons_to_wait = []
        if window is not None and window.length != champion.card.about.get("window"):
            found = new_risks.for_new_window(champion, self.holdout, columns)
        else:
            found = new_risks.for_new_base_rate(champion, self._spans_after(champion.version), self.holdout, columns)
            reasons_to_wait = [self._why_later_batches_wait] if self._why_later_batches_wait else []
        gate = self.job.gate.for_new_risks()
        if found is None or not judge(gate, found.contender, champion, found.holdout).passed:
            return None
        trial = Trial(gate, found.holdout, notes=[found.reason], reasons_to_wait=reasons_to_wait, is_from_a_run=True)
        return found.contender, trial

    @cached_property
    def corrected_auc(self) -> float | None:
        """The champion's AUC on today's holdout, if rows that it was trained on have been corrected or discarded."""
        champion = self._champion
        if champion is None or not self.snapshot.ledger.was_corrected_since(champion.points_version):
            return None
        trained = champion.trained_on(self.holdout)
        rows = self.holdout.only(self.holdout.test if trained is None else self.holdout.test & ~trained)
        if not rows.cases.has_both_classes:
            return None
        return float(auc(rows.cases, ranking_scores(champion.card, rows.table)))

    @property
    def trouble(self) -> tuple[str, str] | None:
        """A title and a text for what is wrong with the champion, if anything is."""
        if self._cannot_score:
            return "cannot score its table", self._cannot_score
        return ("does worse on its latest rows", self._decline) if self._decline else None

    @cached_property
    def _reigning(self) -> Contender | None:
        return self.cards.load_champion()

    @cached_property
    def _cannot_score(self) -> str | None:
        try:
            if self._reigning:
                self._reigning.card.score(self.split.table)
        except InputError as error:
            return (
                f"the champion cannot score the table: {error} "
                "Correct the table, or crown another card with `tallycard promote --force`"
            )
        return None

    @cached_property
    def _champion(self) -> Contender | None:
        """The champion, if these rows can measure it. If not, the gate says why."""
        champion = self._reigning
        if champion is None or self._cannot_score:
            return None
        return champion if self.split.outcome.is_predicted_by(champion.card) else None

    @cached_property
    def _decline(self) -> str | None:
        champion = self._champion
        if champion is None or self.holds:
            return None
        if self.corrected_auc is not None:
            champion = replace(champion, test_auc=self.corrected_auc)
        return decline(champion, self._spans_after(champion.points_version), self.holdout, self.job)

    @property
    def _correction_note(self) -> str | None:
        champion = self._champion
        if champion is None or self.corrected_auc is None or champion.test_auc is None:
            return None
        return (
            f"rows that version {champion.version} was trained on have been corrected or discarded. Its AUC is "
            f"{self.corrected_auc:.3f} on this holdout, and was {champion.test_auc:.3f} on its own"
        )

    def _later_stretches(self) -> list[np.ndarray]:
        """Return masks of the last two spans after the champion's points, and of them all. One alone is no evidence."""
        spans = self._spans_after(self._champion.points_version) if self._champion else []
        return [all_rows(spans[-2:]), all_rows(spans)] if len(spans) >= 2 else []

    def _grounds(self) -> Grounds:
        champion = self._champion
        if champion is None or self.holds:
            return Grounds()
        lead = rivals_lead(champion, self.cards, self._spans_after(champion.points_version), self.split.table)
        return Grounds(lead, is_champion_corrected=self.corrected_auc is not None)

    @property
    def _why_later_batches_wait(self) -> str:
        champion = self.cards.champion
        changes = self.snapshot.ledger.changes_of_champion(_BATCHES_OF_CALM, champion) if champion else 0
        if changes < _MOST_CHANGES:
            return ""
        return f"the champion has changed {changes} times in the last {_BATCHES_OF_CALM} batches, so a person decides"

    def _spans_after(self, version: int) -> list[Span]:
        """Return the latest spans of sound batches that have all their outcomes, and came after this version."""
        entries = [entry for entry in self.snapshot.ledger.sound if entry.is_later_than(version)]
        return latest_spans(entries, self._used_batches, self.split.cases)

    @cached_property
    def _used_batches(self) -> Batches:
        """The batches of the split's rows. The table's other rows are too old, or weigh 0."""
        every_row = self.snapshot.checked.table.index
        used = self.split.table.index
        if len(used) == len(every_row):
            return self.snapshot.batches
        if used.dtype == "str":  # pandas' own search among Arrow's strings is far slower.
            every_row = every_row.astype(object)
        return self.snapshot.batches.only(every_row.isin(used.to_numpy()))

    def _spans_from(self, batch: str | None) -> Sequence[Span]:
        spans = self._spans_after(0) if batch else []
        first_names = [span.entries[0].name for span in spans]
        return spans[first_names.index(batch) :] if batch in first_names else []
