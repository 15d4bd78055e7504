"""The linear program at a node of the bAUC proof: minimise loss + l1·Σ(w⁺ + w⁻), where tangents hold the loss up.

A level's points are w⁺ − w⁻. The entries of x are w⁺ of each level, then w⁻ of each level, then the loss. The first
rows are a fixed number of slots for tangents, and the node's constraints follow them.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.exact.simplex import Tableau, express_row, optimise, settle
from tallycard.solvers.exact.tangents import HingeRows, fill_tangent
from tallycard.solvers.jit import helper, lean_kernel

# A node that cannot be pruned still gets this many tangents, to improve the centre that guides its split.
# A round guess.
_FEWEST_CUTS = 4

# A node that is neither pruned nor shown to survive is split after this many tangents. A round guess.
_MOST_CUTS = 300

# A tangent is taken this share of the way from the centre to the program's solution. A round guess.
_TRIAL_SHARE = 0.3

# One tangent in this many is taken at the program's solution itself, which is sure to cut it off. A round guess.
_FULL_STEP_EVERY = 10


class Constraint(NamedTuple):
    """The demand that floor ≤ row·x ≤ ceiling."""

    row: np.ndarray
    floor: float
    ceiling: float

    @classmethod
    def on_difference(cls, levels: int, level: int, other: int, *, floor: float, ceiling: float) -> "Constraint":
        """Return limits on the points of `level` less those of `other`, among so many `levels` in all."""
        row = np.zeros(2 * levels + 1)
        row[level] = 1
        row[other] = -1
        row[levels + level] = -1
        row[levels + other] = 1
        return cls(row, floor, ceiling)

    @classmethod
    def at_least_one_point(cls, members: np.ndarray) -> "Constraint":
        """Return the demand that Σ(w⁺ + w⁻) is at least 1 over the levels in a mask."""
        return cls(np.concatenate([members, members, [0.0]]), floor=1.0, ceiling=np.inf)


class Relaxation(NamedTuple):
    """A node's linear program."""

    lp: Tableau
    tangent_slots: int
    new_rows: int  # This many of the last rows are not in the tableau until `cut` has brought them in.


class RelaxedPenalty(NamedTuple):
    """The penalty as the program sees it, in which a question that is in pays for at least one point."""

    l1: float
    starts: np.ndarray  # Question q owns the levels from starts[q] up to starts[q + 1].
    least_points: np.ndarray  # By question.


class CutVectors(NamedTuple):
    """What `cut` writes to. Each has an entry for each level."""

    centre: np.ndarray  # The real-valued points with the least cost so far. It comes in as a first guess.
    trial: np.ndarray  # Scratch space for the points at which a tangent is taken.
    slope: np.ndarray  # Scratch space for that tangent.

    @classmethod
    def around(cls, centre: np.ndarray) -> "CutVectors":
        return cls(centre=centre, trial=np.empty(len(centre)), slope=np.empty(len(centre)))


def empty_relaxation(levels: int, l1: float, tangent_slots: int, most_loss: float) -> Relaxation:
    """Return a program with no tangents and no constraints. Its points are held at 0 until it is `narrowed`."""
    n_x = 2 * levels + 1
    cost = np.append(np.full(2 * levels, l1), 1.0)
    lp = Tableau(
        cost=cost,
        rows=np.zeros((tangent_slots, n_x)),
        lower=np.append(np.zeros(n_x), np.full(tangent_slots, -np.inf)),
        upper=np.concatenate([np.zeros(2 * levels), [most_loss], np.full(tangent_slots, np.inf)]),
        value=np.zeros(n_x + tangent_slots),
        basic=np.arange(n_x, n_x + tangent_slots),
        nonbasic=np.arange(n_x),
        table=np.zeros((tangent_slots, n_x)),
        reduced=cost.copy(),
        net_cost=np.empty(n_x),
    )
    return Relaxation(lp, tangent_slots, new_rows=0)


def narrowed(parent: Relaxation, lower: np.ndarray, upper: np.ndarray, constraints: list[Constraint]) -> Relaxation:
    """Return a copy of the program with these bounds on the points, and these constraints.

    The list must begin with the constraints that the parent already has. The copy keeps the parent's tangents and its
    basis, so that few pivots solve it.
    """
    lp = parent.lp
    n_x = len(lp.cost)
    old_rows = len(lp.rows)
    added = constraints[old_rows - parent.tangent_slots :]

    loss_and_rows = slice(n_x - 1, None)
    floors = [constraint.floor for constraint in added]
    ceilings = [constraint.ceiling for constraint in added]
    new_lower = np.concatenate([lower.clip(0), (-upper).clip(0), lp.lower[loss_and_rows], floors])
    new_upper = np.concatenate([upper.clip(0), (-lower).clip(0), lp.upper[loss_and_rows], ceilings])

    # An entry of x that is fixed at zero stays so in all the nodes below, so its column is dropped.
    kept = (new_lower[lp.nonbasic] != 0) | (new_upper[lp.nonbasic] != 0) | (lp.nonbasic >= n_x)
    table = np.zeros((old_rows + len(added), kept.sum()))
    lp.table.compress(kept, axis=1, out=table[:old_rows])
    value = np.concatenate([lp.value, np.zeros(len(added))])
    value[lp.nonbasic[~kept]] = 0

    added_rows = [constraint.row for constraint in added]
    added_variables = np.arange(len(lp.value), len(value))
    copy = Tableau(
        cost=lp.cost,
        rows=np.vstack([lp.rows, *added_rows]),
        lower=new_lower,
        upper=new_upper,
        value=value,
        basic=np.concatenate([lp.basic, added_variables]),
        nonbasic=lp.nonbasic[kept],
        table=table,
        reduced=lp.reduced[kept],
        net_cost=np.empty(n_x),
    )
    return Relaxation(copy, parent.tangent_slots, new_rows=len(added))


@helper
def add_tangent(lp: Tableau, tangent_slots: int, constant: float, slope: np.ndarray) -> bool:
    """Put loss ≥ constant + slope·w in place of the slackest tangent. Return False if every slot is binding."""
    n_x = len(lp.cost)
    slackest_place = -1
    most_slack = -np.inf
    for place in range(len(lp.basic)):  # A tangent that is not binding has a basic variable.
        variable = lp.basic[place]
        if n_x <= variable < n_x + tangent_slots:
            slack = lp.value[variable] - lp.lower[variable]
            if slack > most_slack:
                slackest_place = place
                most_slack = slack
    if slackest_place < 0:
        return False

    variable = lp.basic[slackest_place]
    row = lp.rows[variable - n_x]
    levels = len(slope)
    for level in range(levels):
        row[level] = -slope[level]
        row[levels + level] = slope[level]
    row[2 * levels] = 1.0
    lp.lower[variable] = constant
    express_row(lp, slackest_place)
    return True


@helper
def relaxed_penalty(penalty: RelaxedPenalty, points: np.ndarray) -> float:
    """Return the penalty of real-valued points."""
    total = 0.0
    for q in range(len(penalty.least_points)):
        magnitude = 0.0
        for level in range(penalty.starts[q], penalty.starts[q + 1]):
            magnitude += abs(points[level])
        total += max(magnitude, penalty.least_points[q])
    return penalty.l1 * total


@lean_kernel
def cut(
    relaxation: Relaxation,
    rows: HingeRows,
    penalty: RelaxedPenalty,
    vectors: CutVectors,
    cutoff: float,
    stop: np.ndarray,
) -> tuple[float, bool]:
    """Add tangents until the bound reaches `cutoff`, a point shows that it never will, or stop[0] is set.

    Returns the bound, and whether the simplex solved the last program. Tangents taken between the centre and the
    program's solution converge much faster than those at the solution alone.
    """
    lp = relaxation.lp
    centre, trial, slope = vectors
    levels = len(centre)
    for place in range(len(lp.rows) - relaxation.new_rows, len(lp.rows)):
        express_row(lp, place)
    settle(lp)

    bound = -np.inf
    centre_cost = np.inf
    for cuts in range(_MOST_CUTS):
        lp_bound, solved = optimise(lp)
        bound = max(bound, lp_bound)
        must_be_split = centre_cost < cutoff and cuts >= _FEWEST_CUTS
        if bound >= cutoff or must_be_split or not solved or stop[0]:
            return bound, solved

        if cuts == 0:
            share = 0.0  # The first tangent gives the centre its cost.
        elif cuts % _FULL_STEP_EVERY == 0:
            share = 1.0
        else:
            share = _TRIAL_SHARE
        for level in range(levels):
            solution = lp.value[level] - lp.value[levels + level]
            trial[level] = centre[level] + share * (solution - centre[level])

        constant = fill_tangent(rows, trial, slope)
        trial_cost = constant + relaxed_penalty(penalty, trial)
        for level in range(levels):
            trial_cost += slope[level] * trial[level]
        if trial_cost < centre_cost:
            centre_cost = trial_cost
            for level in range(levels):
                centre[level] = trial[level]
        if not add_tangent(lp, relaxation.tangent_slots, constant, slope):
            break
    return bound, True
