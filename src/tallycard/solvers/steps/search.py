"""Puts the stages in order, from rows on fine levels to whole points."""

import numpy as np

from tallycard.solvers.limits import unmet_requirement
from tallycard.solvers.problem import ProblemSpec
from tallycard.solvers.steps.constraints import BandLimits, CostModel, cost_model
from tallycard.solvers.steps.costs import pattern_cost
from tallycard.solvers.steps.evidence import Evidence
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.polishing import polish
from tallycard.solvers.steps.quadratic import add_step, approximate, sum_by_step
from tallycard.solvers.steps.rounding import best_roundings
from tallycard.solvers.steps.smoother import smooth
from tallycard.solvers.steps.stepwise import best_real_card


class StepSearch:
    """The search on one table. Making it does all the work on the rows, so that cards under any limits come cheaply."""

    def __init__(self, rows: LevelRows, smoothed_share: float, left_out_z_squared: np.ndarray) -> None:
        """Smooth the rows. `smoothed_share` is how much of each label is replaced by the smoother's risk.

        `left_out_z_squared` is as `screen` returns it. The questions that it left out still bear on the prices.
        """
        smoothed = smooth(rows)
        self.rows = rows
        self.smoothed_labels = (
            smoothed_share * smoothed.likelihood.risk + (1 - smoothed_share) * smoothed.likelihood.outcomes()
        )
        self.quadratic, self.order, explainable = approximate(rows, smoothed, smoothed_share)
        self.evidence = Evidence(smoothed.terms, left_out_z_squared, smoothed_share, explainable)

    def points(self, spec: ProblemSpec, bands: BandLimits) -> np.ndarray:
        """Return the whole points of each level on the best card that is found."""
        model = cost_model(self.rows, self.order, self.evidence, spec, bands)
        real = best_real_card(self.quadratic, model)
        cards = best_roundings(self.quadratic, model, real)
        worths = []
        for card in cards:
            self._meet_requirements(model, card)
            worths.append(polish(self.quadratic, model, card))
        return self._in_table_order(cards[np.round(worths, 6).argmax()])

    def best_cuts(self, points: np.ndarray, min_rows: float) -> np.ndarray:
        """Return a pattern of 0 and 1 for each question: the one step that would add most to these points.

        A question stays flat if none of its steps has `min_rows` on both sides.
        """
        steps = self.quadratic.steps
        points = points[self.order]
        gram_times_points = np.diff(self.quadratic.cumulative_gram @ points)
        variance = gram_times_points @ points
        unexplained = self.quadratic.covariance
        if variance:
            unexplained = unexplained - gram_times_points * (self.quadratic.covariance @ points) / variance
        gains = (sum_by_step(steps, unexplained) ** 2 / (steps["variance"] + 1e-12)).round(6)
        rows_inside = sum_by_step(steps, self.rows.counts[self.order])
        has_enough_rows = np.minimum(rows_inside, self.rows.cases.size - rows_inside) >= min_rows

        patterns = np.zeros(len(points))
        for q in np.unique(steps["question"][has_enough_rows]):
            own = np.flatnonzero(has_enough_rows & (steps["question"] == q))
            add_step(steps[own[gains[own].argmax()]], 1, patterns)
        return self._in_table_order(patterns)[self.rows.leaders]

    def _in_table_order(self, points: np.ndarray) -> np.ndarray:
        """Return whole points in the table's order of levels, given them in the quadratic's, which sorts categories."""
        reordered = np.zeros(len(points), dtype=np.int64)
        reordered[self.order] = points
        return reordered

    def _meet_requirements(self, model: CostModel, card: np.ndarray) -> None:
        """Give a line to each required question that has none, as happens when the rows run against its rules."""
        for q in np.flatnonzero(model.questions["required"]).tolist():
            if np.ptp(card[self.rows.spans[q]]) == 0:
                self._add_least_harmful_line(model, q, card)

    def _add_least_harmful_line(self, model: CostModel, q: int, card: np.ndarray) -> None:
        """Add 1 or −1 of the step that runs least against the response, of those that leave question q one line."""
        steps = self.quadratic.steps
        changes = [(step, amount) for step in steps[steps["question"] == q] for amount in (1, -1)]
        harms = [-round(amount * step.covariance, 6) for step, amount in changes]
        for choice in np.argsort(harms, kind="stable"):
            step, amount = changes[choice]
            add_step(step, amount, card)
            if pattern_cost(model, q, card).lines == 1:
                return
            add_step(step, -amount, card)
        raise unmet_requirement(self.rows.questions[q].name)
