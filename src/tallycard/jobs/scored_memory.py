"""What a job remembers of the rows that it has scored, so that it scores each of them once.

A *feed* is one file, or the query. Its memory is one file in the workspace, which holds hashes and no values.
"""

import hashlib
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.row_keys import row_keys
from tallycard.errors import InputError
from tallycard.jobs.table_changes import without_match
from tallycard.utils.files import write_bytes

FORMAT_VERSION = 1

# A column identifies its rows if this share of its values are distinct. Round guesses, as is the next.
_LEAST_DISTINCT = 0.95
# In a shorter table even ages may all differ, so the column must also be named like an identifier.
_ROWS_TO_TELL = 30
_IDENTIFIER_NAME = re.compile(r"(.*[_ ])?(id|key|no|number|ref)")


@dataclass(frozen=True, eq=False)
class Memory:
    """What has been scored of one feed."""

    feed: str
    digest: str = ""  # Of the file's bytes.
    columns: tuple[str, ...] = ()  # Those that `keys` are of.
    keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))  # Of its rows when it was last scored.
    gone: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))  # Of identified rows that have left it.
    batches: int = 0  # How many it has given.
    # The name and the digest of a result that a killed run may have left, and which the next run replaces.
    writing: tuple[str, ...] = ()

    def new_rows(self, cells: pd.DataFrame) -> np.ndarray:
        """Return a mask of the rows that have not been scored. A column that the feed has gained is not compared."""
        own_names = {fold(name): name for name in cells}
        if not len(self.keys) or not own_names.keys() >= set(self.columns):
            return np.full(len(cells), True)
        keys = _keys(cells[[own_names[name] for name in self.columns]])
        if _has_identifier(cells):
            return without_match(keys, np.concatenate([self.keys, self.gone]))
        if np.array_equal(keys[: len(self.keys)], self.keys):  # It has grown at its end.
            return np.arange(len(keys)) >= len(self.keys)
        if not without_match(self.keys, keys).any():  # It has grown elsewhere.
            return without_match(keys, self.keys)
        return np.full(len(cells), True)  # An equal row may well be another person, and no case may be lost.

    def after(self, cells: pd.DataFrame, digest: str, *, gave_batch: bool) -> "Memory":
        """Return the memory of the feed once all these rows are scored. An empty table forgets nothing."""
        if not len(cells):
            return replace(self, digest=digest)
        keys = _keys(cells)
        earlier = np.concatenate([self.keys, self.gone])
        gone = earlier[without_match(earlier, keys)] if _has_identifier(cells) else earlier[:0]
        return Memory(self.feed, digest, tuple(map(fold, cells)), keys, gone, self.batches + gave_batch)


def _has_identifier(cells: pd.DataFrame) -> bool:
    names = [name for name in cells if len(cells) >= _ROWS_TO_TELL or _IDENTIFIER_NAME.fullmatch(fold(name))]
    return any(cells[name].nunique() >= _LEAST_DISTINCT * len(cells) for name in names)


def _keys(cells: pd.DataFrame) -> np.ndarray:
    """Return a key for each row. Letter case counts, since identifiers may differ in nothing else."""
    texts = {}
    for name, column in cells.items():
        # As a whole column, moments are written without their time if all of them are at midnight.
        text = column.map(str) if column.dtype.kind in "mM" else column
        texts[fold(name)] = text.astype("str").fillna("").str.replace("([A-Z])", r"^\1", regex=True)
    return row_keys(pd.DataFrame(texts))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with np.load(path) as stored:
            yield stored
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged. Delete it, and the file that it stands for is scored again.") from None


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
        with _opened(path) as stored:
            return Memory(
                feed,
                digest=str(stored["digest"]),
                columns=tuple(stored["columns"].tolist()),
                keys=stored["keys"],
                gone=stored["gone"],
                batches=int(stored["batches"]),
                writing=tuple(stored["writing"].tolist()),
            )

    def feeds_by_digest(self) -> dict[str, str]:
        """Return the name under which each file was last scored."""
        feeds = {}
        for path in self._folder.glob("[!.]*.npz"):
            with _opened(path) as stored:
                feeds[str(stored["digest"])] = str(stored["feed"])
        return feeds

    def keep(self, memory: Memory) -> None:
        content = io.BytesIO()
        np.savez(content, format_version=FORMAT_VERSION, **asdict(memory))
        write_bytes(self._path(memory.feed), content.getvalue())
