"""Fits one card by integer optimisation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.layout import BinResolution
from tallycard.card import Scorecard
from tallycard.card.edits import seal
from tallycard.card.groups import read_groups
from tallycard.data.readers.source import with_missing_values
from tallycard.data.seen_rows import TRAINING, table_stamp
from tallycard.errors import InputError, listing, warn
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc
from tallycard.objectives import Effort
from tallycard.rules import Rules
from tallycard.solvers.clock import Clock
from tallycard.solvers.dispatch import checked_clock, choose_solver, search, solve_problem
from tallycard.solvers.problem import Problem, ProblemSpec
from tallycard.solvers.solution import Solution
from tallycard.training.cautions import cautions
from tallycard.training.learning import learn
from tallycard.training.rule_check import check_card
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable, TrainingTable
from tallycard.utils.records import changed

# About a hundredth of a second, since a validation score or a curve takes dozens of fits.
_QUICK = Effort(work=1e7, patience=2)


@dataclass(frozen=True, eq=False)
class FitResult:
    """A fitted card, with the solver's account of it and the warnings that go with it."""

    card: Scorecard
    seconds: float
    solution: Solution | None = None
    cautions: tuple[str, ...] = ()

    def warn(self) -> None:
        """Give the warnings. This is left to the caller, since of several candidates only the winner's matter."""
        for caution in self.cautions:
            warn(caution)

    @property
    def interrupted(self) -> bool:
        return self.solution is not None and self.solution.interrupted


class _Start(NamedTuple):
    """The bins of a fit. Learning them may have settled the points too, and a solver is then left nothing to find."""

    binned: BinnedTable
    points: np.ndarray | None = None
    target: np.ndarray | None = None  # The smoothed labels that those points were fitted to, if every row has one.


def paper_binned(training: TrainingTable, settings: Settings) -> BinnedTable:
    """Bin the rows as the paper does."""
    return training.binned(BinResolution("paper", settings.min_rows or 0))


def sampled_problem(binned: BinnedTable, settings: Settings, spec: ProblemSpec) -> Problem:
    """Return the problem that a solver is given: on all rows, or on the subsample that the settings ask for."""
    return binned.sample(settings.subsample, settings.seed).problem(spec)


def _start(training: TrainingTable, settings: Settings, solver: str) -> _Start:
    if settings.binning == "paper":
        return _Start(paper_binned(training, settings))
    spec = settings.spec
    # Learning knows no other objective and no penalty, and proves nothing.
    settles_points = solver == "search" and spec.objective.is_smoothed and not spec.l1
    learned = learn(training, settings, with_offers=not settles_points)
    if settles_points:
        return _Start(learned.binned, learned.points, learned.target)
    return _Start(learned.binned)


def describe(binned: BinnedTable, settings: Settings, **facts: Any) -> dict[str, Any]:
    """Return what a card records about its making: these facts, its limits and its rows.

    Nothing here varies from run to run.
    """
    cases = binned.cases
    about = facts | {
        "max_questions": int(settings.max_questions),
        "max_points": int(settings.max_points),
        "training_rows": len(cases),
        "training_positives": int(cases.y.sum()),
    }
    if cases.has_lost_rows:
        about["lost_rows"] = int((~cases.y & ~cases.is_negative).sum())
    if cases.weight_kind:
        about["weight_kind"] = cases.weight_kind
    if settings.subsample and settings.subsample < len(cases):
        about["subsample"] = int(settings.subsample)
    return about


def _shape_words(shape: tuple[int, ...]) -> str:
    """Return "rises then falls" for (1, 1, -1)."""
    return " then ".join("rises" if direction > 0 else "falls" for direction, _ in groupby(shape))


def _problem_facts(start: _Start, settings: Settings) -> dict[str, Any]:
    """Return what a reader must know of the problem to tell what the card's status claims."""
    spec = settings.spec
    is_learned = settings.binning != "paper"
    facts: dict[str, Any] = {
        "objective": settings.objective,
        "l1": spec.l1,
        "binning": "learned" if is_learned else "paper",
    }
    if spec.objective.is_log_odds:
        facts["l0"] = spec.l0
    if is_learned:
        facts["smoothing"] = 0.0 if start.points is None else settings.smoothed_share
    shapes = [f"{layout.name} {_shape_words(layout.shape)}" for layout in start.binned.question_specs if layout.shape]
    if shapes:
        facts["shapes"] = "; ".join(shapes)
    return facts


def _check_direction(card: Scorecard, rules: Rules) -> None:
    """Refuse a card whose risk falls as its total rises, if a rule has said which way some of its points run."""
    directed = {str(name) for name in (*rules.monotone, *rules.sign)}
    against = [question.column for question in card.questions if question.column in directed]
    if card.slope < 0 and against:
        raise InputError(
            f"The rules give {listing(against)} points that run against these rows, so a higher total would mean a "
            "lower risk. Check monotone and sign, and which outcome is the positive one, or do not require it."
        )


def _cautions_about_directions(card: Scorecard, training: TrainingTable, rules: Rules) -> Iterator[str]:
    """Yield a warning for each question that is required to run one way, and by itself runs the other."""
    columns = {str(profile.name): profile.column for profile in training.profiles}
    forced = {str(name) for name in rules.require if name in rules.monotone or name in rules.sign}
    for question in card.questions:
        if question.column in forced:
            chosen, _ = question.match_column(columns[question.column])
            if auc(training.cases, question.points[chosen]) < 0.5:
                yield f"The rules give {question.column!r} points that run against these rows. Check monotone and sign."


def with_training_table(card: Scorecard, frame: pd.DataFrame, cases: Cases) -> Scorecard:
    """Return the card with how its training table was read, and with the hash of those rows."""
    card = with_missing_values(card, frame)
    return changed(card, about=card.about | {TRAINING: table_stamp(card, frame, cases.y)})


def finished(card: Scorecard, training: TrainingTable, spec: ProblemSpec) -> Scorecard:
    """Check the card against the rules, and give it the reasons, the zero and the risk groups that they ask for."""
    rules = spec.rules
    check_card(card, training, spec)
    _check_direction(card, rules)
    card = changed(card, about=card.about | {"percent": "as shown"} | seal(card.questions))
    card = card.with_reasons(rules.reasons, rules.bad_outcome)
    if rules.from_zero:
        card = card.from_zero()
    if rules.risk_groups:
        card = replace(card, risk_groups=read_groups(rules.risk_groups))
    return card


def _card(start: _Start, points: np.ndarray, training: TrainingTable, settings: Settings, **result: Any) -> Scorecard:
    """Return the finished card that has these points. `result` is what the card records of the solve."""
    about = describe(start.binned, settings, **_problem_facts(start, settings), **result)
    card = start.binned.card(points, settings.risk_fit, about, start.target)
    return finished(card, training, settings.spec)


def quick_card(training: TrainingTable, settings: Settings) -> Scorecard:
    """Fit a card with no proof and at most a short search, as one of the many behind a validation score or a curve."""
    start = _start(training, settings, choose_solver(settings.solver, settings.spec))
    points = start.points
    if points is None:
        problem = sampled_problem(start.binned, settings, settings.spec)
        points = search(problem, settings.seed, Clock(settings.time_limit), _QUICK)
    return _card(start, points, training, settings, solver="search", status="heuristic")


def fit_card(training: TrainingTable, settings: Settings) -> FitResult:
    """Fit the card that the settings ask for, with the solver that they name."""
    solver = choose_solver(settings.solver, settings.spec)
    with checked_clock(settings.time_limit) as clock:
        start = _start(training, settings, solver)
        problem = sampled_problem(start.binned, settings, settings.spec)
        solution = solve_problem(problem, solver, settings.seed, clock, start.points)
    card = _card(
        start,
        solution.points,
        training,
        settings,
        solver=solver,
        status=solution.status,
        value=solution.value,
        bound=solution.bound,
        gap=solution.gap,
    )
    # Users see one point for each 0/1 column, as `solve` gives them.
    by_column = replace(solution, points=solution.points[start.binned.column_levels])
    warnings = (
        *cautions(card, start.binned, settings),
        *_cautions_about_directions(card, training, settings.spec.rules),
    )
    return FitResult(card, solution.seconds, by_column, warnings)
