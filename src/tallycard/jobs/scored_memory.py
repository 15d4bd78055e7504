"""What a job remembers of the rows that it has scored, so that it scores each of them once.

A *feed* is one file, or the query. Its memory is one file in the workspace, which holds hashes and no values.
"""

import hashlib
import io
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.row_keys import row_keys
from tallycard.jobs.table_changes import without_match
from tallycard.utils.files import write_bytes

FORMAT_VERSION = 1

# If a feed has at most this share of equal rows, a row that comes again is taken for the same case. A round guess.
_MOST_EQUAL_ROWS = 0.001


@dataclass(frozen=True, eq=False)
class Memory:
    """One feed as it was when it was last scored."""

    feed: str
    digest: str = ""  # Of the file's bytes.
    columns: tuple[str, ...] = ()  # Those that `keys` are of.
    keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))  # One for each row.
    batches: int = 0  # How many it has given.
    writing: str = ""  # The name of a result that a killed run may have left, and which the next one replaces.

    def new_rows(self, cells: pd.DataFrame) -> np.ndarray:
        """Return a mask of the rows that have not been scored. A column that the feed has gained is not compared."""
        own_names = {fold(name): name for name in cells}
        if not len(self.keys) or not own_names.keys() >= set(self.columns):
            return np.full(len(cells), True)
        keys = _keys(cells[[own_names[name] for name in self.columns]])
        if np.array_equal(keys[: len(self.keys)], self.keys):  # It has grown at its end.
            return np.arange(len(keys)) >= len(self.keys)
        has_only_grown = not without_match(self.keys, keys).any()
        are_rows_distinct = 1 - len(np.unique(self.keys)) / len(self.keys) <= _MOST_EQUAL_ROWS
        if has_only_grown or are_rows_distinct:
            return without_match(keys, self.keys)
        return np.full(len(cells), True)  # An equal row may well be another person, and no case may be lost.

    def after(self, cells: pd.DataFrame, digest: str, *, gave_batch: bool) -> "Memory":
        """Return the memory of the feed once all these rows are scored. An empty table forgets nothing."""
        if not len(cells):
            return replace(self, digest=digest)
        return Memory(self.feed, digest, tuple(map(fold, cells)), _keys(cells), self.batches + gave_batch)


def _keys(cells: pd.DataFrame) -> np.ndarray:
    return row_keys(cells.astype("str").fillna("").rename(columns=fold))


class Memories:
    """The memories of all a job's feeds, in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _path(self, feed: str) -> Path:
        return self._folder / f"{hashlib.sha256(feed.encode()).hexdigest()[:32]}.npz"

    def of(self, feed: str) -> Memory:
        path = self._path(feed)
        if not path.is_file():
            return Memory(feed)
        with np.load(path) as stored:
            return Memory(
                feed,
                digest=str(stored["digest"]),
                columns=tuple(stored["columns"].tolist()),
                keys=stored["keys"],
                batches=int(stored["batches"]),
                writing=str(stored["writing"]),
            )

    def feeds_by_digest(self) -> dict[str, str]:
        """Return the name under which each file was last scored."""
        feeds = {}
        for path in self._folder.glob("[!.]*.npz"):
            with np.load(path) as stored:
                feeds[str(stored["digest"])] = str(stored["feed"])
        return feeds

    def keep(self, memory: Memory) -> None:
        content = io.BytesIO()
        np.savez(content, format_version=FORMAT_VERSION, **asdict(memory))
        write_bytes(self._path(memory.feed), content.getvalue())
