"""What one question's pattern must obey, and what it pays. These functions are compiled into the pricing kernel."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper

# A pattern must gain this much to displace an earlier one, so that rounding never settles a tie. It is a round number
# well above the rounding error of a loss.
TIE_MARGIN = 1e-12


class PatternLimits(NamedTuple):
    """The rules for one question's pattern. Each array has an entry for each of its levels."""

    lower: np.ndarray  # The least points.
    upper: np.ndarray
    share: np.ndarray  # Of the rows.
    rises: np.ndarray  # As in `Problem.rises`.
    partners_from: np.ndarray  # As in `Problem.own_partners`.
    ordered: int  # This many leading levels form a scale.
    l1: float
    max_lines: int


class Shift(NamedTuple):
    """A constant to add to a pattern, with what the pattern then pays."""

    points: int
    penalty: float  # Infinite if no constant makes the pattern allowed.
    lines: int


@helper
def keeps_limits(pattern: np.ndarray, limits: PatternLimits) -> bool:
    """Return whether the pattern runs the right way and tells rows apart. No shift changes either."""
    for level in range(1, limits.ordered):
        if (pattern[level] - pattern[level - 1]) * limits.rises[level] < 0:
            return False
    previous = -1  # The last level seen that has rows.
    for level in range(len(pattern)):
        if limits.share[level] > 0:
            if previous >= 0 and pattern[level] != pattern[previous]:
                return True
            previous = level
    return False


@helper
def penalty_and_lines(pattern: np.ndarray, shift: int, limits: PatternLimits) -> tuple[float, int]:
    """Return the pattern's penalty and its number of lines with points, once `shift` is added to it."""
    magnitude = 0
    lines = 0
    for level in range(len(pattern)):
        points = pattern[level] + shift
        magnitude += abs(points)
        starts_a_line = points != 0
        for partner in range(limits.partners_from[level], level):
            starts_a_line = starts_a_line and pattern[partner] != pattern[level]
        if starts_a_line:
            lines += 1
    return limits.l1 * magnitude, lines


@helper
def best_shift(pattern: np.ndarray, limits: PatternLimits) -> Shift:
    """Return the allowed shift of the pattern with the least penalty, and then the fewest lines."""
    least = limits.lower[0] - pattern[0]
    most = limits.upper[0] - pattern[0]
    for level in range(1, len(pattern)):
        least = max(least, limits.lower[level] - pattern[level])
        most = min(most, limits.upper[level] - pattern[level])

    best = Shift(points=0, penalty=np.inf, lines=0)
    if least > most or not keeps_limits(pattern, limits):
        return best
    for shift in range(least, most + 1):
        penalty, lines = penalty_and_lines(pattern, shift, limits)
        is_plainer = penalty < best.penalty or (penalty == best.penalty and lines < best.lines)
        if is_plainer and lines <= limits.max_lines:
            best = Shift(points=shift, penalty=penalty, lines=lines)
    return best
