"""Works out what a question's pattern of points costs, and a whole card. Whatever breaks a rule costs infinity.

`points` always holds the levels of every question. They are floats, so that one code serves real and whole points.
"""

import math
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper
from tallycard.solvers.steps.constraints import CardLimits, CostModel, QuestionLimits
from tallycard.solvers.steps.quadratic import TINY
from tallycard.solvers.steps.records import NONE

# The price of leaving out a required question. It is above any gain, but finite, so that a search can start without it.
_UNMET_REQUIREMENT_PRICE = 1e9


class PatternCost(NamedTuple):
    """What one question's pattern costs. Adding a constant to a pattern changes its lines, and nothing in its fit."""

    cost: float
    lines: int  # 0 if the pattern is flat or not allowed.
    shift: float  # The constant whose addition leaves so few lines.


@helper
def _count_turns(question: QuestionLimits, levels: np.ndarray, limits: CardLimits, points: np.ndarray) -> int:
    """Return how often the points turn along the scale, or NONE if its bands break a rule."""
    bands = 1
    turns = 0
    last_rise = 0.0
    band_rows = levels[question.first].rows
    for level in range(question.first + 1, question.scale_end):
        rise = points[level] - points[level - 1]
        if rise != 0:
            if band_rows < limits.min_rows or rise * question.direction < 0:
                return NONE
            if rise * last_rise < 0:
                turns += 1
            bands += 1
            last_rise = rise
            band_rows = 0.0
        band_rows += levels[level].rows
    if bands > 1 and (band_rows < limits.min_rows or bands > question.max_bands or turns > limits.max_turns):
        return NONE
    return turns


@helper
def _tally_answers(
    question: QuestionLimits, levels: np.ndarray, min_rows: float, points: np.ndarray, answers: np.ndarray
) -> int:
    """Fill `answers`, with the bands first. Return their number, or 0 if one off the scale has too few rows."""
    count = 0
    bands = 0
    for level in range(question.first, question.end):
        is_on_scale = level < question.scale_end
        # A level joins an answer with equal points: the band before it, or any other off the scale.
        # Missing values may join any band too, but special codes may not.
        if is_on_scale:
            place = max(0, count - 1)
        elif level == question.missing:
            place = 0
        else:
            place = bands
        while place < count and answers[place].points != points[level]:
            place += 1
        answer = answers[place]
        if place == count:
            count += 1
            answer.points = points[level]
            answer.rows = 0.0
            answer.levels = 0
        answer.rows += levels[level].rows
        if is_on_scale:
            bands = count
        else:
            answer.levels += 1

    for place in range(bands, count):
        if 0 < answers[place].rows < min_rows:
            # A code that a sample leaves with few rows may still score as a band does.
            scores_as_band = False
            for band in range(bands):
                scores_as_band |= answers[band].points == answers[place].points
            if not scores_as_band:
                return 0
    return count


@helper
def _tells_rows_apart(answers: np.ndarray, count: int) -> bool:
    """Return whether two answers that have rows differ in points, as `Limits.tells_rows_apart` demands."""
    least, most = np.inf, -np.inf
    for place in range(count):
        if answers[place].rows > 0:
            least = min(least, answers[place].points)
            most = max(most, answers[place].points)
    return least < most


@helper
def _best_shift(answers: np.ndarray, count: int, least: float, most: float) -> tuple[int, float]:
    """Return the fewest lines that a shift from `least` to `most` can leave, and that shift.

    Of two shifts that leave as few, the one that puts more rows at zero wins. If no shift in that range puts an answer
    at zero, every answer is a line and the shift is `least`.
    """
    best_lines = count
    best_shift = least
    best_rows_at_zero = -1.0
    for zero in range(count):
        shift = -answers[zero].points
        if not least <= shift <= most:
            continue
        lines = 0
        rows_at_zero = 0.0
        for other in range(count):
            if answers[other].points == answers[zero].points:
                rows_at_zero += answers[other].rows
            else:
                lines += 1
        if lines < best_lines or (lines == best_lines and rows_at_zero > best_rows_at_zero + TINY):
            best_lines = lines
            best_shift = shift
            best_rows_at_zero = rows_at_zero
    return best_lines, best_shift


@helper
def _log_groupings(categories: int, answers: np.ndarray, count: int) -> float:
    """Return about the log of the number of ways to put the categories into groups of these answers' sizes.

    The multinomial coefficient is divided by the orders of all the groups, which is exact only for equal sizes.
    """
    log_ways = math.lgamma(categories + 1.0) - math.lgamma(count + 1.0)
    for place in range(count):
        log_ways -= math.lgamma(answers[place].levels + 1.0)
    return max(0.0, log_ways)


@helper
def _cuts_spike_and_rest(question: QuestionLimits, points: np.ndarray, turns: int) -> bool:
    """Return whether the scale has a cut beside its spike, and also a cut among its other levels."""
    if question.spike == question.first:
        beside = question.first + 1
        far_end = question.scale_end - 1
    else:
        beside = question.spike - 1
        far_end = question.first
    return points[question.spike] != points[beside] and (turns > 0 or points[beside] != points[far_end])


@helper
def pattern_cost(model: CostModel, q: int, points: np.ndarray) -> PatternCost:
    """Return the cost of question q's pattern, after giving each of its followers its leader's points."""
    question = model.questions[q]
    is_flat = True
    least_shift, most_shift = -np.inf, np.inf
    for level in range(question.first, question.end):
        own = model.levels[level]
        points[level] = points[own.leader]
        is_flat &= points[level] == points[question.first]
        least_shift = max(least_shift, own.lower - points[level])
        most_shift = min(most_shift, own.upper - points[level])
    if is_flat:
        return PatternCost(cost=0.0, lines=0, shift=-points[question.first])

    not_allowed = PatternCost(cost=np.inf, lines=0, shift=0.0)
    if least_shift > most_shift:
        return not_allowed
    turns = _count_turns(question, model.levels, model.limits, points)
    if turns == NONE:
        return not_allowed
    answer_count = _tally_answers(question, model.levels, model.limits.min_rows, points, model.answers)
    if answer_count == 0 or not _tells_rows_apart(model.answers, answer_count):
        return not_allowed

    lines, shift = _best_shift(model.answers, answer_count, least_shift, most_shift)
    prices = model.prices
    # A band at zero between two others is no line, but its cuts were chosen all the same.
    cost = prices.question + prices.line * max(lines, answer_count - 1) + prices.turn * turns
    size = question.end - question.first
    if question.scale_end == question.first and size > 2:  # Of the many ways to group categories, some fit by luck.
        cost += prices.grouping * _log_groupings(size, model.answers, answer_count)
    if question.spike != NONE and _cuts_spike_and_rest(question, points, turns):
        cost += prices.spike
    return PatternCost(cost=cost, lines=lines, shift=shift)


@helper
def card_cost(model: CostModel, points: np.ndarray, in_use: np.ndarray) -> float:
    """Return the cost of the card. A question whose count in `in_use` is 0 is not read, and is taken to be flat."""
    total = 0.0
    lines = 0
    asked = 0
    unmet = 0
    for q in range(len(in_use)):
        model.has_lines[q] = False
        if in_use[q]:
            pattern = pattern_cost(model, q, points)
            if pattern.cost == np.inf:
                return np.inf
            total += pattern.cost
            lines += pattern.lines
            model.has_lines[q] = pattern.lines > 0
        if model.has_lines[q]:
            asked += 1
            for earlier in range(q):
                if model.rivals[q, earlier] and model.has_lines[earlier]:
                    return np.inf
        elif model.questions[q].required:
            unmet += 1
    # A question and a line are kept free for each requirement that is still to be met.
    if lines + unmet > model.limits.max_lines or asked + unmet > model.limits.max_questions:
        return np.inf
    return total + _UNMET_REQUIREMENT_PRICE * unmet
