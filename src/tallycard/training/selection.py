"""Fits the candidate methods and ranks them by validation. No test row comes near this module."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases
from tallycard.objectives import AUC, BAUC
from tallycard.solvers.jit import working_time
from tallycard.training.exploration import CURVES, alternatives, auc_curve
from tallycard.training.fitting import FitResult, quick_card
from tallycard.training.methods import DEFAULT_CANDIDATES, INTEGER_METHODS, fit_method, settings_for
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validated, Validation

log = logging.getLogger(__name__)

# A rival of the default method needs a lead of this many standard errors. Of three rivals that are no better, one
# then gets ahead by luck in about 2 runs in 100.
_CLEAR_LEAD = 2.5
# It also needs this much AUC, a round figure below which a gain is of no use.
_LEAST_LEAD = 0.005
# AUCs that agree to this many decimals are ties, which go to the method that is listed first.
_AUC_DECIMALS = 9
_ALTERNATIVES = 3
# The default candidate that comes with a proof.
_PROVED_METHOD = BAUC.method
# From this many training rows on, that proof is hurried unless its method wins. A round guess.
_LONG_TABLE_ROWS = 100_000
# The time limit of a hurried proof. A round guess.
_HURRIED_SECONDS = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """One method's card, and how that method did on the validation folds."""

    method: str
    fit: FitResult
    validated: Validated = field(default_factory=lambda: Validated(None, {}))

    @property
    def is_proved(self) -> bool:
        return bool(self.fit.card.about["status"] == "optimal")


@dataclass(frozen=True, eq=False)
class Selection:
    """The cards that a run fitted."""

    candidates: list[Candidate]  # The best first, and any alternatives last.
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)  # AUC by "questions" and by "lines".

    @property
    def interrupted(self) -> bool:
        return any(candidate.fit.interrupted for candidate in self.candidates)


def _settings_by_method(methods: Sequence[str] | None, settings: Settings, cases: Cases) -> dict[str, Settings]:
    """Return each method's own settings.

    A method that the user named must honour them. A default one that cannot is left out, with a note.
    """
    if methods:
        return {method: settings_for(method, settings) for method in methods}
    if cases.has_lost_rows and settings.solver in ("auto", *AUC.provers, "search"):
        log.info(
            "Some rows were lost before the horizon, so the only candidate is %s. The others rest on censoring "
            "weights, which reward a column that gives away when a row began.",
            AUC.method,
        )
        return {AUC.method: settings_for(AUC.method, settings)}
    able = {}
    for method in DEFAULT_CANDIDATES:
        try:
            able[method] = settings_for(method, settings)
        except InputError as error:
            log.info("Leaving out the candidate %s. %s", method, error)
    return able


def _candidate(method: str, settings: Settings, validation: Validation) -> Candidate:
    """Fit a method on all training rows, and again on each fold to validate it."""
    fit = fit_method(method, validation.training, settings)
    if fit.interrupted:
        return Candidate(method, fit)

    def refit(rows: TrainingTable) -> Scorecard:
        if method in INTEGER_METHODS:
            return quick_card(rows, settings)
        return fit_method(method, rows, settings).card

    validated = validation.of(refit)
    status = fit.card.about["status"]
    log.info("      %-14s validation AUC %.4f  (%s, %.1f s)", method, validated.auc or np.nan, status, fit.seconds)
    return Candidate(method, fit, validated)


def _fit_candidates(by_method: dict[str, Settings], validation: Validation) -> Selection:
    """Fit and validate the methods in turn, and stop at one that is interrupted. They are not yet ranked."""
    candidates = []
    for method, settings in by_method.items():
        candidate = _candidate(method, settings, validation)
        candidates.append(candidate)
        if candidate.fit.interrupted:
            break
    return Selection(candidates)


def _with_hurried_proof(by_method: dict[str, Settings]) -> dict[str, Settings]:
    """Return the methods' settings, with a short time limit for the one that comes with a proof."""
    return {
        method: replace(settings, time_limit=_HURRIED_SECONDS) if method == _PROVED_METHOD else settings
        for method, settings in by_method.items()
    }


def _is_clearly_ahead(rival: Candidate, default: Candidate, validation: Validation) -> bool:
    lead = validation.lead(rival.validated, default.validated)
    return lead.value > max(_CLEAR_LEAD * lead.error, _LEAST_LEAD)


def ranked(candidates: list[Candidate], validation: Validation, *, proved_first: bool) -> list[Candidate]:
    """Return the candidates with the best first.

    The default method, if its card asks anything, stays ahead of any that is not clearly better.
    """
    order = sorted(candidates, key=lambda candidate: -round(candidate.validated.auc or 0, _AUC_DECIMALS))
    default = next((one for one in order if one.method == AUC.method and one.fit.card.questions), None)
    if default is not None:
        rivals = [one for one in order if one is not default]
        ahead = [rival for rival in rivals if _is_clearly_ahead(rival, default, validation)]
        behind = [rival for rival in rivals if rival not in ahead]
        order = [*ahead, default, *behind]
    if proved_first:
        order.sort(key=lambda candidate: not candidate.is_proved)
    return order


def _explored(candidates: list[Candidate], settings: Settings, validation: Validation) -> Selection:
    """Add the winner's alternatives and curves, found by a search with the objective of the best integer method."""
    card = candidates[0].fit.card
    method = next((one.method for one in candidates if one.method in INTEGER_METHODS), AUC.method)
    settings = settings_for(method, replace(settings, solver="search"))
    began = working_time()
    cards = alternatives(validation.frame, validation.training, settings, card, _ALTERNATIVES)
    seconds = working_time() - began
    others = [Candidate(f"alternative-{number}", FitResult(other, seconds)) for number, other in enumerate(cards, 1)]
    curves = {by: auc_curve(validation, settings, by, card) for by in CURVES}
    return Selection(candidates + others, curves)


def choose(
    validation: Validation, settings: Settings, methods: Sequence[str] | None, proved_first: bool, explore: bool
) -> Selection:
    """Fit and rank the methods, or the default ones. With `explore`, add the winner's alternatives and curves."""
    by_method = _settings_by_method(methods, settings, validation.training.cases)
    wants_every_proof = proved_first or bool(methods) or settings.time_limit != Settings().time_limit
    is_long_table = len(validation.training.cases) >= _LONG_TABLE_ROWS
    # Validation does not need the proof, so on a long table only a candidate that wins is given the time for it.
    is_hurried = is_long_table and not wants_every_proof
    fitted = _fit_candidates(_with_hurried_proof(by_method) if is_hurried else by_method, validation)

    winner, *others = ranked(fitted.candidates, validation, proved_first=proved_first)
    is_cut_short = is_hurried and winner.method == _PROVED_METHOD and not winner.is_proved
    if is_cut_short and not fitted.interrupted:
        full_fit = fit_method(winner.method, validation.training, by_method[winner.method])
        winner = replace(winner, fit=full_fit)

    selection = Selection([winner, *others])
    winner.fit.warn()
    if explore and not selection.interrupted:
        return _explored(selection.candidates, settings, validation)
    return selection
