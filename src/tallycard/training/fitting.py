"""Fits one card by integer optimisation."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from tallycard.binning.answers import BinResolution
from tallycard.card import Scorecard
from tallycard.card.edits import fingerprint
from tallycard.card.groups import read_groups
from tallycard.errors import warn
from tallycard.objectives import Effort
from tallycard.solvers.clock import Clock
from tallycard.solvers.dispatch import checked_clock, choose_solver, search, solve_problem
from tallycard.solvers.problem import ProblemSpec
from tallycard.solvers.solution import Solution
from tallycard.training.cautions import cautions
from tallycard.training.learning import Learned, learn
from tallycard.training.rule_check import check_card
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable, TrainingTable
from tallycard.utils.records import changed

_QUICK = Effort(work=1e7, patience=2)


@dataclass(frozen=True, eq=False)
class FitResult:
    card: Scorecard
    seconds: float
    solution: Solution | None = None
    cautions: tuple[str, ...] = ()

    def warn(self) -> None:
        """Left to the caller, since of several candidates only the winner's matter."""
        for caution in self.cautions:
            warn(caution)

    @property
    def interrupted(self) -> bool:
        return self.solution is not None and self.solution.interrupted


def describe(binned: BinnedTable, settings: Settings, **facts: Any) -> dict[str, Any]:
    """What a card records about its making. Nothing here varies from run to run."""
    limits = {"max_questions": int(settings.max_questions), "max_points": int(settings.max_points)}
    rows = {"training_rows": len(binned.cases), "training_positives": int(binned.cases.y.sum())}
    if settings.subsample and settings.subsample < len(binned.cases):
        rows["subsample"] = int(settings.subsample)
    return facts | limits | rows


def finished(card: Scorecard, training: TrainingTable, spec: ProblemSpec) -> Scorecard:
    """The card checked against the rules, with the wording and groups that they give it."""
    card, rules = check_card(card, training, spec), spec.rules
    card = changed(card, about=card.about | {"percent": "as shown", "fingerprint": fingerprint(card.questions)})
    card = card.with_reasons(rules.reasons, rules.bad_outcome)
    card = card.from_zero() if rules.from_zero else card
    return replace(card, risk_groups=read_groups(rules.risk_groups)) if rules.risk_groups else card


def paper_binned(training: TrainingTable, settings: Settings) -> BinnedTable:
    return training.binned(BinResolution("paper", settings.min_rows or 0))


def _prepared(training: TrainingTable, settings: Settings, solver: str) -> tuple[Learned, bool]:
    """The bins, and whether the points that come with them are final."""
    if settings.binning == "paper":
        return Learned(paper_binned(training, settings), np.zeros(0), None), False
    spec = settings.spec
    final = solver == "search" and spec.objective.is_smoothed and not spec.l1
    return learn(training, settings, with_offers=not final), final


def _facts(binned: BinnedTable, settings: Settings, final: bool) -> dict[str, Any]:
    facts: dict[str, Any] = {"objective": settings.objective, "l1": settings.spec.l1, "binning": "paper"}
    facts |= {"l0": settings.spec.l0} if settings.spec.objective.is_log_odds else {}
    if settings.binning != "paper":
        facts |= {"binning": "learned", "smoothing": settings.smoothed_share * final}
    shapes = [
        f"{name} {' then '.join('rises' if rise > 0 else 'falls' for rise, _ in groupby(bins.shape))}"
        for name, bins in zip(binned.names, binned.bins, strict=True)
        if bins.shape
    ]
    return facts | ({"shapes": "; ".join(shapes)} if shapes else {})


def quick_card(training: TrainingTable, settings: Settings) -> Scorecard:
    """A card with no proof and at most a short search, for the many fits behind a validation score or a curve."""
    (binned, points, target), final = _prepared(training, settings, "search")
    if not final:
        problem = binned.sample(settings.subsample, settings.seed).problem(settings.spec)
        points, target = search(problem, settings.seed, Clock(settings.time_limit), _QUICK), None
    about = describe(binned, settings, **_facts(binned, settings, final), solver="search", status="heuristic")
    return finished(binned.card(points, settings.risk_fit, about, target), training, settings.spec)


def fit_card(training: TrainingTable, settings: Settings) -> FitResult:
    spec = settings.spec
    solver = choose_solver(settings.solver, spec)
    with checked_clock(settings.time_limit) as clock:
        (binned, points, target), final = _prepared(training, settings, solver)
        problem = binned.sample(settings.subsample, settings.seed).problem(spec)
        solution = solve_problem(problem, solver, settings.seed, clock, points if final else None)
    about = describe(
        binned, settings, **_facts(binned, settings, final),
        solver=solver, status=solution.status, value=solution.value, bound=solution.bound, gap=solution.gap,
    )  # fmt: skip
    card = finished(binned.card(solution.points, settings.risk_fit, about, target if final else None), training, spec)
    solution = replace(solution, points=solution.points[binned.column_levels])
    return FitResult(card, solution.seconds, solution, tuple(cautions(card, binned, settings)))
