"""Fits one card by integer optimisation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tallycard.card import Scorecard
from tallycard.objectives import Effort
from tallycard.solvers.clock import Clock
from tallycard.solvers.dispatch import checked_clock, choose_solver, solve_problem
from tallycard.solvers.search.chains import Chain, search
from tallycard.solvers.solution import Solution
from tallycard.training.plans import BinningPlan, choose_plan
from tallycard.training.rule_check import check_card
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable, TrainingTable
from tallycard.utils.samples import subsample_rows

# More search than this raised the training AUC of learned bins, but not their validation AUC.
_LEARNING = Effort(work=4e7, patience=12)
_QUICK = Effort(work=1e7, patience=2)


@dataclass(frozen=True, eq=False)
class FitResult:
    card: Scorecard
    seconds: float
    solution: Solution | None = None
    plan: BinningPlan | None = None  # None for a baseline.

    @property
    def interrupted(self) -> bool:
        return self.solution is not None and self.solution.interrupted


def sampled(binned: BinnedTable, settings: Settings) -> BinnedTable:
    return binned.take(subsample_rows(binned.y, settings.subsample or len(binned.y), settings.seed))


def describe(binned: BinnedTable, settings: Settings, **facts: Any) -> dict[str, Any]:
    """What a card records about its making. Nothing here varies from run to run."""
    limits = {"max_questions": int(settings.max_questions), "max_points": int(settings.max_points)}
    rows = {"training_rows": len(binned.y), "training_positives": int(binned.y.sum())}
    if settings.subsample and settings.subsample < len(binned.y):
        rows["subsample"] = int(settings.subsample)
    return facts | limits | rows


def _learn_bins(
    binned: BinnedTable, plan: BinningPlan, settings: Settings, clock: Clock
) -> tuple[BinnedTable, np.ndarray]:
    """Search for bins and points together. Returns the bins, now fixed, and the points on them."""
    problem = sampled(binned, settings).problem(settings.spec, plan.band_limits)
    partial = search(problem, settings.seed, clock, _LEARNING)
    points = partial.points(problem)
    if not problem.slots:
        return binned, points
    # A question that is not asked keeps the bins of its best offer, so that a solver may still bring it in.
    offers = Chain(problem, settings.seed, clock).best_offers(partial)
    return binned.fixed(np.where(problem.asked(points)[problem.question_of], points, offers), points)


def quick_card(training: TrainingTable, settings: Settings, plan: BinningPlan) -> Scorecard:
    """A card from a short search, for the many fits behind a validation score or a curve."""
    binned = training.binned(plan.resolution)
    problem = sampled(binned, settings).problem(settings.spec, plan.band_limits)
    points = search(problem, settings.seed, Clock(settings.time_limit), _QUICK).points(problem)
    about = describe(
        binned,
        settings,
        objective=settings.objective,
        binning=plan.resolution.kind,
        solver="search",
        status="heuristic",
    )
    return check_card(binned.card(points, settings.calibration, about), training, settings.spec)


def fit_card(training: TrainingTable, settings: Settings) -> FitResult:
    spec = settings.spec
    solver = choose_solver(settings.solver, spec)
    with checked_clock(settings.time_limit) as clock:
        plan = choose_plan(training, settings, clock)
        binned, start = training.binned(plan.resolution), None
        if plan.resolution.learned:
            binned, start = _learn_bins(binned, plan, settings, clock)
        problem = sampled(binned, settings).problem(spec)
        solution = solve_problem(problem, solver, settings.seed, clock, start)
    about = describe(
        binned, settings, objective=spec.objective.name, l1=spec.l1, binning=plan.resolution.kind,
        solver=solver, status=solution.status, value=solution.value, bound=solution.bound, gap=solution.gap,
    )  # fmt: skip
    card = check_card(binned.card(solution.points, settings.calibration, about), training, spec)
    return FitResult(card, solution.seconds, replace(solution, points=solution.points[binned.column_levels]), plan)
