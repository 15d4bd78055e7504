"""Scores a job's new batches with its champion, and checks each for drift.

A batch is a new file, or else the rows that a file or the query has gained since it was last scored.
"""

import glob
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories
from tallycard.card.spelling import fold
from tallycard.data.feeds import renamed, with_other_names
from tallycard.data.queries import query_as_text
from tallycard.data.readers.folders import files_at, fixed_folder, is_partitioned
from tallycard.data.readers.source import Source, open_table
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.drift import Batch, Drift
from tallycard.jobs import monitoring
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.scored_memory import Memories, Memory
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.scored_rows import ScoredRows
from tallycard.utils.files import PARTIAL_PREFIX, replacing

_QUERY = "query"
# File systems allow 255 bytes in a name, and a scratch file's is longer than its result's.
_LONGEST_STEM_BYTES = 200


class Feed(NamedTuple):
    """A file, or the job's query."""

    name: str
    path: Path | None = None
    digest: str = ""  # Of the file's bytes.


@dataclass(frozen=True, eq=False)
class ScoredBatch:
    """A batch whose results have been written."""

    name: str
    rows: int
    result: Path
    drift: Drift

    @property
    def alerts(self) -> list[str]:
        return [f"{self.name}: {alert}" for alert in self.drift.alerts]


def changed_feeds(champion: Champion, workspace: Workspace) -> list[Feed]:
    """Return the feeds that may have new rows. A file that is as it was, under any name, has none."""
    settings = champion.job.scoring()
    if settings.file is None:
        return [Feed(_QUERY)]
    feeds = [Feed(name, path, _digest(path)) for name, path in _files(settings.file, settings.out).items()]
    memories = Memories(workspace.scored_folder(champion.job.name))
    earlier_names = memories.feeds_by_digest()
    present = {feed.name: feed.digest for feed in feeds}
    changed = []
    for feed in feeds:
        memory = memories.of(feed.name)
        if memory.digest == feed.digest:
            continue
        earlier_name = earlier_names.get(feed.digest)
        if earlier_name and present.get(earlier_name) != feed.digest:  # It was renamed.
            memories.keep(replace(memories.of(earlier_name), feed=feed.name, batches=memory.batches))
        else:
            changed.append(feed)
    return changed


def _files(place: Path, out: Path) -> dict[str, Path]:
    """Return each file by its name, without any of our own results."""
    if place.is_file() or is_partitioned(place):
        return {place.name: place}
    try:
        paths = files_at(place)
    except InputError:
        first_absent_part, *_ = (*place.relative_to(fixed_folder(place)).parts, "*")
        if any(sign in first_absent_part for sign in "*?["):  # The folder is there, and nothing has come yet.
            return {}
        raise
    folder = fixed_folder(place)
    are_results_inside = out.resolve().is_relative_to(folder.resolve())
    if out.resolve() == folder.resolve():
        raise InputError("score.out is the folder of the files to score. Give it a folder of its own.")
    inputs = [path for path in paths if not (are_results_inside and path.resolve().is_relative_to(out.resolve()))]
    return {path.relative_to(folder).as_posix(): path for path in inputs}


def _digest(path: Path) -> str:
    """Return a hash of the bytes of a file, or of a partitioned folder's files."""
    digest = hashlib.sha256()
    for part in files_at(path):
        with part.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def score_feed(champion: Champion, feed: Feed, workspace: Workspace) -> ScoredBatch | None:
    """Write the results of a feed's new rows, whole or not at all. Return None if it has no new rows."""
    job = champion.job
    settings = job.scoring()
    memories = Memories(workspace.scored_folder(job.name))
    memory = memories.of(feed.name)
    batch = None
    with _opened(champion, feed) as source:
        raw = pd.concat(source.chunks)
        # An outcome that has become known does not make its row a new one.
        late = {fold(name) for name in (job.data.target, job.data.time) if name}
        lasting = renamed(raw, job.data.rename)
        lasting = lasting[[name for name in lasting if fold(name) not in late]]
        is_new = memory.new_rows(lasting)
        if is_new.any():
            source.numbers.learn_from(raw)  # The new rows alone may not show the decimal mark.
            asked = source.for_scoring(renamed(raw[is_new], job.data.rename), champion.card)
            result = settings.out / _result_name(settings.out, memory)
            for left_by_a_killed_run in settings.out.glob(f"{PARTIAL_PREFIX}????????-{glob.escape(result.name)}"):
                left_by_a_killed_run.unlink()
            with replacing(result) as scratch, scratch.open("w", encoding="utf-8", newline="") as out:
                scored = ScoredRows(out, champion.card, max_reasons=settings.reasons, version=champion.version)
                scored.write(raw[is_new], asked)
                batch = ScoredBatch(feed.name, scored.count, result, _drift(champion, asked, lasting[is_new]))
                out.flush()
                memories.keep(replace(memory, writing=(result.name, _digest(scratch))))
            scored.warn_of_odd_values()
    memories.keep(memory.after(lasting, feed.digest, gave_batch=batch is not None))
    return batch


@contextmanager
def _opened(champion: Champion, feed: Feed) -> Iterator[Source]:
    job = champion.job
    settings = job.scoring()
    options = replace(job.data.read_options, categorical=()).for_card(champion.card)
    if feed.path is None:
        yield query_as_text(str(settings.database), str(settings.query), options)
        return
    asked_about = with_other_names([question.column for question in champion.card.questions], job.data.rename)
    with open_table(feed.path, options, asked_about) as source:
        yield source


def _result_name(out: Path, memory: Memory) -> str:
    """Return the name of the feed's next result: march.csv, then march-2.csv. No other result has it."""
    if memory.writing:
        name, digest = memory.writing
        if (out / name).is_file() and _digest(out / name) == digest:
            return name
    whole_stem = PurePosixPath(memory.feed.removesuffix(".gz").replace("/", "-")).stem
    stem = os.fsencode(whole_stem)[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    names = (f"{stem}.csv" if number == 1 else f"{stem}-{number}.csv" for number in count(memory.batches + 1))
    return next(name for name in names if not (out / name).exists())


def _drift(champion: Champion, asked: pd.DataFrame, cells: pd.DataFrame) -> Drift:
    """Compare the answers of new rows with those of the champion's training rows. `cells` may have their weights."""
    categories = [question.column for question in champion.card.questions if question.kind == "category"]
    nobody = np.full(len(asked), False)
    try:
        weight = monitoring.row_weights(champion.job, cells)
    except InputError:  # A weight has no part in a score, so a bad one does not stop it.
        weight = np.ones(len(cells))
    with quiet_warnings():  # Scoring warns of these values.
        frame = asked.assign(**{name: as_categories(asked[name], keep_case=True) for name in categories})
        return monitoring.compare(champion, Batch(frame, Cases(nobody, weight), has_label=nobody))
