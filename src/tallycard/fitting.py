"""Fits one card by integer optimisation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tallycard.card import Scorecard
from tallycard.flexibility import Plan, choose_plan
from tallycard.rule_check import check_card
from tallycard.samples import subsample_rows
from tallycard.settings import Settings
from tallycard.solvers.clock import Clock
from tallycard.solvers.dispatch import checked_clock, choose_solver, solve_problem
from tallycard.solvers.search import Chain, Effort, search
from tallycard.solvers.solution import Solution
from tallycard.training import Design, Training

# More search than this raised the training AUC of learned bins, but not their validation AUC.
_LEARNING = Effort(work=4e7, patience=12)
_QUICK = Effort(work=1e7, patience=2)


@dataclass(frozen=True, eq=False)
class Fit:
    card: Scorecard
    seconds: float
    solution: Solution | None = None
    plan: Plan | None = None  # None for a baseline.

    @property
    def interrupted(self) -> bool:
        return self.solution is not None and self.solution.interrupted


def sampled(design: Design, settings: Settings) -> Design:
    return design.take(subsample_rows(design.y, settings.subsample or len(design.y), settings.random_state))


def describe(design: Design, settings: Settings, **facts: Any) -> dict[str, Any]:
    """What a card records about its making. Nothing here varies from run to run."""
    limits = {"max_questions": int(settings.max_questions), "max_points": int(settings.max_points)}
    rows = {"training_rows": len(design.y), "training_positives": int(design.y.sum())}
    if settings.subsample and settings.subsample < len(design.y):
        rows["subsample"] = int(settings.subsample)
    return facts | limits | rows


def _learn_bins(design: Design, plan: Plan, settings: Settings, clock: Clock) -> tuple[Design, np.ndarray]:
    """Search for bins and points together. Returns the bins, now fixed, and the points on them."""
    problem = sampled(design, settings).problem(settings.goal, plan.flexibility)
    draft = search(problem, settings.random_state, clock, _LEARNING)
    points = draft.points(problem)
    if not problem.slots:
        return design, points
    # A question that is not asked keeps the bins of its best offer, so that a solver may still bring it in.
    offers = Chain(problem, settings.random_state, clock).best_offers(draft)
    return design.fixed(np.where(problem.asked(points)[problem.question_of], points, offers), points)


def quick_card(training: Training, settings: Settings, plan: Plan) -> Scorecard:
    """A card from a short search, for the many fits behind a validation score or a curve."""
    design = training.design(plan.grain)
    problem = sampled(design, settings).problem(settings.goal, plan.flexibility)
    points = search(problem, settings.random_state, Clock(settings.time_limit), _QUICK).points(problem)
    about = describe(
        design, settings, objective=settings.objective, binning=plan.grain.kind, solver="search", status="heuristic"
    )
    return check_card(design.card(points, settings.calibration, about), training, settings.goal)


def fit_card(training: Training, settings: Settings) -> Fit:
    goal = settings.goal
    solver = choose_solver(settings.solver, goal)
    with checked_clock(settings.time_limit) as clock:
        plan = choose_plan(training, settings, clock)
        design, start = training.design(plan.grain), None
        if plan.grain.learned:
            design, start = _learn_bins(design, plan, settings, clock)
        problem = sampled(design, settings).problem(goal)
        solution = solve_problem(problem, solver, settings.random_state, clock, start)
    about = describe(
        design, settings, objective=goal.objective, l1=goal.l1, binning=plan.grain.kind,
        solver=solver, status=solution.status, value=solution.value, bound=solution.bound, gap=solution.gap,
    )  # fmt: skip
    card = check_card(design.card(solution.points, settings.calibration, about), training, goal)
    return Fit(card, solution.seconds, replace(solution, points=solution.points[design.column_levels]), plan)
