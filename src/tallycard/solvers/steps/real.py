"""Chooses steps by weighted least squares: add, drop or swap one while that pays."""

from typing import Any, NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, lean_kernel
from tallycard.solvers.steps.pricing import TINY, Menu, add_step, card_cost, fill_step_products, price


class Choice(NamedTuple):
    """Chosen steps, and the room that changing them needs. With k chosen, the first k rows are in use."""

    steps: np.ndarray
    amounts: np.ndarray
    products: np.ndarray  # Of each chosen step with every step.
    inverse: np.ndarray  # Of the chosen steps' Gram matrix.
    regressed: np.ndarray  # Every step's coefficients on the chosen ones.
    left: np.ndarray  # Every step's (target, square) that the chosen ones leave unexplained.
    pattern: np.ndarray
    sums: np.ndarray
    used: np.ndarray
    room: np.ndarray

    @classmethod
    def empty(cls, menu: Menu, most: int) -> "Choice":
        steps, levels = len(menu.steps), len(menu.target)
        shapes: list[Any] = [most, (most, steps), (most, most), (most, steps), (2, steps), levels, levels + 1]
        amounts, products, inverse, regressed, left, pattern, sums = map(np.zeros, shapes)
        more = np.zeros(len(menu.forms), np.int64), np.zeros((levels, 3))
        return cls(np.zeros(most, np.int64), amounts, products, inverse, regressed, left, pattern, sums, *more)


@helper
def refit(menu: Menu, choice: Choice, count: int) -> float:
    """Bring all that follows from the chosen steps up to date. Returns what they explain."""
    inverse, explained = choice.inverse, 0.0
    for i in range(count):
        for m in range(count):
            inverse[i, m] = choice.products[i, choice.steps[m]]
    for i in range(count):  # Gauss-Jordan, in place.
        pivot, inverse[i, i] = inverse[i, i], 1.0
        for m in range(count):
            inverse[i, m] /= pivot
        for r in range(count):
            if r != i:
                factor, inverse[r, i] = inverse[r, i], 0.0
                for m in range(count):
                    inverse[r, m] -= factor * inverse[i, m]
    target, square = choice.left[0], choice.left[1]
    for j in range(len(target)):
        target[j], square[j] = menu.step_target[j], menu.step_square[j]
    for i in range(count):
        amount, regressed, products = 0.0, choice.regressed[i], choice.products[i]
        for j in range(len(target)):
            regressed[j] = 0.0
        for m in range(count):
            factor, other = inverse[i, m], choice.products[m]
            amount += factor * menu.step_target[choice.steps[m]]
            for j in range(len(target)):
                regressed[j] += factor * other[j]
        for j in range(len(target)):
            target[j] -= amount * products[j]
            square[j] -= regressed[j] * products[j]
        choice.amounts[i] = amount
        explained += amount * menu.step_target[choice.steps[i]]
    return explained


@helper
def fill_pattern(menu: Menu, choice: Choice, count: int, out: int, new: int, amount: float, only: int) -> None:
    """The points once the step in place `out` has gone and `new` has come, with the rest refitted. Either may be -1.

    They are filled in for `only` one question, or for all if that is -1.
    """
    for q in range(len(choice.used)):
        choice.used[q] = 0
    freed = (choice.amounts[out] - amount * choice.regressed[out, new]) / choice.inverse[out, out] if out >= 0 else 0.0
    for m in range(count + 1):
        step = choice.steps[m] if m < count else new
        q = menu.steps[step, 0]
        if m != out and step >= 0 and (only < 0 or q == only):
            its_amount = amount
            if m < count:
                its_amount = choice.amounts[m] - amount * choice.regressed[m, new] - choice.inverse[m, out] * freed
            if not choice.used[q]:
                for a in range(menu.starts[q], menu.starts[q + 1]):
                    choice.pattern[a] = 0.0
            choice.used[q] += 1
            add_step(menu, step, its_amount or TINY, choice.pattern)


@helper
def best_change(menu: Menu, choice: Choice, count: int, swaps: bool, banned: int, held: np.ndarray) -> tuple[int, int]:
    """The (place to empty, step to add) that pays most, or (-1, -1). `held` takes each question's steps and cost."""
    none = int(np.int64(-1))  # As a literal, it would have each helper compiled twice.
    fill_pattern(menu, choice, count, none, none, 0.0, none)
    asked, cost, change = 0, 0.0, (none, none)
    best = TINY - card_cost(menu, choice.pattern, choice.used, choice.room)
    for q in range(len(held)):
        held[q, 0] = choice.used[q]
        held[q, 1] = price(menu, q, choice.pattern, choice.room)[0] if choice.used[q] else 0.0
        held[q, 1] = held[q, 1] if held[q, 1] < np.inf else 0.0
        asked, cost = asked + (choice.used[q] > 0), cost + held[q, 1]
    steps, entry_cost, line_cost = menu.steps, menu.entry_cost, menu.line_cost
    for out in range(0 if swaps else -1, count if swaps else 0):
        gone, scale, amount, rest, emptied = none, 0.0, 0.0, cost, False
        if swaps:
            gone, scale, amount = steps[choice.steps[out], 0], 1 / choice.inverse[out, out], choice.amounts[out]
            fill_pattern(menu, choice, count, out, none, 0.0, gone)
            emptied = choice.used[gone] == 0
            shorter = 0.0 if emptied else price(menu, gone, choice.pattern, choice.room)[0]
            rest += (shorter if shorter < np.inf else 0.0) - held[gone, 1]
        loss, regressed, full = amount * amount * scale, choice.regressed[out], asked - emptied >= menu.max_questions
        for j in range(-1 if swaps else 0, len(steps)):
            gain, size = 0.0, 0.0
            if j >= 0:
                # A step costs a line or more, so most are ruled out by their gain, and the rest by their own question.
                q, shared = steps[j, 0], regressed[j]
                target, square = (
                    choice.left[0, j] + shared * amount * scale,
                    choice.left[1, j] + shared * shared * scale,
                )
                need = best + loss + rest
                if target * target <= (need + line_cost) * square or square <= 1e-7 * menu.step_square[j]:
                    continue
                enters, gain, size = (
                    held[q, 0] == 0 or (q == gone and emptied),
                    target * target / square,
                    target / square,
                )
                if q == banned or (enters and (full or gain <= need + line_cost + entry_cost)):
                    continue
                fill_pattern(menu, choice, count, out, j, size, q)
                before = held[q, 1] + (rest - cost) * (q == gone)
                if gain <= need + price(menu, q, choice.pattern, choice.room)[0] - before:
                    continue
            elif -loss - rest <= best:
                continue
            fill_pattern(menu, choice, count, out, j, size, none)
            total = gain - loss - card_cost(menu, choice.pattern, choice.used, choice.room)
            if total > best:
                best, change = total + TINY, (out, j)
    return change


@lean_kernel
def choose_steps(menu: Menu, choice: Choice, count: int, banned: int, held: np.ndarray) -> tuple[int, float]:
    """Improve on the first `count` steps, with none from the `banned` question.

    Returns their number and their worth, and leaves their pattern in `choice`.
    """
    for i in range(count):
        fill_step_products(menu, choice.steps[i], choice.sums, choice.products[i])
    swaps, idle, explained = bool(np.bool_(False)), 0, refit(menu, choice, count)
    for _ in range(20 * len(choice.steps)):
        out, new = -1, -1
        if swaps or count < len(choice.steps):
            out, new = best_change(menu, choice, count, swaps, banned, held)
        if out < 0 and new < 0:
            swaps, idle = not swaps, idle + 1
            if idle == 2:
                break
            continue
        if new < 0:
            count -= 1
            new = choice.steps[count]
        elif out < 0:
            out, count = count, count + 1
        choice.steps[out] = new
        fill_step_products(menu, new, choice.sums, choice.products[out])
        swaps, idle, explained = True, 0, refit(menu, choice, count)
    none = int(np.int64(-1))
    fill_pattern(menu, choice, count, none, none, 0.0, none)
    return count, explained - card_cost(menu, choice.pattern, choice.used, choice.room)
