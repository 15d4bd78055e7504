"""Every way to fit a card, behind one interface."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tallycard.errors import InputError, check_choice, listing
from tallycard.objectives import AUC, BAUC, LOG_LOSS, OBJECTIVES
from tallycard.rules import POINT_RULES
from tallycard.solvers.dispatch import checked_clock, choose_solver, solve_problem
from tallycard.solvers.jit import working_time
from tallycard.training.baselines.matrix import Matrix, rounded
from tallycard.training.cautions import cautions
from tallycard.training.fitting import FitResult, describe, finished, fit_card, paper_binned
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable

BAUC_METHODS = (BAUC.method, "bauc-rounding")
REGRESSIONS = ("l1", "elastic-net", "forward", "backward")
PAPER_METHODS = (*BAUC_METHODS, *REGRESSIONS)
METHODS = (AUC.method, LOG_LOSS.method, *PAPER_METHODS)
DEFAULT_CANDIDATES = (BAUC.method, AUC.method, "l1", "elastic-net")

Size = tuple[int, int]  # (max_points, max_questions)


INTEGER_METHODS = tuple(objective.method for objective in OBJECTIVES.values())


def check_candidates(candidates: Sequence[str]) -> None:
    for method in candidates:
        check_choice("method", method, METHODS)
    if not candidates or len(set(candidates)) < len(candidates):
        raise InputError("Name at least one method, and none twice.")


def settings_for(method: str, settings: Settings) -> Settings:
    """The settings as this method reads them, or an error that names what it cannot honour."""
    unable = POINT_RULES if method in REGRESSIONS else ("require", "max_lines") if method == "bauc-rounding" else ()
    if refused := settings.spec.rules.in_use(unable):
        raise InputError(
            f"The method {method!r} cannot honour the rule {listing(refused)}. Use 'auc' or 'bauc-integer'."
        )
    if method == AUC.method:
        return replace(settings, objective=AUC.name, l0=0.0)
    needs_learning = settings.binning == "learned" or settings.max_bands == 2
    if needs_learning and method not in INTEGER_METHODS:
        raise InputError(f"The method {method!r} cannot honour learned bins or max_bands. Use 'auc' or 'bauc-integer'.")
    binning = settings.binning if needs_learning else "paper"
    if method == LOG_LOSS.method:
        return replace(settings, objective=LOG_LOSS.name, binning=binning, smoothing=0)
    return replace(settings, objective=BAUC.name, binning=binning, smoothing=0, l0=0.0)


def _round_continuous(training: TrainingTable, settings: Settings) -> FitResult:
    spec, binned = replace(settings.spec, whole_points=False), paper_binned(training, settings)
    solver = choose_solver(settings.solver, spec)
    with checked_clock(settings.time_limit) as clock:
        solution = solve_problem(
            binned.sample(settings.subsample, settings.seed).problem(spec), solver, settings.seed, clock
        )
    # The proof is about the continuous points. It says nothing about the rounded card.
    status = "time_limit" if solution.status == "time_limit" else "heuristic"
    about = describe(binned, settings, binning="paper", solver=solver, l1=spec.l1, status=status)
    points = rounded(solution.points, settings.max_points)
    card = finished(binned.card(points, settings.calibration, about), training, spec)
    return FitResult(card, solution.seconds, solution, tuple(cautions(card, binned, settings)))


def _regression_path(method: str, strongest: bool) -> Callable[..., Iterator[tuple[int, np.ndarray]]]:
    from tallycard.training.baselines import path, stepwise

    if method in ("l1", "elastic-net"):
        return partial(path.regularised, mix=1.0 if method == "l1" else 0.5, strongest=strongest)
    return stepwise.forward if method == "forward" else stepwise.backward


def _regressions(
    method: str, training: TrainingTable, settings: Settings, sizes: Sequence[Size], strongest: bool
) -> Iterator[tuple[Size, FitResult]]:
    """One walk serves every size. Each fit is charged the whole walk up to its model, as if it had run alone."""
    walk, binned = _regression_path(method, strongest), paper_binned(training, settings)
    began = working_time()
    problem = binned.sample(settings.subsample, settings.seed).problem(settings.spec)
    matrix = Matrix.of(problem)
    limits = sorted({limit for _, limit in sizes})
    models, seconds = walk(matrix, limits, settings.seed), 0.0
    for _ in limits:
        with warnings.catch_warnings(action="ignore"):  # Convergence notices about models that are passed over.
            limit, coefficients = next(models)
        seconds += working_time() - began
        for max_points in [points for points, questions in sizes if questions == limit]:
            points = np.zeros(len(problem.question_of), dtype=np.int64)
            points[matrix.level] = rounded(coefficients, max_points)
            sized = replace(settings, max_points=max_points, max_questions=limit)
            about = describe(binned, sized, binning="paper", status="heuristic")
            card = finished(binned.card(points, settings.calibration, about), training, sized.spec)
            yield (max_points, limit), FitResult(card, seconds, cautions=tuple(cautions(card, binned, sized)))
        began = working_time()


def fit_sizes(
    method: str, training: TrainingTable, settings: Settings, sizes: Sequence[Size], strongest: bool = False
) -> Iterator[tuple[Size, FitResult]]:
    """A card of each size, in whatever order suits the method. `strongest` takes a path's model as the paper does."""
    settings = settings_for(method, settings)
    if method in REGRESSIONS:
        yield from _regressions(method, training, settings, sizes, strongest)
        return
    fit = _round_continuous if method == "bauc-rounding" else fit_card
    for size in sizes:
        yield size, fit(training, replace(settings, max_points=size[0], max_questions=size[1]))


def fit_method(method: str, training: TrainingTable, settings: Settings) -> FitResult:
    return next(fit_sizes(method, training, settings, [(settings.max_points, settings.max_questions)]))[1]
