"""The settings of a fit, declared once. The command line derives from this, so it imports nothing heavy."""

from dataclasses import dataclass, field
from typing import Any

from tallycard.objectives import AUC, OBJECTIVES, SOLVERS

_PENALTIES = ", ".join(f"{objective.default_l1:g} for {name}" for name, objective in OBJECTIVES.items())


def _option(default: Any, meaning: str, **checks: Any) -> Any:
    """`choices` lists the allowed words, `least` bounds a whole number, and `metavar` names the value in the help."""
    return field(default=default, metadata={"meaning": meaning, **checks})


@dataclass(frozen=True, kw_only=True)
class CardOptions:
    max_questions: int = _option(6, "the most columns that the card may ask about", least=1)
    max_points: int = _option(2, "points lie within plus or minus this")
    objective: str = _option(AUC.name, "what to optimise", choices=tuple(OBJECTIVES))
    binning: str = _option("auto", "how values become answers", choices=("auto", "paper", "learned"))
    smoothing: float | str = _option("auto", "the smoother's share of the target, from 0 to 1", metavar="SHARE")
    shape: str = _option("auto", "auto: a number's points turn once at most", choices=("auto", "free"))
    max_bands: int | None = _option(None, "the most bands of one number, for learned bins", least=2)
    min_rows: int | None = _option(None, "the fewest rows behind one answer", least=1)
    l1: float | None = _option(None, f"the penalty per point (default: {_PENALTIES})", metavar="X")
    l0: float = _option(0.0, "for log_loss, the penalty for each answer whose points are not 0", metavar="X")
    solver: str = _option("auto", ", ".join(SOLVERS), metavar="NAME")
    time_limit: float | None = _option(60, "per solve", metavar="SECONDS")
    subsample: int | None = _option(None, "solve on N random training rows (the paper uses 300)", least=2)
    calibration: str = _option("logistic", "what the risks fit", choices=("logistic", "intercept"))
    seed: int = _option(0, "the same seed gives the same card")
