"""Runs a job on made-up tables, with its own checks and gate and without the servers."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.jobs.job import Job
from tallycard.jobs.replay import Replay, what_came_of
from tallycard.jobs.tables import CheckedTable


class SimulatedJob:
    """A job on tables whose target is `y`, which trains the default card alone. `data` holds more of its keys."""

    def __init__(self, first: pd.DataFrame, **data: Any) -> None:
        job = Job(name="a", data={"file": "a.csv", "target": "y"} | data, candidates=["auc"], explore=False)
        self.outcome = job.label_options.applied_to(Outcome("y", "1", "0"))
        self.schema = Schema.infer(first, "y", (), self.outcome.timing_columns)
        self.replay = Replay(job)
        self.run(first)

    def _checked(self, frame: pd.DataFrame) -> CheckedTable:
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("str"), "category"))  # As a reader types it.
        return CheckedTable(frame.reset_index(drop=True), self.schema, self.outcome)

    def would_hold(self, frame: pd.DataFrame) -> bool:
        """Check a table, and remember nothing of it."""
        return bool(self.replay.take_in(self._checked(frame)).ledger.holds)

    def holds_among(self, frames: list[pd.DataFrame]) -> list[bool]:
        """Say of each table in turn whether it is held. No card is trained, and the job stays as it was."""
        replay = replace(self.replay)
        are_held = []
        for frame in frames:
            replay.last = replay.take_in(self._checked(frame))
            are_held.append(bool(replay.last.ledger.holds))
            replay.trusted = replay.trusted if are_held[-1] else replay.last
        return are_held

    def run(self, frame: pd.DataFrame) -> str:
        """Train and judge a card. Return "kept", "promoted", "recalibrated" or "held"."""
        return what_came_of(self.replay.run(self._checked(frame)))

    def run_and_accept(self, frame: pd.DataFrame) -> str:
        """Run the job, accept any hold, and return what came of that."""
        outcome = self.run(frame)
        return what_came_of(self.replay.accept("it is a real change")) if outcome == "held" else outcome
