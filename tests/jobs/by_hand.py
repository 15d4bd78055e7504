"""Cards and tables whose figures can be worked out on paper."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard import Scorecard
from tallycard.data.schema import ColumnSchema, Schema
from tallycard.data.target import Outcome
from tallycard.evaluation.cases import Cases
from tallycard.jobs.holdout import Contender, Holdout
from tallycard.jobs.job import Job
from tallycard.jobs.replay import Replay
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import CheckedTable

ILL = Outcome("ill", "1", "0")


def written_card(questions):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "card.yaml"
        path.write_text(f"outcome: {{target: ill, positive: 1}}\nquestions: {{{questions}}}")
        return Scorecard.load(path)


def log_odds(risk):
    return float(np.log(risk / (1 - risk)))


def sign_card(column, without=0.2, with_sign=0.8, points=1, **about):
    """A card that asks for one sign, and gives these two risks. With negative points it is a credit scale."""
    card = written_card(f'{column}: {{"<= 0": 0, "> 0": {points}}}')
    slope = (log_odds(with_sign) - log_odds(without)) / points
    return replace(card, intercept=log_odds(without), slope=slope, has_risks=True, about=about)


def rows(ill, well, first_id=0, **signs):
    """The ill rows and then the well ones. With `fever=(80, 20)`, the first 80 ill and the first 20 well have fever.

    The AUC of one sign is the mean of its sensitivity and its specificity.
    """
    frame = pd.DataFrame({"id": first_id + np.arange(ill + well), "ill": np.repeat([1, 0], [ill, well])})
    for name, (of_ill, of_well) in signs.items():
        frame[name] = np.append(np.arange(ill) < of_ill, np.arange(well) < of_well).astype(int)
    return frame


def shuffled(frame):
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def joined(*parts):
    return pd.concat(parts, ignore_index=True)


def positions(mask):
    return np.flatnonzero(mask).tolist()


def contender(card, trained_on=None, columns=("id",), **facts):
    if trained_on is None:
        return Contender(card, TrainedRows(list(columns), np.empty(0, np.uint64)), **facts)
    every_row = np.full(len(trained_on), True)
    return Contender(
        card, TrainedRows.of(trained_on[list(columns)], trained_on.ill.to_numpy() == 1, every_row), **facts
    )


def holdout(frame, weight=1.0, groups=None, test=True):
    everywhere = np.ones(len(frame))
    cases = Cases(frame.ill.to_numpy() == 1, everywhere * np.asarray(weight), groups)
    return Holdout(frame, cases, everywhere * np.asarray(test) > 0, "abc")


def checked(*parts, outcome=ILL, ignored=()):
    """The parts as one table, with words typed as a reader types them."""
    frame = joined(*parts)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("str"), "category"))
    schema = Schema(columns={name: ColumnSchema(type="ignore") for name in ignored})
    return CheckedTable(frame, schema, outcome)


def job(data=None, **sections):
    return Job(name="ward", data={"file": "ward.csv", "target": "ill"} | (data or {}), **sections)


def started(first, champion=None, own_job=None, files=None):
    """A job after a first run, which trusted this table and crowned this contender as version 1."""
    replay = Replay(own_job or job())
    replay.last = replay.trusted = replay.take_in(first, files)
    replay.versions[1] = replace(champion or contender(sign_card("fever")), version=1)
    replay.champion = replay.versions[1] if champion else None
    replay.rivals.append(1)
    return replay


def taken_in(replay, table, files=None, card=None):
    """Take a table in as a run would whose card, by default the first, loses. Return the run's review."""
    replay.last = replay.take_in(table, files)
    review = replay.review(replay.last)
    number = len(replay.versions) + 1
    replay.versions[number] = replace(replay.versions[1], card=card or replay.versions[1].card, version=number)
    if not review.holds:
        replay.trusted = replay.last
        replay.rivals.append(number)
    return review
