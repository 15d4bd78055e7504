"""Which rows two versions of a table share, which were corrected, and which were added."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.binning.measures import plain_measures
from tallycard.card.spelling import fold
from tallycard.jobs.splitting import cell_keys, mixed
from tallycard.jobs.tables import CheckedTable

_FEWEST_VALUES = 30  # A column with fewer has no past to be compared with.


@dataclass(frozen=True, eq=False)
class Pair:
    """An earlier and a later table, on the columns that both have. The label comes last."""

    old: pd.DataFrame
    new: pd.DataFrame

    @classmethod
    def of(cls, old: CheckedTable, new: CheckedTable, skipped: Sequence[str] = ()) -> "Pair":
        unused = {fold(name) for name in (*skipped, *new.schema.of_type("ignore"), new.outcome.target)}
        earlier = {fold(name): name for name in old.table if old.table[name].count() >= _FEWEST_VALUES}
        names = sorted(name for name in new.table if fold(name) in earlier.keys() - unused)
        before = old.table[[earlier[fold(name)] for name in names]].set_axis(names, axis=1)
        before[new.outcome.target], after = old.y * 1, new.table[names].copy()
        after[new.outcome.target] = new.y * 1
        return cls(plain_measures(before), plain_measures(after))


@dataclass(frozen=True, eq=False)
class Changes:
    added: np.ndarray  # Of the new table's rows.
    corrected: dict[str, int]  # By column, how many rows differ from their old selves in that alone.


def cell_hashes(frame: pd.DataFrame) -> np.ndarray:
    """Columns × rows. A row's key is their sum, so leaving a column out is a subtraction."""
    return np.array([mixed(mixed(cell_keys(frame[name])) + np.uint64(j)) for j, name in enumerate(frame)])


def _numbered(keys: np.ndarray) -> np.ndarray:
    return mixed(keys) + pd.Series(keys).groupby(keys).cumcount().to_numpy(dtype=np.uint64)


def _alone(keys: np.ndarray) -> np.ndarray:
    return ~pd.Series(keys).duplicated(keep=False).to_numpy()


def _among(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    return pd.Series(keys).isin(others).to_numpy()


def _overlap(old: np.ndarray, new: np.ndarray) -> int:
    """How many rows end the old table and begin the new one, as in a sliding window."""
    starts = np.arange(max(0, len(old) - len(new)), len(old) - 20)
    for offset in range(min(20, len(new))):
        starts = starts[old[starts + offset] == new[offset]]
    return next((len(old) - k for k in starts[:100].tolist() if np.array_equal(old[k:], new[: len(old) - k])), 0)


def changes(pair: Pair) -> Changes:
    old_cells, new_cells = cell_hashes(pair.old), cell_hashes(pair.new)
    old, new = old_cells.sum(axis=0), new_cells.sum(axis=0)
    lost, added = ~_among(_numbered(old), _numbered(new)), ~_among(_numbered(new), _numbered(old))
    if shared := _overlap(old, new):
        return Changes(np.arange(len(new)) >= shared, {})
    corrected, unmatched = {}, added.copy()
    for name, before, after in zip(pair.new, old_cells, new_cells, strict=True) if lost.any() else ():
        rest_old, rest_new = old - before, new - after
        same = unmatched & _alone(rest_new) & _among(rest_new, rest_old[lost & _alone(rest_old)])
        corrected[name], added = int(same.sum()), added & ~same
    # Where many people give equal rows, those left over are no fair sample, so the whole table stands in.
    if _alone(old).mean() < 0.9 and lost.sum() > 0.25 * unmatched.sum():
        added = np.ones(len(new), dtype=bool)
    return Changes(added, corrected)
