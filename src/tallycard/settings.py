"""How to fit a card. The estimator, the job files and the command line all end up here."""

from dataclasses import dataclass
from typing import Any

from tallycard.calibration import CALIBRATIONS
from tallycard.errors import InputError, check_choice, check_whole
from tallycard.samples import seed_from
from tallycard.solvers.dispatch import checked_clock, choose_solver
from tallycard.solvers.problem import Goal

BINNINGS = ("auto", "paper", "learned")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`ScorecardClassifier` documents the fields."""

    max_questions: int = 6
    max_points: int = 2
    objective: str = "auc"
    binning: str = "auto"
    max_bands: int | None = None
    min_rows: int | None = None
    l1: float | None = None
    solver: str = "auto"
    time_limit: float | None = 60
    subsample: int | None = None
    calibration: str = "logistic"
    rules: Any = None
    random_state: Any = 0

    def __post_init__(self) -> None:
        choose_solver(self.solver, self.goal)
        checked_clock(self.time_limit)
        check_choice("binning", self.binning, BINNINGS)
        check_choice("calibration", self.calibration, CALIBRATIONS)
        for name, least in (("max_bands", 2), ("min_rows", 1), ("subsample", 2)):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), least)
        if self.binning == "paper" and self.max_bands == 2:
            raise InputError("binning='paper' makes three bands, so it cannot honour max_bands=2. Use 'learned'.")
        object.__setattr__(self, "random_state", seed_from(self.random_state))

    @property
    def goal(self) -> Goal:
        return Goal.checked(self.max_questions, self.max_points, self.objective, self.l1, self.rules)
