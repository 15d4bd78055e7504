"""The kernel that finds the best pattern for each question, given the rest of the card."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel
from tallycard.solvers.search.limits import TIE_MARGIN, PatternLimits, penalty_and_lines
from tallycard.solvers.search.runs import improve_pattern
from tallycard.solvers.search.tables import PairTable, fill_pair_table, pattern_loss


class Catalogue(NamedTuple):
    """All about a problem's questions that stays the same through a search."""

    starts: np.ndarray  # Question q owns the levels from starts[q] up to starts[q + 1].
    # By level, as in `PatternLimits`.
    lower: np.ndarray
    upper: np.ndarray
    share: np.ndarray
    rises: np.ndarray
    partners_from: np.ndarray
    ordered: np.ndarray  # By question: how many leading levels form a scale.
    listed: np.ndarray  # Every pattern of each small question, end to end.
    listed_starts: np.ndarray  # Where each question's patterns begin. A large question has none.
    reach: int  # The most by which the points of two levels can differ.
    l1: float


class Offers(NamedTuple):
    """What a card would be if each question were added to it with its best pattern."""

    loss_without: float  # Of the card as it stands.
    loss: np.ndarray  # By question, of the whole card. Infinite if the question cannot be added.
    penalty: np.ndarray  # By question, of its own pattern.
    lines: np.ndarray  # By question, of its own pattern.
    patterns: np.ndarray  # By level.


@helper
def pick_pattern(table: PairTable, pattern: np.ndarray, limits: PatternLimits, listed: np.ndarray) -> tuple[float, int]:
    """Copy the best of the listed patterns into `pattern`, and return its penalty and lines.

    The penalty is infinite if none fits in the lines that are left.
    """
    size = len(pattern)
    cost_to_beat = np.inf
    best_penalty = np.inf
    best_lines = 0
    for start in range(0, len(listed), size):
        candidate = listed[start : start + size]
        loss = pattern_loss(table, candidate)
        if loss >= cost_to_beat:
            continue
        penalty, lines = penalty_and_lines(candidate, 0, limits)
        if lines <= limits.max_lines and loss + penalty < cost_to_beat:
            cost_to_beat = loss + penalty - TIE_MARGIN
            best_penalty = penalty
            best_lines = lines
            for level in range(size):
                pattern[level] = candidate[level]
    return best_penalty, best_lines


@kernel
def price_questions(
    catalogue: Catalogue, histograms: np.ndarray, ramp: int, wanted: np.ndarray, max_lines: int, patterns: np.ndarray
) -> Offers:
    """Return the offer of each wanted question, in at most `max_lines` lines, to the card with these histograms.

    `patterns` brings in a guess for each question. It is overwritten with the best found, and is part of the result.
    """
    starts = catalogue.starts
    reach = catalogue.reach
    _, _, width = histograms.shape

    # Scratch space for the helpers, which cannot allocate.
    longest = 0
    for q in range(len(wanted)):
        longest = max(longest, starts[q + 1] - starts[q])
    exposure = np.empty((width + 2 * reach) * longest)
    order = np.empty(longest, np.int64)
    changes = np.empty((longest, longest))

    # Any question's levels cover all the rows, so the first one's table, at no difference, holds the present loss.
    size = starts[1]
    table = PairTable(np.empty((size, size)), 0)
    fill_pair_table(table, histograms[:size], ramp, exposure)
    loss_without = 0.0
    for a in range(size):
        for b in range(size):
            loss_without += table.losses[a, b]

    losses = np.empty(len(wanted))
    penalties = np.empty(len(wanted))
    lines = np.empty(len(wanted), np.int64)
    for q in range(len(wanted)):
        losses[q] = np.inf
        penalties[q] = np.inf
        lines[q] = 0
        if not wanted[q]:
            continue
        span = slice(starts[q], starts[q + 1])
        limits = PatternLimits(
            lower=catalogue.lower[span],
            upper=catalogue.upper[span],
            share=catalogue.share[span],
            rises=catalogue.rises[span],
            partners_from=catalogue.partners_from[span],
            ordered=catalogue.ordered[q],
            l1=catalogue.l1,
            max_lines=max_lines,
        )
        pattern = patterns[span]
        size = len(pattern)
        table = PairTable(np.empty((size, (2 * reach + 1) * size)), reach)
        fill_pair_table(table, histograms[span], ramp, exposure)

        listed = catalogue.listed[catalogue.listed_starts[q] : catalogue.listed_starts[q + 1]]
        if len(listed) > 0:
            penalties[q], lines[q] = pick_pattern(table, pattern, limits, listed)
        else:
            penalties[q], lines[q] = improve_pattern(table, pattern, limits, order, changes)
        if penalties[q] < np.inf:
            losses[q] = pattern_loss(table, pattern)
    return Offers(loss_without=loss_without, loss=losses, penalty=penalties, lines=lines, patterns=patterns)
