"""Puts monthly feeds through a job's own checks and gate, and counts false holds, needless changes and catches."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import SUITE, markdown, table
from simulated_job import SimulatedJob

from tallycard.binning.columns import typed

# Every table is dealt out in the proportions of hmeq: 2,500 rows, and then eight months of 400.
_MONTHS = 8
_FULL_MONTH_ROWS = 400
_FIRST_TABLE_IN_MONTHS = 6.25

# How many shuffles of each table are tried.
_SEEDS_FOR_HOLDS = 2
_SEEDS_FOR_QUIET_MONTHS = 5
_SEEDS_FOR_REAL_CHANGES = 20

_SOUND_FEEDS = ("sound months", "sliding window", "corrected rows", "slow drift")

Change = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]


class Feed(NamedTuple):
    """A first table, and the rows that each later month adds."""

    first: pd.DataFrame
    months: list[pd.DataFrame]


def _feed(name: str, seed: int) -> Feed:
    """Shuffle one of the suite's tables, and deal it out."""
    X, y = table(name)
    frame = X.apply(typed).assign(y=y.astype(int)).sample(frac=1, random_state=seed)
    month_rows = min(_FULL_MONTH_ROWS, int(len(frame) / (_FIRST_TABLE_IN_MONTHS + _MONTHS)))
    first_rows = int(_FIRST_TABLE_IN_MONTHS * month_rows)
    starts = [first_rows + month * month_rows for month in range(_MONTHS)]
    return Feed(frame[:first_rows], [frame[start : start + month_rows] for start in starts])


def _corrected(frame: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Give 3% of the labels, and 5% of one column, the values of other rows."""
    frame = frame.reset_index(drop=True)
    column = rng.choice(frame.columns.drop("y"))
    for name, share in (("y", 0.03), (column, 0.05)):
        is_corrected = rng.random(len(frame)) < share
        frame[name] = frame[name].mask(is_corrected, rng.permutation(frame[name].to_numpy()))
    return frame


def _sound_tables(feed: Feed, kind: str, seed: int) -> Iterator[pd.DataFrame]:
    """Yield the table that each month's run would read."""
    rng = np.random.default_rng(seed)
    frame = feed.first
    measures = [name for name in frame.select_dtypes("number") if frame[name].nunique() > 20]
    for number, month in enumerate(feed.months, 1):
        if kind == "slow drift":
            month = month.assign(**{name: month[name] * 1.03**number for name in measures})
        if kind == "corrected rows":
            frame = _corrected(frame, rng)
        frame = pd.concat([frame, month])
        yield frame.tail(len(feed.first)) if kind == "sliding window" else frame


def _corruptions(first: pd.DataFrame) -> dict[str, Callable[[pd.DataFrame], pd.DataFrame]]:
    """Return the ways to break rows of this table, by name."""
    measure = first.select_dtypes("number").nunique().idxmax()
    corruptions = {
        "flipped labels": lambda rows: rows.assign(y=1 - rows.y),
        "absent labels": lambda rows: rows.assign(y=0),
        "a unit ×100": lambda rows: rows.assign(**{measure: rows[measure] * 100}),
        "an empty column": lambda rows: rows.assign(**{measure: np.nan}),
        "a constant column": lambda rows: rows.assign(**{measure: first[measure].median()}),
        "rows loaded twice": lambda rows: pd.concat([rows, rows]),
    }
    categories = first.select_dtypes("category").columns
    if len(categories):
        name = categories[0]
        corruptions["recoded categories"] = lambda rows: rows.assign(**{name: "new " + rows[name].astype("str")})
    return corruptions


def _holds_of_feed(feed: Feed, seed: int) -> Iterator[tuple[str, bool]]:
    """Yield the kind of each sound or corrupt table that the feed gives, and whether it is held."""
    job = SimulatedJob(feed.first)
    for kind in _SOUND_FEEDS:
        for is_held in job.holds_among(list(_sound_tables(feed, kind, seed))):
            yield kind, is_held

    month = feed.months[0]
    sound = pd.concat([feed.first, month])
    for kind, corrupt in _corruptions(feed.first).items():
        yield f"{kind}, in one month", job.would_hold(pd.concat([feed.first, corrupt(month)]))
        if kind != "absent labels":  # A table of one class is refused outright.
            yield "any of these, in every row", job.would_hold(corrupt(sound))
    yield "half the rows lost", job.would_hold(sound.sample(frac=0.5, random_state=0))


def holds() -> str:
    """Return a table of how often each kind of sound or corrupt feed is held."""
    found = []
    for name, seed in product(SUITE, range(_SEEDS_FOR_HOLDS)):
        feed = _feed(name, seed)
        size = "months of 400 rows" if len(feed.months[0]) == _FULL_MONTH_ROWS else "months of 14 to 275 rows"
        found += [{"feed": kind, "size": size, "held": held} for kind, held in _holds_of_feed(feed, seed)]
    by_cell = pd.DataFrame(found).groupby(["feed", "size"], sort=False)["held"]
    cells = by_cell.agg(lambda held: f"{held.sum()} of {len(held)}").unstack(sort=False)
    return markdown([["held", *cells], *cells.itertuples()])


def _with_higher_base_rate(month: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Keep 40% of the negative rows, which makes the odds 2.5 times as high."""
    return month[(month.y == 1) | (rng.random(len(month)) < 0.4)]


def _with_other_causes(month: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Draw the labels of hmeq afresh, from three made-up causes."""
    log_odds = -2.6 + 2 * (month.YOJ < 4) + 2 * (month.REASON == "HomeImp") - (month.CLNO > 25)
    risk = 1 / (1 + np.exp(-log_odds))
    return month.assign(y=(rng.random(len(month)) < risk).astype(int))


def _quiet_actions(name: str) -> list[str]:
    """Return the action of each month in which nothing has changed but the number of rows."""
    actions = []
    for seed in range(_SEEDS_FOR_QUIET_MONTHS):
        feed = _feed(name, seed)
        job = SimulatedJob(feed.first)
        actions += [job.run(frame) for frame in _sound_tables(feed, "sound months", seed)]
    return actions


def _quiet_row(label: str, actions: list[str]) -> list[str]:
    counts = f"{actions.count('promoted')} new cards and {actions.count('recalibrated')} changes of risks"
    return [f"{len(actions)} quiet months of {label}", counts]


def _changed_row(label: str, change: Change, wanted_action: str, latest: int | None = None) -> list[str]:
    """Count how often a real change in hmeq is followed by the wanted action within two months. Holds are accepted."""
    followed = 0
    for seed in range(_SEEDS_FOR_REAL_CHANGES):
        feed = _feed("hmeq", seed)
        rng = np.random.default_rng(seed)
        job = SimulatedJob(feed.first, latest=latest)
        frame = feed.first
        for month in feed.months[:2]:
            frame = pd.concat([frame, change(month, rng)])
            if job.run_and_accept(frame) == wanted_action:
                followed += 1
                break
    what = "a new card" if wanted_action == "promoted" else "new risks"
    return [label, f"{what} within two runs, {followed} times in {_SEEDS_FOR_REAL_CHANGES}"]


def card_changes() -> str:
    """Return a table of how often the champion changes in quiet months, and after a real change."""
    quiet = {name: _quiet_actions(name) for name in SUITE}
    all_quiet = [action for actions in quiet.values() for action in actions]
    rows = [
        ["feeds", "what followed"],
        _quiet_row("hmeq", quiet["hmeq"]),
        _quiet_row("all sixteen tables", all_quiet),
        _changed_row("hmeq, with other causes of default; `latest: 1000`", _with_other_causes, "promoted", latest=1000),
        _changed_row("the same, training on all rows", _with_other_causes, "promoted"),
        _changed_row("hmeq, with 2.5 times the odds of default", _with_higher_base_rate, "recalibrated"),
    ]
    return markdown(rows)
