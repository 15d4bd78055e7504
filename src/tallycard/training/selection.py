"""Fits the candidate methods and ranks them by validation. No test row comes near this module."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.metrics import auc
from tallycard.objectives import AUC
from tallycard.solvers.jit import working_time
from tallycard.training.fitting import FitResult, quick_card
from tallycard.training.methods import DEFAULT_CANDIDATES, fit_method, settings_for
from tallycard.training.plans import BinningPlan, plans
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.utils.folds import deal_folds

log = logging.getLogger(__name__)
_FOLDS = 4
_ONE_FOLD_IS_ENOUGH = 200  # Rows of the rarer class in a fold.


@dataclass(frozen=True, eq=False)
class Candidate:
    method: str
    fit: FitResult
    validation_auc: float | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    candidates: list[Candidate]  # The best first, and any alternatives last.
    curve: pd.DataFrame | None = None

    @property
    def interrupted(self) -> bool:
        return any(candidate.fit.interrupted for candidate in self.candidates)


class Validation:
    """Stratified folds of the training rows, the same for every candidate."""

    def __init__(self, frame: pd.DataFrame, training: TrainingTable, seed: int) -> None:
        y, rng = training.y, np.random.default_rng(seed)
        rarer = int(min(y.sum(), (~y).sum()))
        count = min(_FOLDS, rarer)
        used = 0 if count < 2 else 1 if rarer >= _ONE_FOLD_IS_ENOUGH * count else count
        self.folds = [
            (training.take(np.flatnonzero(~held)), frame[held], y[held], training.weight[held])
            for held in deal_folds(y, np.ones(len(y)), count, rng)[:used] > 0
        ]

    def auc(self, fit: Callable[[TrainingTable], Scorecard]) -> float | None:
        aucs = []
        with quiet_warnings():
            for fitting, frame, y, weight in self.folds:
                try:
                    aucs.append(auc(y, fit(fitting).score(frame), weight))
                except InputError:  # A required question can lose its rare answer in a fold.
                    continue
        return float(np.mean(aucs)) if aucs else None


def _runnable(methods: Sequence[str] | None, settings: Settings) -> dict[str, Settings]:
    """A method that the user named must honour the settings. A default one that cannot is left out, with a note."""
    runnable = {}
    for method in methods or DEFAULT_CANDIDATES:
        try:
            runnable[method] = settings_for(method, settings)
        except InputError as error:
            if methods:
                raise
            log.info("Leaving out the candidate %s. %s", method, error)
    return runnable


def _candidate(method: str, training: TrainingTable, settings: Settings, validation: Validation) -> Candidate:
    fit = fit_method(method, training, settings)
    if fit.interrupted:
        return Candidate(method, fit)

    def refit(rows: TrainingTable) -> Scorecard:
        return quick_card(rows, settings, fit.plan) if fit.plan else fit_method(method, rows, settings).card

    score = validation.auc(refit)
    log.info(
        "      %-14s validation AUC %.4f  (%s, %.1f s)", method, score or np.nan, fit.card.about["status"], fit.seconds
    )
    return Candidate(method, fit, score)


def _ranked_candidates(
    training: TrainingTable,
    validation: Validation,
    settings: Settings,
    methods: Sequence[str] | None,
    proved_first: bool,
) -> list[Candidate]:
    """The best first. Ties go to the method that is listed earlier."""
    candidates = []
    for method, its_settings in _runnable(methods, settings).items():
        candidates.append(_candidate(method, training, its_settings, validation))
        if candidates[-1].fit.interrupted:
            break

    def rank(candidate: Candidate) -> tuple[bool, float]:
        return proved_first and candidate.fit.card.about["status"] != "optimal", -round(
            candidate.validation_auc or 0, 9
        )

    return sorted(candidates, key=rank)


def _training_auc(card: Scorecard, frame: pd.DataFrame, training: TrainingTable) -> float:
    return auc(training.y, card.score(frame), training.weight)


def auc_curve(
    frame: pd.DataFrame, training: TrainingTable, validation: Validation, settings: Settings, plan: BinningPlan
) -> pd.DataFrame:
    """Training and validation AUC at each limit on questions, up to two past the present one."""
    fewest = max(1, len(set(settings.spec.rules.require)))
    limits = range(fewest, max(fewest, min(settings.max_questions + 2, len(training.profiles))) + 1)
    rows = []
    for limit in limits:
        fit = partial(quick_card, settings=replace(settings, max_questions=limit), plan=plan)
        rows.append((limit, _training_auc(fit(training), frame, training), validation.auc(fit)))
    return pd.DataFrame(rows, columns=["max_questions", "train_auc", "validation_auc"]).astype(
        {"validation_auc": float}
    )


def alternatives(
    frame: pd.DataFrame, training: TrainingTable, settings: Settings, plan: BinningPlan, card: Scorecard, count: int
) -> list[Scorecard]:
    """The best cards that each do without one of this card's questions, best first by training AUC."""
    rules, names = settings.spec.rules, {str(profile.name): profile.name for profile in training.profiles}
    found = {}
    for name in [names[question.column] for question in card.questions]:
        if name not in rules.require:
            without = replace(settings, rules=replace(rules, exclude=[*rules.exclude, name]))
            other = quick_card(training, without, plan)
            if other.questions:
                found[frozenset(question.column for question in other.questions)] = other
    return sorted(found.values(), key=lambda other: -_training_auc(other, frame, training))[:count]


def choose(
    frame: pd.DataFrame,
    y: np.ndarray,
    settings: Settings,
    methods: Sequence[str] | None,
    proved_first: bool,
    explore: bool,
) -> Choice:
    """Rank the candidates. With `explore`, add the curve and the alternatives of the best integer program."""
    training = TrainingTable.of(frame, y, np.ones(len(y)), settings.spec)
    validation = Validation(frame, training, settings.seed)
    choice = Choice(_ranked_candidates(training, validation, settings, methods, proved_first))
    if choice.interrupted or not explore:
        return choice
    best = next((candidate for candidate in choice.candidates if candidate.fit.plan), None)
    settings = settings_for(best.method if best else AUC.method, replace(settings, solver="search"))
    plan = best.fit.plan if best and best.fit.plan else plans(training, settings)[0]
    began = working_time()
    found = alternatives(frame, training, settings, plan, choice.candidates[0].fit.card, 3)
    seconds = working_time() - began
    others = [Candidate(f"alternative-{number}", FitResult(card, seconds)) for number, card in enumerate(found, 1)]
    return Choice(choice.candidates + others, auc_curve(frame, training, validation, settings, plan))
