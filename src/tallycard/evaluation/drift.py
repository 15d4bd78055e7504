"""Measures how a batch differs from the rows that a card was trained on.

The totals, and each question's answers, are compared by the population stability index (PSI). Where the batch has
labels, the card's AUC and calibration are measured too. An alert needs a change that is past its limit and, for all
but unseen categories, is more than sampling noise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card import Question, Scorecard
from tallycard.card.matching import find_column
from tallycard.card.spelling import category_key
from tallycard.card.values import missing_keys
from tallycard.evaluation.cases import Cases, Interval
from tallycard.evaluation.metrics import auc_interval, brier, calibration_error, score_counts

# A PSI counts as noise unless sampling alone would exceed it less often than this. The 1% level is a convention.
_PSI_SIGNIFICANCE = 0.01

# A rise in missing values counts as noise up to this many standard errors. Two is a convention.
_MISSING_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class QuestionCounts:
    """How many rows gave each answer to one question, how many had no value, and how many an unseen category."""

    answers: list[float]
    missing: float
    unseen: float


@dataclass(frozen=True)
class Counts:
    """How a table's rows fall on a card. Each row counts by its weight, scaled to a mean of 1.

    A run stores those of its training rows as training_counts.json, with these fields' names as the keys.
    """

    rows: int
    totals: list[float]  # One count for each line of the card's risk table.
    questions: dict[str, QuestionCounts]  # By column.

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Counts":
        """Read counts from their stored form."""
        questions = {column: QuestionCounts(**counts) for column, counts in stored["questions"].items()}
        return cls(stored["rows"], stored["totals"], questions)


@dataclass(frozen=True, eq=False)
class Batch:
    """New rows to look at. Some or all of them may have no label yet."""

    frame: pd.DataFrame
    cases: Cases  # One for each row. Its outcome means nothing where `has_label` is false.
    has_label: np.ndarray
    rows_by_file: Mapping[str, int] = field(default_factory=dict)  # If the rows are those of a folder.

    def only(self, rows: np.ndarray) -> "Batch":
        """Return the rows at these positions. Their labels count only if they were followed for long enough."""
        cases = self.cases.only(rows)
        has_label = self.has_label[rows]
        can_be_measured = has_label.any() and cases.only(has_label).is_followed_long_enough
        return Batch(self.frame.iloc[rows], cases, has_label & can_be_measured)


@dataclass(frozen=True, kw_only=True)
class DriftLimits:
    """The largest changes that raise no alert. They are the keys of a job's `monitor` section."""

    max_psi: float
    max_unseen_rate: float
    max_missing_rise: float
    max_auc_drop: float
    max_calibration_error: float


class Shift(NamedTuple):
    """How the total, or one question, has changed since training. The last three are shares of the rows."""

    name: str
    psi: float
    psi_noise: float  # The PSI that sampling alone seldom exceeds.
    missing_before: float = np.nan
    missing: float = np.nan
    unseen: float = np.nan

    def is_past(self, max_psi: float) -> bool:
        """Say whether the PSI is over this limit, and is more than sampling noise."""
        return self.psi > max(max_psi, self.psi_noise)


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """How well a card's risks fit the labelled rows of a batch."""

    labelled_rows: int
    observed_rate: float
    stated_rate: float
    brier: float
    calibration_error: float
    calibration_noise: float  # The error that perfect risks would show, on average, in these rows.


@dataclass(frozen=True, eq=False, kw_only=True)
class Drift:
    """What was measured on a batch, and the alerts that follow from it."""

    training_counts: Counts
    batch_counts: Counts
    total: Shift
    questions: list[Shift]
    test_auc: float  # What the card had on its holdout.
    auc: Interval | None  # None unless the batch has labels of both classes.
    calibration: Calibration | None  # None if the batch has no labels.
    alerts: list[str]
    shifted: list[int]  # The rows of `table` whose PSI raised an alert.
    by_file: Mapping[str, "Drift"] = field(default_factory=dict)  # Of each file, if the batch is a folder.

    @property
    def before(self) -> dict[str, Any]:
        """The training counts in their stored form, which callers of the monitor flow read."""
        return asdict(self.training_counts)

    @property
    def now(self) -> dict[str, Any]:
        """The batch's counts in that form."""
        return asdict(self.batch_counts)

    @property
    def shifts(self) -> list[Shift]:
        """The shift of the total, followed by that of each question."""
        return [self.total, *self.questions]

    @property
    def table(self) -> pd.DataFrame:
        """The shifts as a table."""
        return pd.DataFrame(self.shifts)

    @property
    def figures(self) -> dict[str, float]:
        """The figures about the whole batch, by the names under which a run records them."""
        figures = {"rows": self.batch_counts.rows, "score_psi": self.total.psi, "champion_test_auc": self.test_auc}
        if self.calibration is not None:
            figures |= asdict(self.calibration)
        if self.auc is not None:
            figures |= {"auc": self.auc.estimate, "auc_low": self.auc.low, "auc_high": self.auc.high}
        return figures


def count_rows(card: Scorecard, frame: pd.DataFrame, weight: np.ndarray) -> tuple[np.ndarray, Counts]:
    """Return each row's total, and the counts of the rows by total and by answer."""
    # With a mean weight of 1, the shares are the population's and the noise is that of these rows.
    weight = weight / weight.mean()
    scores = np.full(len(frame), card.base)
    questions = {}
    for question in card.questions:
        chosen, is_unseen = question.match(frame)
        is_missing = _missing_rows(question, find_column(frame, question.column))
        scores = scores + question.points[chosen]
        questions[question.column] = QuestionCounts(
            answers=np.bincount(chosen, weight, minlength=len(question.answers)).tolist(),
            missing=float(weight @ is_missing),
            unseen=float(weight @ is_unseen),
        )
    possible_totals = card.risk_table()["score"].to_numpy()
    by_total = np.bincount(np.searchsorted(possible_totals, scores), weight, minlength=len(possible_totals))
    return scores, Counts(len(frame), by_total.tolist(), questions)


def _missing_rows(question: Question, column: pd.Series) -> np.ndarray:
    """Return a mask of the rows that have no value, or one of the codes that the card takes for missing."""
    if not question.missing_values:
        return column.isna().to_numpy()
    codes, values = pd.factorize(column)
    keys = missing_keys(question.extras)
    return np.array([*(category_key(value) in keys for value in values), True])[codes]


def scores_and_counts(card: Scorecard, frame: pd.DataFrame, weight: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Return each row's total, and the table's `Counts` in their stored form."""
    scores, counts = count_rows(card, frame, weight)
    return scores, asdict(counts)


def _stability(before: Sequence[float], now: Sequence[float]) -> tuple[float, float]:
    """Return the PSI between two sets of counts, and the PSI up to which the difference may be sampling noise."""
    from scipy.special import chdtri

    occurs = np.add(before, now) > 0
    old_counts = np.asarray(before)[occurs]
    new_counts = np.asarray(now)[occurs]
    old_rows = old_counts.sum()
    new_rows = new_counts.sum()
    # One extra row, shared out in the pooled proportions, keeps an empty answer's logarithm finite.
    extra_row = (old_counts + new_counts) / (old_rows + new_rows)
    old_shares = (old_counts + extra_row) / (old_rows + 1)
    new_shares = (new_counts + extra_row) / (new_rows + 1)
    psi = (new_shares - old_shares) @ np.log(new_shares / old_shares)
    # Between samples of n and m rows from one population, the PSI is about chi-squared times (1/n + 1/m).
    degrees_of_freedom = max(1, len(old_counts) - 1)
    noise = chdtri(degrees_of_freedom, _PSI_SIGNIFICANCE) * (1 / old_rows + 1 / new_rows)
    return float(psi), float(noise)


def total_psi(card: Scorecard, frame: pd.DataFrame, weight: np.ndarray, training: Counts) -> float:
    """Return the PSI of the card's totals on some rows, against its training rows."""
    _, counts = count_rows(card, frame, weight)
    psi, _ = _stability(training.totals, counts.totals)
    return psi


def _question_shift(column: str, training: Counts, batch: Counts) -> Shift:
    before = training.questions[column]
    now = batch.questions[column]
    psi, psi_noise = _stability(before.answers, now.answers)
    return Shift(
        column,
        psi,
        psi_noise,
        missing_before=before.missing / training.rows,
        missing=now.missing / batch.rows,
        unseen=now.unseen / batch.rows,
    )


def shifts_between(training: Counts, batch: Counts) -> list[Shift]:
    """Return the shift of the total, followed by that of each question."""
    total = Shift("total score", *_stability(training.totals, batch.totals))
    return [total, *(_question_shift(column, training, batch) for column in batch.questions)]


def _calibration_noise(cases: Cases, risks: np.ndarray) -> float:
    """Return the calibration error that these risks would show, on average, if they were exactly right."""
    squared_weights = score_counts(replace(cases, weight=cases.weight**2), risks)
    stated = squared_weights.values
    variance_of_events = (squared_weights.positive + squared_weights.negative) * stated * (1 - stated)
    # A normal error's mean size is its standard deviation times the root of 2/π.
    return float(np.sqrt(2 / np.pi * variance_of_events).sum() / cases.size)


def _measure_calibration(cases: Cases, risks: np.ndarray) -> Calibration:
    return Calibration(
        labelled_rows=len(cases),
        observed_rate=cases.mean(cases.y),
        stated_rate=cases.ignoring_follow_up.mean(risks),
        brier=brier(cases, risks),
        calibration_error=calibration_error(cases, risks),
        calibration_noise=_calibration_noise(cases, risks),
    )


def _psi_alert(shift: Shift, limits: DriftLimits) -> str | None:
    if shift.is_past(limits.max_psi):
        return f"{shift.name}: PSI {shift.psi:.3f} is over {limits.max_psi:g}"
    return None


def _unseen_alert(shift: Shift, training: Counts, limits: DriftLimits) -> str | None:
    usual = training.questions[shift.name].unseen / training.rows  # A written card may list only some categories.
    if shift.unseen - usual > limits.max_unseen_rate:
        return f"{shift.name}: {shift.unseen:.1%} of rows have an unseen category"
    return None


def _missing_alert(shift: Shift, batch_rows: int, limits: DriftLimits) -> str | None:
    before = shift.missing_before
    noise = _MISSING_STANDARD_ERRORS * np.sqrt(before * (1 - before) / batch_rows)
    if shift.missing - before > max(limits.max_missing_rise, noise):
        return f"{shift.name}: missing values rose from {before:.1%} to {shift.missing:.1%}"
    return None


def _auc_alert(auc: Interval, test_auc: float, limits: DriftLimits) -> str | None:
    if auc.estimate < test_auc - limits.max_auc_drop and auc.high < test_auc:
        return f"AUC fell from {test_auc:.3f} to {auc.estimate:.3f}"
    return None


def _calibration_alert(calibration: Calibration, limits: DriftLimits) -> str | None:
    if calibration.calibration_error - calibration.calibration_noise > limits.max_calibration_error:
        return f"the stated risks are off by {calibration.calibration_error:.1%} on average"
    return None


def measure_drift(
    card: Scorecard, batch: Batch, training_counts: Counts, test_auc: float, limits: DriftLimits
) -> Drift:
    """Compare a batch with a card's training rows and with its holdout AUC, and raise alerts past the limits."""
    scores, batch_counts = count_rows(card, batch.frame, batch.cases.row_weight)
    total, *questions = shifts_between(training_counts, batch_counts)

    alerts = [_psi_alert(total, limits)]
    for shift in questions:
        alerts.append(_psi_alert(shift, limits))
        alerts.append(_unseen_alert(shift, training_counts, limits))
        alerts.append(_missing_alert(shift, batch_counts.rows, limits))

    labelled = batch.cases.only(batch.has_label)
    labelled_scores = scores[batch.has_label]
    auc = None
    if labelled.has_both_classes:
        auc = auc_interval(labelled, card.direction * labelled_scores)
        alerts.append(_auc_alert(auc, test_auc, limits))
    calibration = None
    if len(labelled):
        calibration = _measure_calibration(labelled, card.risk_of(labelled_scores))
        alerts.append(_calibration_alert(calibration, limits))

    return Drift(
        training_counts=training_counts,
        batch_counts=batch_counts,
        total=total,
        questions=questions,
        test_auc=test_auc,
        auc=auc,
        calibration=calibration,
        alerts=[alert for alert in alerts if alert is not None],
        shifted=[row for row, shift in enumerate([total, *questions]) if shift.is_past(limits.max_psi)],
    )
