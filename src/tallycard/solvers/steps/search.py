"""From smoothed risks to whole points on fine levels, for any limits."""

from dataclasses import dataclass

import numpy as np

from tallycard.rules import DIRECTIONS
from tallycard.solvers.problem import ProblemSpec, point_limits, rival_pairs, unmet_requirement
from tallycard.solvers.steps.evidence import Evidence
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.pricing import TINY, Menu, add_step, price
from tallycard.solvers.steps.real import Choice, choose_steps
from tallycard.solvers.steps.smoother import smooth
from tallycard.solvers.steps.whole import Room, polish, round_cards

_SCALES, _POLISHED = 24, 2


@dataclass(frozen=True)
class BandLimits:
    max_bands: int
    min_rows: float
    free: bool  # Whether points may turn at will.


def _steps(rows: LevelRows) -> np.ndarray:
    """Every cut, with missing values on either side, and each level that stands apart."""
    steps = []
    for q, (question, start) in enumerate(zip(rows.questions, rows.starts.tolist(), strict=False)):
        end, led = start + (question.ordered or question.size), {start + level for level, _ in question.follows}
        apart = [level for level in range(end, start + question.size) if level not in led]
        sides = [-1, start + question.missing] if start + question.missing in apart else [-1]
        steps += [(q, level, end, more) for level in range(start + 1, end) for more in sides]
        steps += [(q, level, level + 1, -1) for level in apart]
    return np.array(steps, dtype=np.int64).reshape(-1, 4)


def _step_sums(steps: np.ndarray, by_level: np.ndarray) -> np.ndarray:
    running = np.append(0, np.cumsum(by_level))
    return running[steps[:, 2]] - running[steps[:, 1]] + by_level[steps[:, 3]] * (steps[:, 3] >= 0)


def _real_points(menu: Menu) -> tuple[np.ndarray, np.ndarray]:
    """The best real points found, and each question's number of steps.

    No single swap replaces a question of several steps, so each is also tried without.
    """
    menu = menu._replace(lower=menu.lower * 1e12, upper=menu.upper * 1e12)  # Only their signs are limited.
    most = min(menu.max_lines, len(menu.steps), menu.max_questions * 2 * min(menu.max_points + 1, 5))
    choice, held = Choice.empty(menu, most), np.zeros((len(menu.forms), 2))
    count, worth = choose_steps(menu, choice, 0, -1, held)
    steps, real, asked = choice.steps[:count].copy(), choice.pattern.copy(), choice.used.copy()
    for q in np.flatnonzero(asked).tolist():
        kept = steps[menu.steps[steps, 0] != q]
        choice.steps[: len(kept)] = kept
        count, trial = choose_steps(menu, choice, len(kept), q, held)
        if trial > worth + TINY:
            count, worth = choose_steps(menu, choice, count, -1, held)
            steps, real, asked = choice.steps[:count].copy(), choice.pattern.copy(), choice.used.copy()
    return real, asked


class StepSearch:
    """The deviance of the smoothed target near the smoother's fit, as a quadratic in the levels' points."""

    def __init__(self, rows: LevelRows, share: float, left_out: np.ndarray) -> None:
        smoothed, starts = smooth(rows), rows.starts
        self.rows, self.labels = rows, share * smoothed.risk + (1 - share) * rows.y
        gram = smoothed.gram
        pull, effects = rows.by_level(rows.weight * (self.labels - smoothed.risk)), smoothed.effects.copy()
        self.follows = np.arange(len(gram))
        for question, start in zip(rows.questions, starts.tolist(), strict=False):
            for level, leader in question.follows:  # Its rows weigh with the leader's, but their labels have no say.
                a, b = start + level, start + leader
                self.follows[a], pull[a] = b, 0
                gram[b] += gram[a]
                gram[:, b] += gram[:, a]
                gram[a] = gram[:, a] = 0
        mass = gram.diagonal().copy()
        total, question_of = mass[: starts[1]].sum(), np.repeat(np.arange(len(rows.questions)), np.diff(starts))
        gram -= np.outer(mass, mass / total)
        fitted = gram @ effects
        target = fitted + pull - mass * (np.bincount(question_of, pull) / total)[question_of]
        self.evidence = Evidence(smoothed, share, float(effects @ fitted), left_out)
        # Categories go in order of their mean log odds, so that every sensible split of them is a cut.
        is_category = np.array([not question.ordered for question in rows.questions])[question_of]
        self.order = np.lexsort(((target / (mass + 1e-12)).round(9) * is_category, question_of))
        self.running = np.zeros((len(mass) + 1, len(mass)))
        np.cumsum(gram.take(self.order, axis=0).take(self.order, axis=1), axis=0, out=self.running[1:])
        self.target, self.steps = target[self.order], _steps(rows)
        self.step_target, inside = _step_sums(self.steps, self.target), _step_sums(self.steps, mass[self.order])
        self.step_square = inside * (1 - inside / total)

    def menu(self, spec: ProblemSpec, limits: BandLimits) -> Menu:
        rows, rules, levels = self.rows, spec.rules, len(self.target)
        lower, upper = (limit[self.order] * 1.0 for limit in point_limits(rows.questions, spec))
        costs = self.evidence.costs(rules.max_lines is not None, limits.free)
        forms = [
            (
                question.ordered,
                DIRECTIONS.get(rules.monotone.get(question.name, ""), 0),
                question.size if question.name in rules.cuts else limits.max_bands,
                start + question.missing if question.missing >= 0 else -1,
                question.name in rules.require,
                spike,
            )
            for question, start, spike in zip(rows.questions, rows.starts.tolist(), rows.spikes, strict=False)
        ]
        counts = (rows.counts * (self.follows == np.arange(levels)))[self.order]
        return Menu(
            self.running, self.target, self.steps, self.step_target, self.step_square, rows.starts, counts,
            self.follows, lower, upper, np.array(forms, dtype=np.int64), costs.grouping,
            rival_pairs(rows.questions, rules), float(limits.min_rows * (1 - 1e-9)), costs.entry, costs.line,
            costs.turn, costs.spike, levels if limits.free else 1, spec.max_questions, int(rules.max_lines or levels),
            spec.max_points,
        )  # fmt: skip

    def points(self, spec: ProblemSpec, limits: BandLimits) -> np.ndarray:
        menu = self.menu(spec, limits)
        real, asked = _real_points(menu)
        cards, worths, room = np.zeros((_SCALES, len(real))), np.zeros(_SCALES), Room.of(menu)
        if asked.any():
            ranges = np.maximum.reduceat(real, menu.starts[:-1]) - np.minimum.reduceat(real, menu.starts[:-1])
            widest = 0.8 * ((3 * spec.max_points + 1) / 0.8) ** np.linspace(0, 1, _SCALES)
            round_cards(menu, real, asked, widest / ranges[asked > 0].max(), cards, worths, room)
        cards = cards[np.unique(-worths.round(6), return_index=True)[1][:_POLISHED]]
        for card in cards:
            for q in np.flatnonzero(menu.forms[:, 4]).tolist():
                if not np.ptp(card[menu.starts[q] : menu.starts[q + 1]]):
                    self._force(menu, q, card, room)
        worths = np.array([polish(menu, card, room) for card in cards])
        points = np.zeros(len(real), dtype=np.int64)
        points[self.order] = cards[worths.round(6).argmax()]
        return points

    def _force(self, menu: Menu, q: int, card: np.ndarray, room: Room) -> None:
        """Give a required question its least harmful point, though the rows run against its rules."""
        options = [(step, amount) for step in np.flatnonzero(self.steps[:, 0] == q).tolist() for amount in (1, -1)]
        for step, amount in sorted(options, key=lambda option: -round(option[1] * self.step_target[option[0]], 6)):
            add_step(menu, step, amount, card)
            if price(menu, q, card, room.answers)[1] == 1:
                return
            add_step(menu, step, -amount, card)
        raise unmet_requirement(self.rows.questions[q].name)

    def offers(self, points: np.ndarray, min_rows: float) -> np.ndarray:
        """For each question, the one step that would add most to these points, as a pattern."""
        points, (question, first, end, more) = points[self.order], self.steps[:, :4].T
        product = np.diff(self.running @ points)
        left = self.target - product * (self.target @ points) / (product @ points or 1)
        counts = self.rows.counts[self.order]
        gain, inside = (_step_sums(self.steps, values) for values in (left, counts))
        allowed = np.minimum(inside, self.rows.weight.sum() - inside) >= min_rows
        gain = np.where(allowed, (gain**2 / (self.step_square + 1e-12)).round(6), -1)
        offers = np.zeros(len(points), dtype=np.int64)
        for q in np.unique(question[allowed]).tolist():
            best = int(np.where(question == q, gain, -1).argmax())
            offers[self.order[[*range(first[best], end[best]), *[more[best]] * int(more[best] >= 0)]]] = 1
        return offers[self.follows]
