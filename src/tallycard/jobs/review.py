"""Compares a run's table with earlier ones, and measures the champion on the rows added since."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tallycard.card.horizon import are_alike
from tallycard.card.spelling import fold, label_key
from tallycard.errors import InputError
from tallycard.jobs import recent
from tallycard.jobs.data_checks.table import reasons_to_hold
from tallycard.jobs.decisions import Trial
from tallycard.jobs.gate import judge
from tallycard.jobs.holdout import Contender, Holdout
from tallycard.jobs.job import Gate, Job
from tallycard.jobs.table_changes import TablePair, find_changes
from tallycard.jobs.tables import CheckedTable, SplitTable


@dataclass(frozen=True, eq=False, kw_only=True)
class EarlierRuns:
    """What a job's earlier runs left behind. A table is None if there is none, or if it cannot be had."""

    champion: Contender | None = None
    champions_table: CheckedTable | None = None
    trusted_table: CheckedTable | None = None
    held_table: CheckedTable | None = None
    notes: Sequence[str] = ()  # Why a table cannot be had.


@dataclass(frozen=True, eq=False)
class Review:
    """What the comparison with earlier runs found."""

    holdout: Holdout  # With the recently added rows marked.
    champion: Contender | None = None
    holds: Sequence[str] = ()  # What is wrong with the table.
    notes: Sequence[str] = ()  # What could not be compared.
    decline: str | None = None  # A warning, if the champion ranks the added rows worse.
    cannot_score: str | None = None  # A warning, if the champion cannot score the table at all.

    def trial(self, gate: Gate) -> Trial:
        """Return what `decide` needs for the run's challenger: the gate, the rows, and the holds and notes found."""
        notes = list(self.notes)
        if self.decline:
            notes.append(self.decline)
        return Trial(gate, self.holdout, holds=self.holds, notes=notes)

    def recalibration(self, gate: Gate, split: SplitTable) -> recent.Recalibration | None:
        """Return new risks for a champion that stays, if its base rate or its window is off and they pass the gate."""
        if self.champion is None or self.holds or self.decline or not gate.recalibrate:
            return None
        window = split.outcome.window
        is_window_new = window is not None and window.length != self.champion.card.about.get("window")
        new_risks = recent.for_new_window if is_window_new else recent.recalibration
        found = new_risks(self.champion, self.holdout, list(split.trained.columns))
        if found is None:
            return None
        verdict = judge(gate.for_new_risks(), found.contender, self.champion, found.holdout)
        return found if verdict.passed else None


def review_table(job: Job, checked: CheckedTable, split: SplitTable, data_hash: str, earlier: EarlierRuns) -> Review:
    """Check a table against the last trusted one, mark its added rows, and measure the champion on those."""
    holdout = Holdout.of(split, data_hash)
    champion = earlier.champion
    if champion is None:
        return Review(holdout, notes=earlier.notes)

    champions_table = _if_same_outcome(earlier.champions_table, checked)
    trusted_table = _if_same_outcome(earlier.trusted_table, checked) or champions_table
    held_table = _if_same_outcome(earlier.held_table, checked)
    holds = []
    if trusted_table is not None and job.checks.enabled:
        holds = reasons_to_hold(trusted_table, checked, champion.card, job.checks, held_table)

    added = _rows_added_since([champions_table, trusted_table], checked, split, job.checks.skip)
    holdout = replace(holdout, recent=added)
    decline = None if holds else recent.decline(champion, holdout, job.monitor.max_auc_drop, job.data.latest)
    cannot_score = _why_it_cannot_score(champion, holdout)
    return Review(holdout, champion, holds=holds, notes=earlier.notes, decline=decline, cannot_score=cannot_score)


def _why_it_cannot_score(champion: Contender, holdout: Holdout) -> str | None:
    try:
        champion.card.score(holdout.table[holdout.test])
    except InputError as error:
        return (
            f"the champion cannot score the table: {error} "
            "Correct the table, or crown another card with `tallycard promote --force`"
        )
    return None


def _if_same_outcome(old: CheckedTable | None, new: CheckedTable) -> CheckedTable | None:
    """Return the old table, unless it is about another outcome. That cannot be compared, and the gate says so."""
    if old is None:
        return None
    same_target = fold(old.outcome.target) == fold(new.outcome.target)
    same_positive = label_key(old.outcome.positive) == label_key(new.outcome.positive)
    same_horizon = are_alike(old.outcome.horizon, new.outcome.horizon)
    return old if same_target and same_positive and same_horizon else None


def _rows_added_since(
    old_tables: list[CheckedTable | None], checked: CheckedTable, split: SplitTable, skipped: Sequence[str]
) -> list[np.ndarray]:
    """Return, for each distinct old table, a mask of the split's rows that are new since it. Empty ones are dropped."""
    in_split = checked.table.index.isin(split.table.index)  # Some rows are too old, too young, or weigh 0.
    masks = []
    for old in dict.fromkeys(old_tables):
        if old is None:
            continue
        added = _new_rows(old, checked, skipped)[in_split]
        if added.any():
            masks.append(added)
    return masks


def _new_rows(old: CheckedTable, new: CheckedTable, skipped: Sequence[str]) -> np.ndarray:
    """Return a mask of the rows that have begun to count since the old table.

    With follow-up, a row counts from the day that it is added. Otherwise it counts once its outcome is final.
    """
    if new.outcome.horizon:
        return find_changes(TablePair.of_all_rows(old, new, skipped)).added
    is_new = np.full(len(new.table), False)
    is_new[new.known.is_final] = find_changes(TablePair.of_final_rows(old, new, skipped)).added
    return is_new
