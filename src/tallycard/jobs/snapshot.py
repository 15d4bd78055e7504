"""A table together with its batches and their ledger, and the earlier ones that a run starts from."""

import io
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from tallycard.jobs.batches import Batches
from tallycard.jobs.holdout import EarlierCards
from tallycard.jobs.job import Job
from tallycard.jobs.ledger import Entry, Ledger, State
from tallycard.jobs.tables import CheckedTable, store_table
from tallycard.jobs.workspace import Workspace

LEDGER_FILE = "ledger/ledger.json"
BATCHES_FILE = "ledger/batches.npz"


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The whole table that one run read, discarded rows included."""

    checked: CheckedTable
    batches: Batches
    ledger: Ledger

    @classmethod
    def as_one_batch(cls, checked: CheckedTable, table_hash: str) -> "Snapshot":
        """Return the trusted table of a release that kept no ledger."""
        rows = len(checked.table)
        entry = Entry(name="run-1", rows=rows, digest="", came_after=0, used_after=0, champion=None)
        batches = Batches("run", [entry.name], np.zeros(rows, dtype=int))
        return cls(checked, batches, Ledger(table_hash=table_hash, kind="run", entries=[entry]))

    @classmethod
    def from_stored(cls, checked: CheckedTable, ledger: Ledger, batches_file: bytes) -> "Snapshot":
        with np.load(io.BytesIO(batches_file), allow_pickle=False) as stored:
            return cls(checked, Batches(ledger.kind, stored["names"].tolist(), stored["of_row"]), ledger)

    @property
    def files(self) -> dict[str, str | bytes]:
        """What a run stores of the snapshot, by file name. The table itself is under DVC."""
        buffer = io.BytesIO()
        np.savez_compressed(buffer, names=np.array(self.batches.names, dtype=str), of_row=self.batches.of_row)
        return {LEDGER_FILE: self.ledger.to_json(), BATCHES_FILE: buffer.getvalue()}

    @cached_property
    def is_kept(self) -> np.ndarray:
        """A mask of the rows that are not discarded."""
        return ~self.batches.rows_of(*self.ledger.names_in_state(State.DISCARDED))

    @cached_property
    def kept(self) -> CheckedTable:
        """The table on which cards are trained and judged."""
        return self.checked.only(self.is_kept)


def store_kept_rows(table: pd.DataFrame, snapshot: Snapshot, job: Job, workspace: Workspace) -> str:
    """Return the hash of the rows that are not discarded. `table` is the whole one as it was read, and is stored."""
    if snapshot.is_kept.all():
        return snapshot.ledger.table_hash
    return store_table(table[snapshot.is_kept], job, workspace)


@dataclass(frozen=True, eq=False, kw_only=True)
class EarlierTables:
    """What a job's earlier runs know of its rows. Each ledger has a person's rulings in it."""

    ledger: Ledger | None = None  # Of the last run.
    last: Snapshot | None = None  # The table that goes with that ledger.
    trusted: Snapshot | None = None  # Of the last run that was not held, or whose hold was accepted.
    why_absent: str = ""  # Set if there are such tables, and they cannot be had.
    trusted_version: int = 0
    cards: EarlierCards = field(default_factory=EarlierCards)
