"""Tells which batch each row of a table belongs to.

A *batch* is a file of a folder, a period of the job's date, or else the rows that one run added. Files and periods show
in the table itself. The rows of a run have to be traced from the tables before.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from tallycard.binning.measures import plain_measures
from tallycard.card.spelling import fold
from tallycard.data.row_keys import MISSING_KEY, cell_keys, scramble
from tallycard.jobs.job import Period
from tallycard.jobs.table_changes import lasting_columns
from tallycard.jobs.tables import CheckedTable

Kind = Literal["file", "run", Period]

# pandas' name for each length of period, and how a period of it is written.
_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_NAME_FORMATS = {"week": "%G-W%V", "month": "%Y-%m", "quarter": "%Y-Q%q", "year": "%Y"}

# A batch is young while its share of final outcomes is under this much of the usual one. A round guess.
_YOUNG_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Batches:
    """The batches of one table, oldest first."""

    kind: Kind
    names: Sequence[str]
    of_row: np.ndarray  # Each row's batch, as a place in `names`.

    @classmethod
    def of_files(cls, rows_by_file: Mapping[str, int]) -> "Batches":
        return cls("file", list(rows_by_file), np.repeat(np.arange(len(rows_by_file)), list(rows_by_file.values())))

    @classmethod
    def of_periods(cls, dates: pd.Series, every: Period) -> "Batches":
        of_row, periods = pd.factorize(_periods(dates, every), sort=True)
        return cls(every, [_period_name(period, every) for period in periods], of_row)

    @classmethod
    def of_runs(cls, name_of_row: np.ndarray, in_order: Sequence[str]) -> "Batches":
        """Return the batches that the rows name. `in_order` has those names, and may have others."""
        present = set(pd.unique(name_of_row))
        names = [name for name in in_order if name in present]
        return cls("run", names, pd.Index(names).get_indexer(pd.Index(name_of_row)))

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """The positions of each batch's rows, by its name."""
        by_place = pd.Series(self.of_row).groupby(self.of_row).indices
        no_rows = np.empty(0, dtype=int)
        return {name: by_place.get(place, no_rows) for place, name in enumerate(self.names)}

    @property
    def name_of_row(self) -> np.ndarray:
        return np.array(self.names, dtype=object)[self.of_row]

    def rows_of(self, *names: str) -> np.ndarray:
        """Return a mask of the rows of these batches."""
        return np.isin(self.names, names)[self.of_row]

    def only(self, rows: np.ndarray) -> "Batches":
        """Return the batches of the rows that a mask picks. A batch that has none of them stays, and is empty."""
        return Batches(self.kind, self.names, self.of_row[rows])


def _period_name(period: pd.Period, every: Period) -> str:
    # A period knows its quarter, and only a day knows its ISO week.
    return (period.start_time if every == "week" else period).strftime(_NAME_FORMATS[every])


def _periods(dates: pd.Series, every: Period) -> pd.Series:
    return dates.dt.tz_localize(None).dt.to_period(_FREQUENCIES[every])


def time_into_period(dates: pd.Series, every: Period) -> np.ndarray:
    """Return how long after the start of its period each date lies."""
    return (dates.dt.tz_localize(None) - _periods(dates, every).dt.start_time).to_numpy()


def young_batches(checked: CheckedTable, batches: Batches) -> set[str]:
    """Return the batches whose outcomes are still to come: by the job's window, or as the newest have too few."""
    known = checked.known
    positions = {name: rows for name, rows in batches.positions.items() if len(rows)}
    final_shares = np.array([known.is_final[rows].mean() for rows in positions.values()])
    usual_share = np.quantile(final_shares, 0.75)
    has_few = (final_shares == 0) | (final_shares < _YOUNG_SHARE * usual_share)
    # An old batch may have few by chance, or because its cases were lost. Youth shows in nearly all the later ones too.
    share_from_here = np.cumsum(has_few[::-1])[::-1] / np.arange(len(has_few), 0, -1)
    is_young = has_few & np.logical_or.accumulate(has_few & (share_from_here >= _YOUNG_SHARE))
    by_window = {name for name, rows in positions.items() if known.is_young[rows].any()}
    return by_window | {name for name, young in zip(positions, is_young, strict=True) if young}


@dataclass(frozen=True, eq=False)
class RowHashes:
    """Hashes of a table's rows, which do not depend on the order of its columns, or on those that are empty.

    Ledgers store their sums, so the bits must never change.
    """

    values: np.ndarray
    labelled: np.ndarray  # Of the values and the outcome together. It is 0 where the outcome is not final.

    @classmethod
    def of(cls, checked: CheckedTable, skipped: Sequence[str]) -> "RowHashes":
        values = np.zeros(len(checked.table), dtype=np.uint64)
        for name, column in plain_measures(checked.table[lasting_columns(checked, skipped)]).items():
            salt = np.frombuffer(hashlib.blake2b(fold(name).encode(), digest_size=8).digest(), dtype="<u8")
            keys = cell_keys(column)
            values += np.where(keys == MISSING_KEY, np.uint64(0), scramble(scramble(keys) ^ salt))
        values = scramble(values)
        known = checked.known
        return cls(values, np.where(known.is_final, scramble(values + known.all_cases.y), np.uint64(0)))

    def only(self, rows: np.ndarray) -> "RowHashes":
        return RowHashes(self.values[rows], self.labelled[rows])

    @property
    def digest(self) -> str:
        """One hash of all the rows, whatever their order."""
        return f"{int(self.values.sum()):016x}{int(self.labelled.sum()):016x}"

    @property
    def final(self) -> np.ndarray:
        """The hashes of the rows whose outcome is final, with that outcome."""
        return self.labelled[self.labelled != 0]
