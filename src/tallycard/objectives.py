"""What a card can be optimised for. All that depends on the choice is in its record.

Functions are given by name, so that the command line can read this without importing NumPy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

HINGE = 0  # As a ramp width: the paper's loss. Width 1 is 1 − AUC, and wider ramps smooth it.


class Effort(NamedTuple):
    work: float  # Per chain of the search, in units of about a nanosecond. It never reads the clock to spend it.
    patience: int  # Shakes in a row that may bring nothing, or the width of a beam.


@dataclass(frozen=True, kw_only=True)
class Objective:
    """The solvers minimise a cost: the loss, plus the penalty on points."""

    name: str
    words: str
    method: str  # The candidate of a job that optimises it.
    higher_is_better: bool  # If so, the value that users see is 1 − cost.
    default_l1: float
    default_solver: str
    measure: str  # The function under tallycard.evaluation that gives the value before the penalty.
    floor: str = "bounds:ranking_floor"  # This and the functions below are under tallycard.solvers.
    search: str = "search.chains:search_points"  # Takes (problem, seed, clock, effort).
    tangent: str = ""  # For a convex loss: takes the rows, and gives a function from points to a plane.
    least_loss_per_misranked: float = 0  # With whole points, the loss is at least this times 1 − AUC.
    is_log_odds: bool = False  # Whether a point is one unit of log odds. Such an objective takes l0.
    allows_real_points: bool
    is_smoothed: bool  # Whether `auto` smooths its labels and holds its shapes, on learned bins.
    ramp: int = HINGE  # How the search prices a pair.
    effort: Effort
    effort_before_proof: Effort
    provers: Mapping[str, str]  # By solver. Each takes (problem, start, floor, clock).

    def value(self, cost: float) -> float:
        return float(1 - cost if self.higher_is_better else cost)


AUC = Objective(
    name="auc",
    words="AUC",
    method="auc",
    higher_is_better=True,
    default_l1=0.0,
    default_solver="search",
    measure="metrics:auc",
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
    default_l1=0.005,
    default_solver="exact",
    measure="metrics:pairwise_hinge",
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
    tangent="logistic.sets:log_loss_tangents",
    is_log_odds=True,
    allows_real_points=False,
    is_smoothed=False,
    effort=Effort(work=1e9, patience=24),
    effort_before_proof=Effort(work=1e8, patience=3),
    provers={"exact": "logistic.proof:prove_log_loss", "gurobi": "mip.gurobi:solve_lazy"},
)
OBJECTIVES = {objective.name: objective for objective in (AUC, BAUC, LOG_LOSS)}
SOLVERS = ("auto", "search", *dict.fromkeys(name for objective in OBJECTIVES.values() for name in objective.provers))


def objective_words(name: object) -> str:
    return OBJECTIVES[str(name)].words if name in OBJECTIVES else "objective"
