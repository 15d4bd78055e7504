"""What a run owes to the runs before it: the check of its data, and a look at the champion on the added rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from tallycard.card.spelling import fold, label_key
from tallycard.jobs import data_checks, recent
from tallycard.jobs.decisions import Decision, decide
from tallycard.jobs.gate import Contender, Holdout, judge
from tallycard.jobs.job import Job
from tallycard.jobs.table_changes import Pair, changes
from tallycard.jobs.tables import CheckedTable, SplitTable


@dataclass(frozen=True, eq=False)
class Past:
    """A table is None if there is none, or if it cannot be had. `notes` then says why."""

    champion: Contender | None = None
    champions_table: CheckedTable | None = None
    trusted_table: CheckedTable | None = None
    held_table: CheckedTable | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Review:
    holdout: Holdout
    holds: list[str]
    notes: list[str]
    decline: str | None = None

    def decide(self, job: Job, challenger: Contender, champion: Contender | None) -> Decision:
        notes = [*self.notes, *filter(None, [self.decline])]
        return decide(job.gate, challenger, champion, self.holdout, holds=self.holds, notes=notes)

    def recalibration(self, job: Job, champion: Contender | None, sides: SplitTable) -> recent.Recalibration | None:
        """For a champion that stays: new risks, if only its base rate has moved and they would pass the gate."""
        if champion is None or self.holds or self.decline or not job.gate.recalibrate:
            return None
        found = recent.recalibration(champion, self.holdout, list(sides.trained.columns))
        passes = found and judge(job.gate.for_new_risks(), found.contender, champion, found.holdout).passed
        return found if passes else None


def _same_outcome(old: CheckedTable | None, new: CheckedTable) -> CheckedTable | None:
    """Tables of another outcome cannot be compared. The gate says so."""
    keys = [(fold(one.outcome.target), label_key(one.outcome.positive)) for one in (old or new, new)]
    return old if keys[0] == keys[1] else None


def review(job: Job, checked: CheckedTable, sides: SplitTable, data_hash: str, past: Past) -> Review:
    holdout = Holdout.of(sides, data_hash)
    own, trusted, held = (
        _same_outcome(t, checked) for t in (past.champions_table, past.trusted_table, past.held_table)
    )
    if past.champion is None:
        return Review(holdout, [], past.notes)
    trusted, holds = trusted or own, []
    if trusted is not None and job.checks.enabled:
        holds = data_checks.findings(trusted, checked, past.champion.card, job.checks, held)
    in_use = np.asarray(checked.table.index.isin(sides.table.index))
    added = [
        changes(Pair.of(old, checked, job.checks.skip)).added[in_use] for old in dict.fromkeys([own, trusted]) if old
    ]
    holdout = replace(holdout, recent=[rows for rows in added if rows.any()])
    decline = None if holds else recent.decline(past.champion, holdout, job.monitor.max_auc_drop)
    return Review(holdout, holds, past.notes, decline)
