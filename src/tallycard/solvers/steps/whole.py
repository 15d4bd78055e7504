"""From real points to whole ones: round at many scales, then change one or two steps at a time."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, lean_kernel
from tallycard.solvers.steps.pricing import TINY, Menu, add_step, card_cost, fill_step_products, price


class Room(NamedTuple):
    products: np.ndarray  # Of every step with the card, and with one step.
    sums: np.ndarray
    trial: np.ndarray
    used: np.ndarray
    costs: np.ndarray
    answers: np.ndarray

    @classmethod
    def of(cls, menu: Menu) -> "Room":
        levels, used = len(menu.target), np.zeros(len(menu.forms), np.int64)
        products, sums = np.zeros((2, len(menu.steps))), np.zeros(levels + 1)
        return cls(products, sums, np.zeros(levels), used, np.zeros(len(used)), np.zeros((levels, 3)))


@helper
def settle(menu: Menu, points: np.ndarray, room: Room) -> tuple[float, float]:
    """Put each question's zero in its place. Returns the card's (target, square), and fills in its products."""
    sums, target, square = room.sums, 0.0, 0.0
    for a in range(len(sums)):
        sums[a] = 0.0
    for q in range(len(room.used)):
        _, room.used[q], shift = price(menu, q, points, room.answers)
        for a in range(menu.starts[q], menu.starts[q + 1]):
            points[a] += shift
        for a in range(menu.starts[q], menu.starts[q + 1]):
            target += points[a] * menu.target[a]
            # The rows of `running` are needed only where the points change.
            for edge in range(a, a + 2):
                beside = a - 1 if edge == a else a + 1
                if points[a] and not (menu.starts[q] <= beside < menu.starts[q + 1] and points[beside] == points[a]):
                    factor, row = -points[a] if edge == a else points[a], menu.running[edge]
                    for b in range(len(points)):
                        sums[b + 1] += factor * row[b]
    for a in range(len(points)):
        square += points[a] * sums[a + 1]
        sums[a + 1] += sums[a]
    for j in range(len(menu.steps)):
        more = menu.steps[j, 3]
        extra = sums[more + 1] - sums[more] if more >= 0 else 0.0
        room.products[0, j] = sums[menu.steps[j, 2]] - sums[menu.steps[j, 1]] + extra
    return target, square


@helper
def explained(target: float, square: float) -> float:
    return target * abs(target) / square if square > 1e-9 else 0.0


@helper
def round_question(menu: Menu, q: int, real: np.ndarray, scale: float, points: np.ndarray, room: Room) -> None:
    """Try each answer as the zero, and keep the rounding that stays closest for its cost."""
    first, end, best = menu.starts[q], menu.starts[q + 1], np.inf
    for zero in range(first, end):
        if zero == first or real[zero] != real[zero - 1]:
            mass, total, squares, widest = 0.0, 0.0, 0.0, 0.0
            for a in range(first, end):
                widest = max(widest, abs(real[a] - real[zero]))
            factor = max(scale, 0.6 / widest) if menu.forms[q, 4] else scale  # A required question keeps a point.
            for a in range(first, end):
                room.trial[a] = min(menu.upper[a], max(menu.lower[a], np.floor((real[a] - real[zero]) * factor + 0.5)))
                weight, error = menu.running[a + 1, a] - menu.running[a, a], room.trial[a] / scale - real[a]
                mass, total, squares = mass + weight, total + weight * error, squares + weight * error * error
            cost, lines, _ = price(menu, q, room.trial, room.answers)
            cost += squares - total * total / mass
            if cost < best - TINY and (lines or not menu.forms[q, 4]):
                best = cost
                for a in range(first, end):
                    points[a] = room.trial[a]


@lean_kernel
def round_cards(
    menu: Menu,
    real: np.ndarray,
    asked: np.ndarray,
    scales: np.ndarray,
    cards: np.ndarray,
    worths: np.ndarray,
    room: Room,
) -> None:
    for k in range(len(scales)):
        for q in range(len(asked)):
            if asked[q]:
                round_question(menu, q, real, scales[k], cards[k], room)
        target, square = settle(menu, cards[k], room)
        worths[k] = explained(target, square) - card_cost(menu, cards[k], room.used, room.answers)


@helper
def jump(menu: Menu, step: int, points: np.ndarray) -> float:
    """By how much the step's levels now stand above their neighbour."""
    q, first = menu.steps[step, 0], menu.steps[step, 1]
    return points[first] - points[first - 1 if first > menu.starts[q] else menu.steps[step, 2]]


@helper
def best_second(
    menu: Menu, points: np.ndarray, room: Room, amount: float, target: float, square: float, best: float
) -> tuple[float, int, float]:
    """With `amount` of the first step already added, the best (worth, step, amount) above `best`. No step is -1."""
    found, asked, cost, costs = (best, -1, 0.0), 0, 0.0, room.costs
    for q in range(len(room.used)):
        costs[q] = 0.0
        if room.used[q]:
            its_cost, lines, _ = price(menu, q, points, room.answers)
            costs[q] = its_cost if its_cost < np.inf else 0.0
            asked, cost = asked + (lines > 0), cost + costs[q]
    now, steps, used, products = abs(explained(target, square)), menu.steps, room.used, room.products
    for j in range(len(steps)):
        q, product = steps[j, 0], products[0, j] + amount * products[1, j]
        if not used[q] and asked >= menu.max_questions:
            continue
        # Most steps are ruled out by the most that they could gain, and the least that the card could then cost.
        least = cost + menu.line_cost + (0.0 if costs[q] else menu.entry_cost)
        if used[q] and (points[steps[j, 1]] != points[steps[j, 1] - 1] or steps[j, 2] - steps[j, 1] == 1):
            least = cost - min(costs[q], menu.line_cost + menu.entry_cost + menu.turn_cost)
        elif used[q] and not costs[q]:
            least = cost
        left = menu.step_target[j] - target * product / (square + 1e-12)
        spread = menu.step_square[j] - product * product / (square + 1e-12)
        if left * left < (found[0] + least - now) * spread:
            continue
        # Whole amounts from the ideal one toward zero, and then the one that removes a cut.
        ideal = left * square / (target * menu.step_square[j] - menu.step_target[j] * product + 1e-12) or left
        size = np.sign(ideal) * min(2.0 * menu.max_points, np.ceil(abs(ideal) - TINY))
        for attempt in range(int(abs(size)) + 1):
            more = size - np.sign(size) * attempt or -jump(menu, j, points)
            after = square + more * (2 * product + more * menu.step_square[j])
            worth = explained(target + more * menu.step_target[j], after)
            if more and worth - least > found[0]:
                add_step(menu, j, more, points)
                if worth - (cost - costs[q] + price(menu, q, points, room.answers)[0]) > found[0]:
                    used[q] += 1
                    worth -= card_cost(menu, points, used, room.answers)
                    used[q] -= 1
                    if worth > found[0]:
                        found = (worth + TINY, j, more)
                add_step(menu, j, -more, points)
    return found


@lean_kernel
def polish(menu: Menu, points: np.ndarray, room: Room) -> float:
    """Improve the card in place, and return its worth.

    A move changes or removes one of the card's cuts and then adds the best step, so it can also slide a cut, move one
    band, or trade a line of one question for a line of another.
    """
    worth = 0.0
    for _ in range(100):
        target, square = settle(menu, points, room)
        worth = explained(target, square) - card_cost(menu, points, room.used, room.answers)
        best, move = worth + TINY, (-1, 0.0, -1, 0.0)
        for i in range(-1, len(menu.steps)):
            height = jump(menu, i, points) if i >= 0 and room.used[menu.steps[i, 0]] else 0.0
            if i >= 0 and height == 0:
                continue
            fill_step_products(menu, i, room.sums, room.products[1])
            for option in range(3 if i >= 0 else 1):
                amount = -height if option == 0 else np.sign(height) * (1 if option == 1 else -1)
                if option < 2 or abs(height) > 1:
                    add_step(menu, i, amount, points)
                    after = square + amount * (2 * room.products[0, i] + amount * menu.step_square[i])
                    total, j, more = best_second(
                        menu, points, room, amount, target + amount * menu.step_target[i], after, best
                    )
                    add_step(menu, i, -amount, points)
                    if j >= 0:
                        best, move = total, (i, amount, j, more)
        if move[2] < 0:
            break
        add_step(menu, move[0], move[1], points)
        add_step(menu, move[2], move[3], points)
    settle(menu, points, room)
    return worth
