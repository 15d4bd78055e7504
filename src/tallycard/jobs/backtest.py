"""Replays a job over its own history, and compares its champions with never retraining and with always doing so."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.data.known import read_times
from tallycard.data.readers.source import column_named
from tallycard.errors import InputError, counted, quiet_warnings
from tallycard.evaluation.metrics import log_loss
from tallycard.jobs.batch_figures import labelled_rows, measure_batch
from tallycard.jobs.batches import Batches, young_batches
from tallycard.jobs.holdout import Contender
from tallycard.jobs.job import Job
from tallycard.jobs.ledger import BatchFigures, Ledger, State
from tallycard.jobs.replay import Replay, RunOutcome, what_came_of
from tallycard.jobs.tables import CheckedTable, job_rules, row_dates, split_table
from tallycard.training.fitting import fit_card
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable

log = logging.getLogger(__name__)

FIRST_PERIODS = 3

Ruling = Literal["accept", "discard"]

_LOSSES = ["log_loss", "first_log_loss", "fresh_log_loss"]

_REASON = "a backtest rules on every hold at once"


@dataclass(frozen=True, kw_only=True)
class Period:
    """A line of periods.csv. The figures are of the cards that were in use before the period came."""

    period: str
    rows: int
    decision: RunOutcome  # Of the run that took the period in.
    auc: float | None
    log_loss: float | None
    first_log_loss: float | None
    fresh_log_loss: float | None
    version: int  # The champion that scored it.


@dataclass(frozen=True, eq=False)
class Backtest:
    """What a job would have done."""

    periods: pd.DataFrame  # With the fields of `Period` as columns.
    ledger: Ledger  # With the figures that each batch had once its outcomes were known.
    replay: Replay
    periods_of_decisions: Sequence[str]  # After which period each of the replay's decisions came.

    @property
    def changes(self) -> int:
        """How often the champion changed after the first."""
        return sum(decision.crowns for decision in self.replay.decisions) - 1

    @property
    def holds(self) -> int:
        return int((self.periods["decision"] == "held").sum())

    @property
    def mean_losses(self) -> pd.Series:
        """The mean of each column of log losses, over the periods that have all three."""
        return self.periods[_LOSSES].dropna().mean()


class _Past(NamedTuple):
    """The table as it was at the end of one period."""

    period: str
    checked: CheckedTable
    batches: Batches
    rows_by_file: Mapping[str, int]


def backtest(
    job: Job,
    checked: CheckedTable,
    rows_by_file: Mapping[str, int],
    first_periods: int = FIRST_PERIODS,
    holds: Ruling = "accept",
) -> Backtest:
    """Run the job at the end of each period, once `first_periods` have their outcomes."""
    job = _for_replay(job)
    batches = _periods(job, checked, rows_by_file)
    young = young_batches(checked, batches)
    replay = Replay(job)
    periods = []
    figures = {}
    periods_of_decisions: list[str] = []
    first = fresh = None
    last_failure = ""
    with quiet_warnings():
        for past in _pasts(job, checked, batches):
            champion = replay.champion
            if champion is None and not _can_start(past, first_periods):
                continue
            log.info("Replaying %s.", past.period)
            try:
                outcome = _run(replay, past, holds)
            except InputError as error:  # A real run would fail, and the champion would stay.
                if champion is None and past.period == batches.names[-1]:
                    raise
                if str(error) != last_failure:
                    log.warning("The run of %s fails. %s", past.period, error)
                last_failure = str(error)
                outcome = "kept"
            periods_of_decisions += [past.period] * (len(replay.decisions) - len(periods_of_decisions))
            if champion and first:
                positions = batches.positions[past.period]
                is_young = past.period in young
                figures[past.period] = measure_batch(job, checked, positions, champion, is_young=is_young)
                rivals = [None if is_young else _loss(card, job, checked, positions) for card in (first.card, fresh)]
                periods.append(_period(past.period, outcome, figures[past.period], champion, rivals))
            first = first or replay.champion
            fresh = _fresh_card(job, past.checked) if past.period != batches.names[-1] else None
    if not periods or replay.last is None:
        raise InputError(
            f"The table has {counted(len(batches.names), 'period')}, and {first_periods} with known outcomes must "
            "train the first card before any is scored. Choose shorter periods (--every), or lower --first-periods."
        )
    entries = [replace(entry, figures=figures.get(entry.name, entry.figures)) for entry in replay.last.ledger.entries]
    ledger = replace(replay.last.ledger, entries=entries)
    table = pd.DataFrame(map(asdict, periods)).astype(dict.fromkeys(["auc", *_LOSSES], float))
    return Backtest(table, ledger, replay, periods_of_decisions)


def _for_replay(job: Job) -> Job:
    """Return the job without what belongs to today: a fixed day, a person's approval, and the extras of a report."""
    data = job.data.model_copy(update={"as_of": None, "every": job.data.every or ("month" if job.date else None)})
    split = job.split.model_copy(update={"test_from": None})
    gate = job.gate.model_copy(update={"approval": "automatic"})
    return job.model_copy(update={"data": data, "split": split, "gate": gate, "explore": False})


def _periods(job: Job, checked: CheckedTable, rows_by_file: Mapping[str, int]) -> Batches:
    if job.data.every:
        return Batches.of_periods(row_dates(checked.table, job), job.data.every)
    if rows_by_file and not checked.outcome.horizon:
        return Batches.of_files(rows_by_file)
    raise InputError("A backtest needs to know when each row came. Name its date (--date COL, or data.date).")


def _pasts(job: Job, checked: CheckedTable, batches: Batches) -> Iterator[_Past]:
    """Yield the table at the end of each period, with no more of its outcomes than were known then."""
    outcome = checked.outcome
    if outcome.window:
        outcome = replace(outcome, window=replace(outcome.window, as_of=None))
    for place, name in enumerate(batches.names):
        had_come = batches.of_row <= place
        past = CheckedTable(checked.table[had_come], checked.schema, outcome)
        if outcome.horizon:
            past = _followed_up_to_its_end(past, checked, job)
        so_far = Batches(batches.kind, batches.names[: place + 1], batches.of_row[had_come])
        files = {name: len(rows) for name, rows in so_far.positions.items()} if batches.kind == "file" else {}
        yield _Past(name, past, so_far, files)


def _followed_up_to_its_end(past: CheckedTable, whole: CheckedTable, job: Job) -> CheckedTable:
    """Cut each row's follow-up off at the table's newest date. An event that came later has not happened yet."""
    outcome = past.outcome
    horizon = outcome.horizon
    assert horizon is not None
    if not horizon.seconds_per_unit:
        raise InputError(
            "A backtest must know how long the horizon is by the calendar. Give it a unit, as in '5 years'."
        )
    time_column = column_named(past.table, horizon.time)
    time = read_times(past.table[time_column], horizon)
    dates = row_dates(past.table, job)
    age = (dates.max() - dates).dt.total_seconds().to_numpy() / horizon.seconds_per_unit

    labels = outcome.read(whole.table[outcome.target])
    has_no_event = (labels.positive == 0) & ~labels.is_competing
    if not has_no_event.any():
        raise InputError("Every row has an event, so a backtest has no label for those that had not come yet.")
    no_event = whole.table[outcome.target][has_no_event].iloc[0]
    table = past.table.copy()
    table[outcome.target] = table[outcome.target].mask((time > age) & table[outcome.target].notna(), no_event)
    table[time_column] = np.minimum(time, age)
    return CheckedTable(table, past.schema, replace(outcome, horizon=replace(horizon, time_unit="")))


def _can_start(past: _Past, first_periods: int) -> bool:
    """Say whether enough periods have their outcomes for a first card."""
    horizon = past.checked.outcome.horizon
    follow_up = past.checked.known.all_cases.follow_up
    if horizon and follow_up:
        mature = [name for name, rows in past.batches.positions.items() if follow_up.is_at_horizon[rows].any()]
        return len(mature) >= first_periods
    return len(past.batches.names) - len(young_batches(past.checked, past.batches)) >= first_periods


def _run(replay: Replay, past: _Past, holds: Ruling) -> RunOutcome:
    """Run the job on one table, rule on any hold, and return what came of it."""
    decisions = replay.run(past.checked, past.rows_by_file)
    outcome = what_came_of(decisions)
    assert replay.last is not None
    if holds == "discard" and replay.last.ledger.in_state(State.HELD):
        replay.discard(_REASON)
        decisions = replay.run(past.checked, past.rows_by_file)
    if decisions[0].action == "held":
        replay.accept(_REASON)
    return outcome


def _fresh_card(job: Job, past: CheckedTable) -> Scorecard | None:
    """Return the default card on all the rows so far, under the job's settings and rules."""
    every_row = job.model_copy(update={"data": job.data.model_copy(update={"latest": None})})
    try:
        split = split_table(past, every_row)
        settings = Settings(**job.card.model_dump(), rules=job_rules(job, split))
        return fit_card(TrainingTable.of(split.features, split.cases, settings.spec), settings).card
    except InputError:
        return None


def _loss(card: Scorecard | None, job: Job, checked: CheckedTable, positions: np.ndarray) -> float | None:
    labelled = labelled_rows(job, checked, positions)
    if card is None or labelled is None:
        return None
    table, cases = labelled
    return float(log_loss(cases, card.risk(table)))


def _period(
    name: str, outcome: RunOutcome, figures: BatchFigures, champion: Contender, rivals: Sequence[float | None]
) -> Period:
    first_loss, fresh_loss = rivals
    return Period(
        period=name,
        rows=figures.rows,
        decision=outcome,
        auc=figures.auc,
        log_loss=figures.log_loss,
        first_log_loss=first_loss,
        fresh_log_loss=fresh_loss,
        version=champion.version,
    )
