"""Monthly feeds, put through a job's own checks and gate: false holds, needless changes, and what is caught."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from common import SUITE, markdown, table

from tallycard import ScorecardClassifier
from tallycard.binning.columns import typed
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.evaluation.metrics import auc
from tallycard.jobs.gate import Contender
from tallycard.jobs.job import Job
from tallycard.jobs.review import Past, review
from tallycard.jobs.tables import CheckedTable, split_table

_MONTHS, _SEEDS = 8, range(5)


class Team:
    """A job from month to month, without the servers."""

    def __init__(self, first: pd.DataFrame, latest: int | None = None) -> None:
        self.job = Job(name="a", data={"file": "a.csv", "target": "y", "latest": latest})
        self.schema, self.past = Schema.infer(first, "y", (), ()), Past()
        self.run(first)

    def look(self, frame: pd.DataFrame):
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("str"), "category"))  # As a reader types it.
        checked = CheckedTable(frame.reset_index(drop=True), self.schema, Outcome("y", "1", "0"))
        sides = split_table(checked, self.job)
        return checked, sides, review(self.job, checked, sides, "", self.past)

    def run(self, frame: pd.DataFrame) -> str:
        checked, sides, seen = self.look(frame)
        card = ScorecardClassifier().fit(sides.features[~sides.test], sides.cases.y[~sides.test]).card_
        measured = auc(sides.cases.only(sides.test), card.score(sides.table[sides.test]))
        challenger = Contender(sides.outcome.stamp(card), sides.trained, None, 0, measured, sides.test.sum())
        champion = self.past.champion
        action = seen.decide(self.job, challenger, champion).action if champion else "promoted"
        if action == "rejected" and (found := seen.recalibration(self.job, champion, sides)):
            action, challenger = (
                "recalibrated",
                replace(champion, card=found.contender.card, trained=found.contender.trained),
            )
        if action in ("promoted", "recalibrated"):
            self.past = Past(challenger, checked, checked)
        elif action != "held":
            self.past = replace(self.past, trusted_table=checked)
        return action


def _months(name: str, seed: int) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """In hmeq's proportions: 2,500 rows, then 400 a month."""
    X, y = table(name)
    frame = X.apply(typed).assign(y=y * 1).sample(frac=1, random_state=seed)
    size = min(400, int(len(frame) / (6.25 + _MONTHS)))
    first = int(6.25 * size)
    return frame[:first], [frame[first + k * size : first + (k + 1) * size] for k in range(_MONTHS)]


def _corrected(frame: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """3% of the labels, and 5% of one column, get other values."""
    frame = frame.reset_index(drop=True)
    for name, share in (("y", 0.03), (rng.choice(frame.columns[:-1]), 0.05)):
        frame[name] = frame[name].mask(rng.random(len(frame)) < share, rng.permutation(frame[name].to_numpy()))
    return frame


def _sound_feeds(first: pd.DataFrame, months: list[pd.DataFrame], kind: str, seed: int) -> Iterator[pd.DataFrame]:
    rng, frame = np.random.default_rng(seed), first
    measures = [name for name in first.select_dtypes("number") if first[name].nunique() > 20]
    for number, month in enumerate(months, 1):
        if kind == "slow drift":
            month = month.assign(**{name: month[name] * 1.03**number for name in measures})
        frame = pd.concat([_corrected(frame, rng) if kind == "corrected rows" else frame, month])
        yield frame[-len(first) :] if kind == "sliding window" else frame


def _corruptions(first: pd.DataFrame) -> dict[str, Callable[[pd.DataFrame], pd.DataFrame]]:
    number, word = first.select_dtypes("number").nunique().idxmax(), next(iter(first.select_dtypes("category")), None)
    found = {
        "flipped labels": lambda rows: rows.assign(y=1 - rows.y),
        "absent labels": lambda rows: rows.assign(y=0),
        "a unit ×100": lambda rows: rows.assign(**{number: rows[number] * 100}),
        "an empty column": lambda rows: rows.assign(**{number: np.nan}),
        "a constant column": lambda rows: rows.assign(**{number: first[number].median()}),
        "rows loaded twice": lambda rows: pd.concat([rows, rows]),
    }
    return found | (
        {"recoded categories": lambda rows: rows.assign(**{word: "new " + rows[word].astype("str")})} if word else {}
    )


def holds() -> str:
    found = []
    for name, seed in ((name, seed) for name in SUITE for seed in _SEEDS[:2]):
        first, months = _months(name, seed)
        team = Team(first)
        start, size = team.past, "months of 400 rows" if len(months[0]) == 400 else "months of 14 to 275 rows"
        for kind in ("sound months", "sliding window", "corrected rows", "slow drift"):
            team.past = start
            for frame in _sound_feeds(first, months, kind, seed):
                checked, _, seen = team.look(frame)
                found.append((kind, size, bool(seen.holds)))
                team.past = replace(start, trusted_table=checked)
        team.past, both = start, pd.concat([first, months[0]])
        for kind, corrupt in _corruptions(first).items():
            found.append(
                (f"{kind}, in one month", size, bool(team.look(pd.concat([first, corrupt(months[0])]))[2].holds))
            )
            if kind != "absent labels":  # A table of one class is refused outright.
                found.append(("any of these, in every row", size, bool(team.look(corrupt(both))[2].holds)))
        found.append(("half the rows lost", size, bool(team.look(both.sample(frac=0.5, random_state=0))[2].holds)))
    counts = pd.DataFrame(found, columns=["feed", "size", "held"]).groupby(["feed", "size"], sort=False)["held"]
    cells = counts.agg(lambda held: f"{held.sum()} of {len(held)}").unstack(sort=False)
    return markdown([["held", *cells], *cells.itertuples()])


def _changed(month: pd.DataFrame, kind: str, rng: np.random.Generator) -> pd.DataFrame:
    if kind == "base rate":
        return month[(month.y == 1) | (rng.random(len(month)) < 0.4)]
    log_odds = -2.6 + 2 * (month.YOJ < 4) + 2 * (month.REASON == "HomeImp") - (month.CLNO > 25)
    return month.assign(y=1 * (rng.random(len(month)) < 1 / (1 + np.exp(-log_odds))))


def card_changes() -> str:
    quiet = {name: [] for name in SUITE}
    for name, seed in ((name, seed) for name in SUITE for seed in _SEEDS):
        first, months = _months(name, seed)
        team = Team(first)
        quiet[name] += [team.run(frame) for frame in _sound_feeds(first, months, "sound months", seed)]
    rows = [["feeds", "what followed"]]
    for label, actions in (("hmeq", quiet["hmeq"]), ("all sixteen tables", [a for own in quiet.values() for a in own])):
        counts = f"{actions.count('promoted')} new cards and {actions.count('recalibrated')} changes of risks"
        rows.append([f"{len(actions)} quiet months of {label}", counts])
    for label, kind, latest, wanted in [
        ("hmeq, with other causes of default; `latest: 1000`", "causes", 1000, "promoted"),
        ("the same, training on all rows", "causes", None, "promoted"),
        ("hmeq, with 2.5 times the odds of default", "base rate", None, "recalibrated"),
    ]:
        followed = 0
        for seed in range(20):
            (first, months), rng = _months("hmeq", seed), np.random.default_rng(seed)
            team, later = Team(first, latest), [_changed(month, kind, rng) for month in months[:2]]
            followed += any(team.run(pd.concat([first, *later[:count]])) == wanted for count in (1, 2))
        rows.append(
            [label, f"{'a new card' if wanted == 'promoted' else 'new risks'} within two runs, {followed} times in 20"]
        )
    return markdown(rows)
