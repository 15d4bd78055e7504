"""Every way to fit a card, behind one interface."""

from collections.abc import Sequence
from dataclasses import replace

from tallycard.errors import InputError, check_choice
from tallycard.fitting import Fit, fit_card
from tallycard.settings import Settings
from tallycard.training import Training

METHODS = ("bauc-integer",)
DEFAULT_CANDIDATES = METHODS


def check_candidates(candidates: Sequence[str]) -> None:
    for method in candidates:
        check_choice("candidates", method, METHODS)
    if not candidates or len(set(candidates)) < len(candidates):
        raise InputError("candidates must name at least one method, and none twice.")


def fit_method(method: str, training: Training, settings: Settings) -> Fit:
    return fit_card(training, replace(settings, objective="bauc"))
