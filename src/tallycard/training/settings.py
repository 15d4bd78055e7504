"""How to fit a card, checked. The estimator, the job files and the command line all end up here."""

from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any

from tallycard.errors import InputError, check_choice, check_whole
from tallycard.solvers.dispatch import checked_clock, choose_solver
from tallycard.solvers.problem import ProblemSpec
from tallycard.training.options import CardOptions
from tallycard.utils.samples import seed_from

_SMOOTHED_SHARE = 0.7


@dataclass(frozen=True, kw_only=True)
class Settings(CardOptions):
    rules: Any = None

    def __post_init__(self) -> None:
        choose_solver(self.solver, self.spec)
        checked_clock(self.time_limit)
        for option in fields(CardOptions):
            value = getattr(self, option.name)
            if "choices" in option.metadata:
                check_choice(option.name, value, option.metadata["choices"])
            if "least" in option.metadata and value is not None:
                check_whole(option.name, value, option.metadata["least"])
        if self.binning == "paper" and self.max_bands == 2:
            raise InputError("binning='paper' makes three bands, so it cannot honour max_bands=2. Use 'learned'.")
        is_share = (
            isinstance(self.smoothing, Real) and not isinstance(self.smoothing, bool) and 0 <= self.smoothing <= 1
        )
        if not is_share and self.smoothing != "auto":
            raise InputError(f"smoothing must be 'auto' or a number from 0 to 1, not {self.smoothing!r}.")
        object.__setattr__(self, "seed", seed_from(self.seed))

    @cached_property
    def spec(self) -> ProblemSpec:
        return ProblemSpec.checked(self.max_questions, self.max_points, self.objective, self.l1, self.rules, self.l0)

    @property
    def smoothed_share(self) -> float:
        return _SMOOTHED_SHARE * self.spec.objective.is_smoothed if self.smoothing == "auto" else float(self.smoothing)

    @property
    def risk_fit(self) -> str:
        return "intercept" if self.spec.objective.is_log_odds else self.calibration

    @property
    def holds_shapes(self) -> bool:
        return self.shape == "auto" and self.spec.objective.is_smoothed
