"""Runs a job from month to month with its own checks and gate, and without the servers."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.evaluation.metrics import auc
from tallycard.jobs.decisions import decide
from tallycard.jobs.holdout import Contender
from tallycard.jobs.job import Job
from tallycard.jobs.review import EarlierRuns, Review, review_table
from tallycard.jobs.tables import CheckedTable, SplitTable, split_table
from tallycard.training.fitting import fit_card
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable


class Reviewed(NamedTuple):
    checked: CheckedTable
    split: SplitTable
    review: Review


class SimulatedJob:
    """A job on tables whose target is `y`. `data` holds any further keys of its `data` section."""

    def __init__(self, first: pd.DataFrame, **data: Any) -> None:
        self.job = Job(name="a", data={"file": "a.csv", "target": "y"} | data)
        self.outcome = self.job.label_options.applied_to(Outcome("y", "1", "0"))
        self.schema = Schema.infer(first, "y", (), self.outcome.timing_columns)
        self.earlier = EarlierRuns()
        self.run(first)

    def review(self, frame: pd.DataFrame) -> Reviewed:
        """Compare a table with the earlier ones, and remember nothing of it."""
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("str"), "category"))  # As a reader types it.
        checked = CheckedTable(frame.reset_index(drop=True), self.schema, self.outcome)
        split = split_table(checked, self.job)
        return Reviewed(checked, split, review_table(self.job, checked, split, "", self.earlier))

    def would_hold(self, frame: pd.DataFrame) -> bool:
        return bool(self.review(frame).review.holds)

    def run(self, frame: pd.DataFrame) -> str:
        """Train and judge a card, and return the action, or "recalibrated". The first card is always promoted."""
        checked, split, review = self.review(frame)
        challenger = _trained(split)
        champion = self.earlier.champion
        action = decide(review.trial(self.job.gate), challenger, champion).action if champion else "promoted"
        if action == "promoted":
            self._crown(challenger, checked)
        elif action == "rejected":
            recalibration = review.recalibration(self.job.gate, split)
            if recalibration:
                contender = recalibration.contender
                self._crown(
                    replace(champion, card=split.outcome.stamp(contender.card), trained=contender.trained), checked
                )
                return "recalibrated"
            self.earlier = replace(self.earlier, trusted_table=checked)
        return action

    def _crown(self, champion: Contender, checked: CheckedTable) -> None:
        self.earlier = EarlierRuns(champion=champion, champions_table=checked, trusted_table=checked)


def _trained(split: SplitTable) -> Contender:
    settings = Settings()
    training = TrainingTable.of(split.features[~split.test], split.cases.only(~split.test), settings.spec)
    card = fit_card(training, settings).card
    test_auc = auc(split.cases.only(split.test), card.score(split.table[split.test]))
    return Contender(split.outcome.stamp(card), split.trained, test_auc=test_auc, test_rows=split.test.sum())
