"""Every way to fit a card, behind one interface."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tallycard.errors import InputError, check_choice, listing
from tallycard.objectives import AUC, BAUC, LOG_LOSS, OBJECTIVES
from tallycard.rules import POINT_RULES
from tallycard.solvers.dispatch import checked_clock, choose_solver, solve_problem
from tallycard.solvers.jit import working_time
from tallycard.training.baselines.matrix import Matrix, rounded
from tallycard.training.baselines.walks import walk
from tallycard.training.cautions import cautions
from tallycard.training.fitting import FitResult, describe, finished, fit_card, paper_binned, sampled_problem
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable, TrainingTable

ROUNDING = "bauc-rounding"
BAUC_METHODS = (BAUC.method, ROUNDING)
REGRESSIONS = ("l1", "elastic-net", "forward", "backward")
PAPER_METHODS = (*BAUC_METHODS, *REGRESSIONS)
METHODS = (AUC.method, LOG_LOSS.method, *PAPER_METHODS)
INTEGER_METHODS = tuple(objective.method for objective in OBJECTIVES.values())
DEFAULT_CANDIDATES = (BAUC.method, AUC.method, "l1", "elastic-net")


class Size(NamedTuple):
    max_points: int
    max_questions: int


def check_candidates(candidates: Sequence[str]) -> None:
    """Refuse a list of methods that is empty, has an unknown name, or repeats one."""
    for method in candidates:
        check_choice("method", method, METHODS)
    if not candidates or len(set(candidates)) < len(candidates):
        raise InputError("Name at least one method, and none twice.")


def _rules_beyond(method: str) -> Sequence[str]:
    """Return the rules that a method cannot keep."""
    if method in REGRESSIONS:
        return POINT_RULES
    if method == ROUNDING:
        return ("require", "max_lines")
    return ()


def settings_for(method: str, settings: Settings) -> Settings:
    """Return the settings as this method reads them, or raise an error that names what it cannot honour."""
    if refused := settings.spec.rules.in_use(_rules_beyond(method)):
        raise InputError(
            f"The method {method!r} cannot honour the rule {listing(refused)}. Use 'auc' or 'bauc-integer'."
        )
    if method == AUC.method:
        return replace(settings, objective=AUC.name, l0=0.0)
    # The other methods take the paper's bins, unless the settings rule those out.
    needs_learning = settings.binning == "learned" or settings.max_bands == 2
    if needs_learning and method not in INTEGER_METHODS:
        raise InputError(f"The method {method!r} cannot honour learned bins or max_bands. Use 'auc' or 'bauc-integer'.")
    binning = settings.binning if needs_learning else "paper"
    if method == LOG_LOSS.method:
        return replace(settings, objective=LOG_LOSS.name, binning=binning, smoothing=0)
    return replace(settings, objective=BAUC.name, binning=binning, smoothing=0, l0=0.0)


def _fit_by_rounding(training: TrainingTable, settings: Settings) -> FitResult:
    """Solve for continuous points, and round them as the paper does."""
    spec = replace(settings.spec, whole_points=False)
    binned = paper_binned(training, settings)
    solver = choose_solver(settings.solver, spec)
    with checked_clock(settings.time_limit) as clock:
        solution = solve_problem(sampled_problem(binned, settings, spec), solver, settings.seed, clock)
    # The proof is about the continuous points. It says nothing about the rounded card.
    status = "time_limit" if solution.status == "time_limit" else "heuristic"
    about = describe(binned, settings, binning="paper", solver=solver, l1=spec.l1, status=status)
    points = rounded(solution.points, settings.max_points)
    card = finished(binned.card(points, settings.calibration, about), training, spec)
    return FitResult(card, solution.seconds, solution, cautions(card, binned, settings))


def _rounded_regression(
    coefficients: np.ndarray, binned: BinnedTable, training: TrainingTable, settings: Settings, seconds: float
) -> FitResult:
    """Round a regression's coefficients, one for each level, into a card."""
    points = rounded(coefficients, settings.max_points)
    about = describe(binned, settings, binning="paper", status="heuristic")
    card = finished(binned.card(points, settings.calibration, about), training, settings.spec)
    return FitResult(card, seconds, cautions=cautions(card, binned, settings))


def _regressions(
    method: str, training: TrainingTable, settings: Settings, sizes: Sequence[Size], strongest: bool
) -> Iterator[tuple[Size, FitResult]]:
    """Fit every size from one walk. Each fit is charged the whole walk up to its model, as if it had run alone."""
    binned = paper_binned(training, settings)
    began = working_time()
    problem = sampled_problem(binned, settings, settings.spec)
    matrix = Matrix.of(problem)
    limits = sorted({size.max_questions for size in sizes})
    seconds = working_time() - began
    models = walk(method, matrix, limits, settings.seed, strongest=strongest)  # Off the clock, since it may import.
    began = working_time()
    for _ in limits:
        with warnings.catch_warnings(action="ignore"):  # Convergence notices about models that are passed over.
            model = next(models)
        seconds += working_time() - began
        by_level = np.zeros(len(problem.question_of))
        by_level[matrix.level] = model.coefficients
        for size in sizes:
            if size.max_questions == model.max_questions:
                sized = replace(settings, **size._asdict())
                yield size, _rounded_regression(by_level, binned, training, sized, seconds)
        began = working_time()


def fit_sizes(
    method: str, training: TrainingTable, settings: Settings, sizes: Sequence[tuple[int, int]], strongest: bool = False
) -> Iterator[tuple[Size, FitResult]]:
    """Fit a card of each size, in whatever order suits the method.

    `strongest` takes a model from a regularisation path as the paper does: the first that has enough questions.
    """
    settings = settings_for(method, settings)
    named_sizes = [Size(*size) for size in sizes]
    if method in REGRESSIONS:
        yield from _regressions(method, training, settings, named_sizes, strongest)
        return
    fit = _fit_by_rounding if method == ROUNDING else fit_card
    for size in named_sizes:
        yield size, fit(training, replace(settings, **size._asdict()))


def fit_method(method: str, training: TrainingTable, settings: Settings) -> FitResult:
    """Fit one card by this method, at the size that the settings give."""
    size = Size(settings.max_points, settings.max_questions)
    _, fit = next(fit_sizes(method, training, settings, [size]))
    return fit
