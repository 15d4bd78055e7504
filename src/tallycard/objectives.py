"""The objectives that a card can be optimised for. All that depends on the choice is in its record.

Functions are given by name, as "module:function", so that the command line can read this without importing NumPy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

# The search prices a pair of rows by a ramp, whose width is in points. Width 1 gives 1 − AUC, and wider ramps smooth
# it. This width stands for the paper's hinge loss, which is no ramp.
HINGE = 0


class Effort(NamedTuple):
    """How hard a search tries. It counts its work and does not time it, so every machine finds the same card."""

    work: float  # For each chain of the search, in units of about a nanosecond.
    patience: int  # The shakes in a row that may bring nothing, or the greatest width of a beam.


@dataclass(frozen=True, kw_only=True)
class Objective:
    """One objective, and how it is solved. The solvers minimise a cost: the loss, plus the penalty on points."""

    # What users see.
    name: str  # The value of the setting `objective`.
    words: str  # What a card's text calls it.
    method: str  # The candidate of a job that optimises it.
    higher_is_better: bool  # If so, the value that users see is 1 − cost.
    default_l1: float
    default_solver: str

    # What kind of loss it is.
    allows_real_points: bool
    is_smoothed: bool  # Whether `auto` smooths its labels and holds its shapes, on learned bins.
    is_log_odds: bool = False  # Whether a point is one unit of log odds. Such an objective takes l0.
    least_loss_per_misranked: float = 0  # With whole points, the loss is at least this times 1 − AUC.
    ramp: int = HINGE  # The width by which the search prices a pair.

    # A function under tallycard.evaluation: (cases, scores) → the value before the penalty.
    measure: str

    # Functions under tallycard.solvers.
    floor: str  # (problem) → a bound on the cost that needs no search.
    search: str  # (problem, seed, clock, effort) → points.
    provers: Mapping[str, str]  # By solver: (problem, start, floor, clock) → SolverResult.
    tangent: str = ""  # Only for a convex loss: (rows) → a function from points to the tangent plane there.

    # Each effort is a round guess. A search that only gives a proof its start can often do with less.
    effort: Effort
    effort_before_proof: Effort

    def value(self, cost: float) -> float:
        """Return a cost on the scale that users see. The same call turns such a value back into a cost."""
        return float(1 - cost if self.higher_is_better else cost)


AUC = Objective(
    name="auc",
    words="AUC",
    method="auc",
    higher_is_better=True,
    default_l1=0.0,
    default_solver="search",
    measure="metrics:auc",
    floor="bounds:ranking_floor",
    search="search.chains:search_points",
    least_loss_per_misranked=1,
    allows_real_points=False,
    is_smoothed=True,
    ramp=1,
    effort=Effort(work=2e8, patience=150),
    effort_before_proof=Effort(work=2e8, patience=150),
    provers={"exact": "exact.auc_proof:prove_auc"},
)
BAUC = Objective(
    name="bauc",
    words="buffered-AUC objective",
    method="bauc-integer",
    higher_is_better=False,
    default_l1=0.005,  # The paper's λ₁.
    default_solver="exact",
    measure="metrics:pairwise_hinge",
    floor="bounds:ranking_floor",
    search="search.chains:search_points",
    tangent="exact.tangents:hinge_tangents",
    least_loss_per_misranked=2,
    allows_real_points=True,
    is_smoothed=False,
    ramp=HINGE,
    effort=Effort(work=1e8, patience=30),
    effort_before_proof=Effort(work=5e7, patience=4),
    provers={
        "exact": "exact.bauc_proof:prove_bauc",
        "gurobi": "mip.gurobi:solve_lazy",
        "gurobi-pairwise": "mip.gurobi:solve_pairwise",
        "highs-pairwise": "mip.highs:solve_pairwise",
    },
)
LOG_LOSS = Objective(
    name="log_loss",
    words="penalised log loss",
    method="riskslim",
    higher_is_better=False,
    default_l1=0.0,
    default_solver="exact",
    measure="calibration:least_log_loss",
    floor="bounds:entropy_floor",
    search="logistic.beam:search_points",
    tangent="logistic.tangents:log_loss_tangents",
    is_log_odds=True,
    allows_real_points=False,
    is_smoothed=False,
    effort=Effort(work=1e9, patience=24),
    effort_before_proof=Effort(work=1e8, patience=3),
    provers={"exact": "logistic.proof:prove_log_loss", "gurobi": "mip.gurobi:solve_lazy"},
)
OBJECTIVES = {objective.name: objective for objective in (AUC, BAUC, LOG_LOSS)}

_PROVERS = [solver for objective in OBJECTIVES.values() for solver in objective.provers]
SOLVERS = ("auto", "search", *dict.fromkeys(_PROVERS))


def objective_words(name: object) -> str:
    """Return what a card's text calls the objective of this name, or a plain word if there is none such."""
    return OBJECTIVES[str(name)].words if name in OBJECTIVES else "objective"
