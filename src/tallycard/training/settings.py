"""How to fit a card, checked. The estimator, the job files and the command line all end up here."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

from tallycard.errors import InputError, check_choice, check_whole
from tallycard.solvers.dispatch import checked_clock, choose_solver
from tallycard.solvers.problem import ProblemSpec
from tallycard.training.options import CardOptions
from tallycard.utils.samples import seed_from

# The smoother's default share of the target that a card is fitted to. It was tuned on the benchmark suite.
_SMOOTHED_SHARE = 0.7


@dataclass(frozen=True, kw_only=True)
class Settings(CardOptions):
    """The options of a fit together with the user's rules. Making one checks them."""

    rules: Any = None

    def __post_init__(self) -> None:
        choose_solver(self.solver, self.spec)
        checked_clock(self.time_limit)
        self._check_declared_limits()
        if self.binning == "paper" and self.max_bands == 2:
            raise InputError("binning='paper' makes three bands, so it cannot honour max_bands=2. Use 'learned'.")
        if self.smoothing != "auto" and not _is_share(self.smoothing):
            raise InputError(f"smoothing must be 'auto' or a number from 0 to 1, not {self.smoothing!r}.")
        object.__setattr__(self, "seed", seed_from(self.seed))

    def _check_declared_limits(self) -> None:
        for option in fields(CardOptions):
            value = getattr(self, option.name)
            if "choices" in option.metadata:
                check_choice(option.name, value, option.metadata["choices"])
            if "least" in option.metadata and value is not None:
                check_whole(option.name, value, option.metadata["least"])

    def excluding(self, columns: Sequence[Any]) -> Self:
        """Return the settings with these columns added to the rule exclude."""
        if not columns:
            return self
        rules = self.spec.rules
        return replace(self, rules=replace(rules, exclude=[*rules.exclude, *columns]))

    @cached_property
    def spec(self) -> ProblemSpec:
        """The part that the solvers need."""
        return ProblemSpec.checked(self.max_questions, self.max_points, self.objective, self.l1, self.rules, self.l0)

    @property
    def smoothed_share(self) -> float:
        """The smoother's share of the target that learned bins are fitted to."""
        if self.smoothing != "auto":
            return float(self.smoothing)
        return _SMOOTHED_SHARE if self.spec.objective.is_smoothed else 0.0

    @property
    def risk_fit(self) -> str:
        """How the risks are fitted. Points that are log odds keep a slope of 1."""
        return "intercept" if self.spec.objective.is_log_odds else self.calibration

    @property
    def holds_shapes(self) -> bool:
        """Whether a number's points must rise, fall, or turn once at most."""
        return self.shape == "auto" and self.spec.objective.is_smoothed


def _is_share(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1
