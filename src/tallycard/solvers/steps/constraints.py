"""Packs the card's limits and the prices into the one structure by which the kernels judge a card."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tallycard.solvers.problem import ProblemSpec
from tallycard.solvers.steps.evidence import Evidence, Prices
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.records import NONE, blank_records, records


@dataclass(frozen=True, kw_only=True)
class BandLimits:
    """The limits on a question's answers that only learned bins have."""

    max_bands: int
    min_rows: float  # The least weight of the rows behind one answer.
    turns_are_free: bool  # Otherwise points turn at most once along a scale, and at a price.


class CardLimits(NamedTuple):
    """The limits that are the same for every question."""

    max_questions: int
    max_lines: int
    max_points: int
    max_turns: int
    min_rows: float


class QuestionLimits(NamedTuple):
    """Where a question's levels are, and what is asked of its pattern."""

    first: int
    scale_end: int  # The levels from `first` up to this one form the scale.
    end: int
    missing: int  # The level of missing values if it is off the scale, or else NONE.
    spike: int  # A level, or NONE.
    direction: int  # 1 if its points may only rise along the scale, -1 if they may only fall, or else 0.
    max_bands: int
    required: bool


class LevelLimits(NamedTuple):
    """What a level counts for, and the points that it may have."""

    rows: float  # The weight of its rows, or 0 if it follows another level.
    leader: int
    lower: float
    upper: float


class AnswerTally(NamedTuple):
    """Levels with equal points that a card would show as one answer."""

    points: float
    rows: float
    levels: int  # Only those off the scale are counted.


class CostModel(NamedTuple):
    """The prices and limits of one search. Its arrays of levels are in the quadratic's order."""

    prices: Prices
    limits: CardLimits
    questions: np.ndarray  # Records of `QuestionLimits`.
    levels: np.ndarray  # Records of `LevelLimits`.
    rivals: np.ndarray  # Whether each pair of questions may not both be asked.
    # A kernel allocates nothing, so the rest is its scratch space.
    answers: np.ndarray  # Records of `AnswerTally`, for one question at a time.
    has_lines: np.ndarray  # For each question of the card in hand.


def cost_model(
    rows: LevelRows, order: np.ndarray, evidence: Evidence, spec: ProblemSpec, bands: BandLimits
) -> CostModel:
    """Return the cost model for levels in this order."""
    allowed = spec.limits(rows.questions, rows.counts)
    questions = [
        QuestionLimits(
            first=span.start,
            scale_end=span.start + question.ordered,
            end=span.stop,
            missing=NONE if question.missing is None else span.start + question.missing,
            spike=rows.spikes[q],
            direction=allowed.direction(q),
            max_bands=question.size if allowed.has_given_cuts(q) else bands.max_bands,
            required=allowed.required[q],
        )
        for q, (question, span) in enumerate(zip(rows.questions, rows.spans, strict=True))
    ]
    levels = blank_records(LevelLimits, len(order))
    levels["rows"] = np.where(rows.is_follower, 0, rows.counts)[order]
    levels["leader"] = rows.leaders  # A question with followers has a scale, so its levels keep their places.
    lower, upper = allowed.point_range
    levels["lower"] = lower[order]
    levels["upper"] = upper[order]
    unlimited = len(levels)
    limits = CardLimits(
        max_questions=spec.max_questions,
        max_lines=int(allowed.max_lines or unlimited),
        max_points=spec.max_points,
        max_turns=unlimited if bands.turns_are_free else 1,
        min_rows=float(bands.min_rows * (1 - 1e-9)),  # A sum of weights may fall short by rounding alone.
    )
    return CostModel(
        prices=evidence.prices(lines_are_limited=allowed.max_lines is not None, turns_are_free=bands.turns_are_free),
        limits=limits,
        questions=records(QuestionLimits, questions),
        levels=levels,
        rivals=allowed.rivals,
        answers=blank_records(AnswerTally, len(levels)),
        has_lines=np.zeros(len(questions), dtype=bool),
    )


def for_real_points(model: CostModel) -> CostModel:
    """Return the model with only the signs of the points limited, since real points are in log odds."""
    levels = model.levels.copy()
    levels["lower"] = np.where(levels["lower"] < 0, -np.inf, 0)
    levels["upper"] = np.where(levels["upper"] > 0, np.inf, 0)
    return model._replace(levels=levels)
