"""Fits the candidate methods and ranks them by validation. No test row comes near this module."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.objectives import AUC
from tallycard.solvers.jit import working_time
from tallycard.training.exploration import CURVES, alternatives, auc_curve
from tallycard.training.fitting import FitResult, quick_card
from tallycard.training.methods import DEFAULT_CANDIDATES, INTEGER_METHODS, fit_method, settings_for
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validated, Validation

log = logging.getLogger(__name__)
_CLEAR_LEAD, _LEAST_LEAD = 2.5, 0.005  # In standard errors, and in AUC.


@dataclass(frozen=True, eq=False)
class Candidate:
    method: str
    fit: FitResult
    validated: Validated = field(default_factory=lambda: Validated(None, {}))


@dataclass(frozen=True, eq=False)
class Selection:
    candidates: list[Candidate]  # The best first, and any alternatives last.
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def interrupted(self) -> bool:
        return any(candidate.fit.interrupted for candidate in self.candidates)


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


def _candidate(method: str, settings: Settings, validation: Validation) -> Candidate:
    fit = fit_method(method, validation.training, settings)
    if fit.interrupted:
        return Candidate(method, fit)

    def refit(rows: TrainingTable) -> Scorecard:
        return quick_card(rows, settings) if method in INTEGER_METHODS else fit_method(method, rows, settings).card

    validated, status = validation.of(refit), fit.card.about["status"]
    log.info("      %-14s validation AUC %.4f  (%s, %.1f s)", method, validated.auc or np.nan, status, fit.seconds)
    return Candidate(method, fit, validated)


def ranked(candidates: list[Candidate], validation: Validation, proved_first: bool) -> list[Candidate]:
    """The best first. The default method, if its card asks anything, stays ahead of any that is not clearly better."""
    default = next(
        (candidate for candidate in candidates if candidate.method == AUC.method and candidate.fit.card.questions), None
    )

    def rank(candidate: Candidate) -> tuple[bool, int, float]:
        place = 0 if candidate is default else 1
        if default is not None and candidate is not default:
            lead, error = validation.lead(candidate.validated, default.validated)
            place = -1 if lead > max(_CLEAR_LEAD * error, _LEAST_LEAD) else 1
        unproved = proved_first and candidate.fit.card.about["status"] != "optimal"
        return unproved, place, -round(candidate.validated.auc or 0, 9)

    return sorted(candidates, key=rank)


def choose(
    validation: Validation, settings: Settings, methods: Sequence[str] | None, proved_first: bool, explore: bool
) -> Selection:
    """Rank the candidates. With `explore`, add the curves and the alternatives of the best integer program."""
    candidates = []
    for method, its_settings in _runnable(methods, settings).items():
        candidates.append(_candidate(method, its_settings, validation))
        if candidates[-1].fit.interrupted:
            break
    selection = Selection(ranked(candidates, validation, proved_first))
    winner = selection.candidates[0].fit
    winner.warn()
    if selection.interrupted or not explore:
        return selection
    method = next((one.method for one in selection.candidates if one.method in INTEGER_METHODS), AUC.method)
    settings, began = settings_for(method, replace(settings, solver="search")), working_time()
    found = alternatives(validation.frame, validation.training, settings, winner.card, 3)
    seconds = working_time() - began
    others = [Candidate(f"alternative-{number}", FitResult(card, seconds)) for number, card in enumerate(found, 1)]
    return Selection(
        selection.candidates + others, {by: auc_curve(validation, settings, by, winner.card) for by in CURVES}
    )
