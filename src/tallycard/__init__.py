"""Scorecards with small whole points. The names in `__all__` are the whole public Python interface."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tallycard import compat

if TYPE_CHECKING:
    from tallycard.card import Scorecard
    from tallycard.errors import InputError, TallycardWarning
    from tallycard.estimator import ScorecardClassifier
    from tallycard.reporting.comparison import compare
    from tallycard.reporting.report import report
    from tallycard.rules import Rules
    from tallycard.solvers.matrix import solve, write_program
    from tallycard.solvers.solution import Solution
    from tallycard.tracking.registration import register
    from tallycard.training.recalibration import calibrate

__all__ = [
    "InputError",
    "Rules",
    "Scorecard",
    "ScorecardClassifier",
    "Solution",
    "TallycardWarning",
    "calibrate",
    "compare",
    "register",
    "report",
    "solve",
    "write_program",
]

# Imported on first use, so that loading a card needs neither numba nor scikit-learn.
_HOMES = {
    "InputError": "errors",
    "Rules": "rules",
    "Scorecard": "card",
    "ScorecardClassifier": "estimator",
    "Solution": "solvers.solution",
    "TallycardWarning": "errors",
    "calibrate": "training.recalibration",
    "compare": "reporting.comparison",
    "register": "tracking.registration",
    "report": "reporting.report",
    "solve": "solvers.matrix",
    "write_program": "solvers.matrix",
}
# Pickles of the release df06631 name this module.
sys.modules["tallycard.flexibility"] = compat


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("tallycard")
    if name not in _HOMES:
        raise AttributeError(f"module 'tallycard' has no attribute {name!r}")
    return getattr(import_module(f"tallycard.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
