"""Fits one card by integer optimisation."""

from dataclasses import dataclass
from typing import Any

from tallycard.card import Scorecard
from tallycard.samples import subsample_rows
from tallycard.settings import Settings
from tallycard.solvers.dispatch import checked_clock, choose_solver, solve_problem
from tallycard.solvers.solution import Solution
from tallycard.training import Design, Training


@dataclass(frozen=True, eq=False)
class Fit:
    card: Scorecard
    seconds: float
    solution: Solution | None = None


def sampled(design: Design, settings: Settings) -> Design:
    return design.take(subsample_rows(design.y, settings.subsample or len(design.y), settings.random_state))


def describe(design: Design, settings: Settings, **facts: Any) -> dict[str, Any]:
    """What a card records about its making. Nothing here varies from run to run."""
    limits = {"max_questions": int(settings.max_questions), "max_points": int(settings.max_points)}
    rows = {"training_rows": len(design.y), "training_positives": int(design.y.sum())}
    if settings.subsample and settings.subsample < len(design.y):
        rows["subsample"] = int(settings.subsample)
    return facts | limits | rows


def fit_card(training: Training, settings: Settings) -> Fit:
    goal = settings.goal
    solver = choose_solver(settings.solver, goal)
    with checked_clock(settings.time_limit) as clock:
        design = training.design()
        solution = solve_problem(sampled(design, settings).problem(goal), solver, settings.random_state, clock)
    about = describe(
        design, settings, objective=goal.objective, l1=goal.l1, binning="paper", solver=solver,
        status=solution.status, value=solution.value, bound=solution.bound, gap=solution.gap,
    )  # fmt: skip
    return Fit(design.card(solution.points, settings.calibration, about), solution.seconds, solution)
