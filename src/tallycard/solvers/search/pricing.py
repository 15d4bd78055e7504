"""Kernels that find the best pattern for each question, given the rest of the card."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel
from tallycard.solvers.search.tables import fill_pair_table, pair_loss, pattern_loss

TINY = 1e-12


class PatternLimits(NamedTuple):
    """What one question's pattern must obey and what it pays."""

    lower: np.ndarray
    upper: np.ndarray
    share: np.ndarray
    rises: np.ndarray
    partners_from: np.ndarray
    ordered: int
    l1: float
    max_lines: int


@helper
def keeps_limits(pattern: np.ndarray, limits: PatternLimits) -> bool:
    """Whether the pattern runs the right way and tells rows apart."""
    for a in range(1, limits.ordered):
        if (pattern[a] - pattern[a - 1]) * limits.rises[a] < 0:
            return False
    first = -1
    for a in range(len(pattern)):
        if limits.share[a] > 0:
            if first >= 0 and pattern[a] != pattern[first]:
                return True
            first = a
    return False


@helper
def penalty_and_lines(pattern: np.ndarray, shift: int, limits: PatternLimits) -> tuple[float, int]:
    """The penalty and the number of lines that carry points, once `shift` is added."""
    size, lines = 0, 0
    for a in range(len(pattern)):
        size += abs(pattern[a] + shift)
        is_new = pattern[a] + shift != 0
        for partner in range(limits.partners_from[a], a):
            is_new = is_new and pattern[partner] != pattern[a]
        lines += is_new
    return limits.l1 * size, lines


@helper
def best_shift(pattern: np.ndarray, limits: PatternLimits) -> tuple[float, int, int]:
    """The least penalty over constants added to the pattern, with that constant and its lines."""
    least, most = limits.lower[0] - pattern[0], limits.upper[0] - pattern[0]
    for a in range(1, len(pattern)):
        least, most = max(least, limits.lower[a] - pattern[a]), min(most, limits.upper[a] - pattern[a])
    best, chosen, chosen_lines = np.inf, 0, 0
    if least <= most and keeps_limits(pattern, limits):
        for shift in range(least, most + 1):
            penalty, lines = penalty_and_lines(pattern, shift, limits)
            if lines <= limits.max_lines and (penalty, lines) < (best, chosen_lines):
                best, chosen, chosen_lines = penalty, shift, lines
    return best, chosen, chosen_lines


@helper
def fill_level_order(table: np.ndarray, limits: PatternLimits, order: np.ndarray, key: np.ndarray) -> None:
    """A scale's levels as they stand, then the others by how much a point more would help each row."""
    size, middle = len(table), (table.shape[1] - len(table)) // 2
    for a in range(size):
        place, key[a] = a, 0.0
        if a >= limits.ordered:
            for b in range(size):
                for step in range(-1, 2, 2):
                    key[a] += step * (pair_loss(table, a, b, middle, step) + pair_loss(table, b, a, middle, -step))
            key[a] /= limits.share[a] + TINY
            while place > limits.ordered and key[order[place - 1]] > key[a]:
                order[place] = order[place - 1]
                place -= 1
        order[place] = a


@helper
def fill_run_changes(table: np.ndarray, pattern: np.ndarray, order: np.ndarray, step: int, changes: np.ndarray) -> None:
    """changes[i, j] = the change in loss if levels order[i..j] all get `step` more points.

    Differences beyond the table are clipped. No run that needs one is within the limit on points.
    """
    size, reach = len(table), table.shape[1] // len(table) // 2
    middle = reach * size
    for i in range(size):  # First, the change between two levels if only the first of them moves.
        a, alone = order[i], 0.0
        for j in range(size):
            if j != i:
                b = order[j]
                old = pattern[a] - pattern[b]
                new = min(reach, max(-reach, old + step))
                after = pair_loss(table, a, b, middle, new) + pair_loss(table, b, a, middle, -new)
                changes[i, j] = after - pair_loss(table, a, b, middle, old) - pair_loss(table, b, a, middle, -old)
                alone += changes[i, j]
        changes[i, i] = alone
    for i in range(size - 2, -1, -1):  # Then runs: pairs inside a run move together, so they drop out.
        for j in range(i + 1, size):
            inner = changes[i + 1, j - 1] if j > i + 1 else 0.0
            changes[i, j] = changes[i, j - 1] + changes[i + 1, j] - inner - changes[i, j] - changes[j, i]


@helper
def move_run(pattern: np.ndarray, order: np.ndarray, first: int, last: int, step: int) -> None:
    for i in range(first, last + 1):
        pattern[order[i]] += step


@helper
def best_move(
    table: np.ndarray, pattern: np.ndarray, order: np.ndarray, limits: PatternLimits, changes: np.ndarray, step: int
) -> tuple[int, int]:
    """The run of levels that lowers loss plus penalty most by gaining `step`. (-1, -1) if none lowers it."""
    best, move = best_shift(pattern, limits)[0] - TINY, (-1, -1)
    fill_run_changes(table, pattern, order, step, changes)
    for first in range(len(pattern)):
        for last in range(first, len(pattern)):
            if changes[first, last] < best:
                move_run(pattern, order, first, last, step)
                total = changes[first, last] + best_shift(pattern, limits)[0]
                move_run(pattern, order, first, last, -step)
                if total < best:
                    best, move = total - TINY, (first, last)
    return move


@helper
def improve_pattern(
    table: np.ndarray, pattern: np.ndarray, limits: PatternLimits, order: np.ndarray, changes: np.ndarray
) -> tuple[float, int]:
    """Local search in place, for questions with too many patterns to list. Returns penalty and lines."""
    size = len(pattern)
    if best_shift(pattern, limits)[0] == np.inf:
        for a in range(size):
            pattern[a] = 0
    fill_level_order(table, limits, order, changes[0])
    step, failures = 1, 0
    for _ in range(20 * size):  # Steps go 1, -1, 2, -2 and so on, and back to the smallest after any gain.
        first, last = best_move(table, pattern, order, limits, changes, step)
        if first >= 0:
            move_run(pattern, order, first, last, step)
            step, failures = -1 if step > 0 else 1, 0
        else:
            failures += 1
            step = -step if failures % 2 else abs(step) + 1 + abs(step) // 4
            if abs(step) > table.shape[1] // size // 2:
                break
    penalty, shift, lines = best_shift(pattern, limits)
    for a in range(size):
        pattern[a] += shift
    return penalty, lines


@helper
def pick_pattern(
    table: np.ndarray, listed: np.ndarray, pattern: np.ndarray, limits: PatternLimits
) -> tuple[float, int]:
    """Copy the best of the listed patterns into `pattern`. Returns its penalty and lines."""
    size = len(pattern)
    best, penalty, lines = np.inf, np.inf, 0
    for start in range(0, len(listed), size):
        candidate = listed[start : start + size]
        loss = pattern_loss(table, candidate)
        if loss < best:
            its_penalty, its_lines = penalty_and_lines(candidate, 0, limits)
            if its_lines <= limits.max_lines and loss + its_penalty < best:
                best, penalty, lines = loss + its_penalty - TINY, its_penalty, its_lines
                for a in range(size):
                    pattern[a] = candidate[a]
    return penalty, lines


class Catalogue(NamedTuple):
    """All about a problem's questions that stays the same through a search."""

    starts: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    share: np.ndarray
    rises: np.ndarray
    partners_from: np.ndarray
    ordered: np.ndarray
    listed: np.ndarray  # Every pattern of each small question.
    listed_starts: np.ndarray
    reach: int
    l1: float


@kernel
def price_questions(
    histograms: np.ndarray, ramp: int, wanted: np.ndarray, max_lines: int, patterns: np.ndarray, known: Catalogue
) -> tuple[float, np.ndarray]:
    """The loss as it is, and (loss, penalty, lines) if each wanted question were added at its best.

    `patterns` brings in a guess for each question and takes out the best found.
    """
    starts, listed_starts, reach = known.starts, known.listed_starts, known.reach
    longest = 0
    for q in range(len(wanted)):
        longest = max(longest, starts[q + 1] - starts[q])
    offers, changes = np.empty((len(wanted), 3)), np.empty((longest, longest))
    exposure, order = np.empty((histograms.shape[2] + 2 * reach) * longest), np.empty(longest, np.int64)
    first = np.empty((starts[1], starts[1]))
    fill_pair_table(histograms[: starts[1]], ramp, exposure, first)
    loss = 0.0
    for a in range(len(first)):
        for b in range(len(first)):
            loss += first[a, b]
    for q in range(len(wanted)):
        offers[q, 0], offers[q, 1], offers[q, 2] = np.inf, np.inf, np.inf
        if wanted[q]:
            span = slice(starts[q], starts[q + 1])
            box = known.lower[span], known.upper[span]
            share, rises, partners = known.share[span], known.rises[span], known.partners_from[span]
            limits = PatternLimits(*box, share, rises, partners, known.ordered[q], known.l1, max_lines)
            pattern = patterns[span]
            table = np.empty((len(pattern), (2 * reach + 1) * len(pattern)))
            fill_pair_table(histograms[span], ramp, exposure, table)
            if listed_starts[q] < listed_starts[q + 1]:
                listed = known.listed[listed_starts[q] : listed_starts[q + 1]]
                penalty, lines = pick_pattern(table, listed, pattern, limits)
            else:
                penalty, lines = improve_pattern(table, pattern, limits, order, changes)
            if penalty < np.inf:
                offers[q, 0], offers[q, 1], offers[q, 2] = pattern_loss(table, pattern), penalty, lines
    return loss, offers
