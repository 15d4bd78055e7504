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


def holdout(frame, weight=1.0, groups=None, test=True, recent=()):
    everywhere = np.ones(len(frame))
    cases = Cases(frame.ill.to_numpy() == 1, everywhere * np.asarray(weight), groups)
    return Holdout(frame, cases, everywhere * np.asarray(test) > 0, "abc", [np.asarray(mask) for mask in recent])


def checked(*parts, outcome=ILL, ignored=()):
    """The parts as one table, with words typed as a reader types them."""
    frame = joined(*parts)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("str"), "category"))
    schema = Schema(columns={name: ColumnSchema(type="ignore") for name in ignored})
    return CheckedTable(frame, schema, outcome)


def job(data=None, **sections):
    return Job(name="ward", data={"file": "ward.csv", "target": "ill"} | (data or {}), **sections)
