"""Proves that no card has a lower penalised log loss than the one that it returns.

A question *tells rows apart* if it gives some rows other points than the rest. One that does not can be dropped without
raising the cost, since the intercept takes up its points. So some best card asks only questions that tell rows apart,
and it is enough to account for every set that the rules allow. The empty set is the one that the walk leaves out, so
the card to start from must be no worse than the empty card, if the rules allow that.

The sets form a tree. Its root holds the required questions, and the others are put in a fixed order. A child adds one
question that comes later than any that its parent added, so each set appears once. A set is accounted for in one of
three ways:

1. Its own relaxation shows that none of its cards is under the incumbent's cutoff.
2. The branch and bound of `points` searches its cards to the end.
3. A *joint bound* rules it out unseen, with many others. One relaxation fits an ancestor's questions together with all
   that the ancestor may still add. A card that asks only some of them is a point of that relaxation, with 0 for the
   rest, so its loss is no lower.

The cutoff only falls, so what was once ruled out stays so. When the walk ends, no card costs less than the cutoff. If
time runs out first, every set that is left lies under the root's latest joint bound, so no card costs less than the
lower of that bound and the cutoff.
"""

import math

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.logistic.incumbent import Incumbent
from tallycard.solvers.logistic.sets import QuestionSet, SetFitter
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import SolverResult

# A joint bound at the root is shown to the user, so it is worked out closely. A round guess.
_ROOT_ACCURACY = 1e-9

# Any other joint bound is of use only if it prunes, so its fit ends soon after it is under the cutoff. A round guess.
_BRANCH_ACCURACY = 1e-3

# Rough estimates of work, in about nanoseconds. They decide when a joint bound is tried, and so affect only the speed.
_SET_WORK_PER_ROW = 3
_SET_WORK_PER_CALL = 40_000
_JOINT_WORK_PER_OPERATION = 4
_JOINT_WORK_PER_CALL = 100_000


class _LogLossProof:
    """A depth-first walk of the tree of sets."""

    def __init__(self, problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> None:
        self.problem = problem
        self.clock = clock
        self.fitter = SetFitter(problem)
        self.incumbent = Incumbent(problem, start, problem.cost(start))
        self.floor = floor  # No card of a set that is not yet accounted for costs less.

    @property
    def bound(self) -> float:
        """The cost that no card is under, as far as the walk has shown."""
        return min(self.floor, self.incumbent.cutoff)

    def run(self) -> None:
        """Account for every set, unless the clock stops the walk."""
        root = self.fitter.fit(self.fitter.required)
        if root.asked and not self.incumbent.challenge(root, self.clock):
            return  # The clock has stopped.
        if len(root.asked) >= self.fitter.most_questions:
            return
        cell_of_row = self.fitter.cell_of_row(root.asked)
        candidates = self._strongest_first(root, cell_of_row)
        root_intercept = root.solution[-1]
        guess = np.append(np.zeros(len(self.problem.question_of)), root_intercept)
        self._visit_descendants(root, cell_of_row, candidates, guess)

    def _strongest_first(self, root: QuestionSet, cell_of_row: np.ndarray) -> list[int]:
        """Return the questions that the root may add, in the order of forward selection.

        The later branches of the tree then lack the strong questions, so a joint bound soon rules them all out.
        """
        order: list[int] = []
        remaining = self.fitter.may_add(root.asked, self.fitter.usable)
        selected = root
        while remaining and not self.clock.stop_flag[0]:
            children = {question: self.fitter.extend(selected, cell_of_row, question) for question in remaining}
            ranked = sorted(remaining, key=lambda question: children[question].loss)
            strongest = ranked[0]
            selected = children[strongest]
            if len(selected.asked) >= self.fitter.most_questions:
                return order + ranked  # The card is full, so the rest go by how well they would fill its last place.
            order.append(strongest)
            remaining.remove(strongest)
            cell_of_row = self.fitter.split(cell_of_row, strongest)
        return order

    def _visit_descendants(
        self, parent: QuestionSet, cell_of_row: np.ndarray, candidates: list[int], guess: np.ndarray
    ) -> None:
        """Account for every set that adds one or more of the candidates to `parent`.

        `cell_of_row` is the parent's. `guess` is where joint fits start, as in `SetFitter.joint_bound`.
        """
        guess = guess.copy()  # The caller's own solution is the better start for its next fit.
        for position, question in enumerate(candidates):
            if self.clock.stop_flag[0] or self._is_ruled_out(parent, candidates[position:], guess):
                return
            child = self.fitter.extend(parent, cell_of_row, question, self.incumbent.cutoff)
            self.incumbent.challenge(child, self.clock)
            if len(child.asked) < self.fitter.most_questions:
                later = self.fitter.may_add([question], candidates[position + 1 :])
                if later:
                    self._visit_descendants(child, self.fitter.split(cell_of_row, question), later, guess)

    def _is_ruled_out(self, parent: QuestionSet, candidates: list[int], guess: np.ndarray) -> bool:
        """Say whether a joint bound rules out every set that adds some of the candidates to `parent`.

        At the root those are all the sets that are left, so the bound is always worked out, and raises the floor.
        """
        is_root = parent.asked == self.fitter.required
        if not (is_root or self._is_worth_a_joint_bound(len(parent.asked), len(candidates))):
            return False
        cutoff = self.incumbent.cutoff
        # Each of these sets asks the parent's questions and at least one more.
        penalty = self.fitter.least_question_penalty * (len(parent.asked) + 1)
        accuracy = _ROOT_ACCURACY if is_root else _BRANCH_ACCURACY
        bound = penalty + self.fitter.joint_bound([*parent.asked, *candidates], guess, cutoff - penalty, accuracy)
        if is_root:
            self.floor = max(self.floor, bound)
        return bound >= cutoff

    def _is_worth_a_joint_bound(self, asked_count: int, candidate_count: int) -> bool:
        """Say whether a joint fit is less work than fitting each set in the branch of the next candidate."""
        rows = len(self.problem.rows.count)
        places_left = self.fitter.most_questions - asked_count
        set_count = sum(math.comb(candidate_count - 1, others) for others in range(places_left))
        branch_work = set_count * (_SET_WORK_PER_ROW * rows + _SET_WORK_PER_CALL)

        questions = asked_count + candidate_count
        levels = questions * len(self.problem.question_of) / len(self.problem.questions)
        operations = rows * questions**2 + levels**3  # To fill the Hessian, and to factor it.
        return _JOINT_WORK_PER_OPERATION * operations + _JOINT_WORK_PER_CALL < branch_work


def prove_log_loss(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """Return the best card with its proof or, if time runs out, the best so far with a true bound.

    `start` is a card that keeps the rules. Unless a question is required, it must cost no more than the empty card.
    `floor` is a lower bound on the cost that is already known.
    """
    proof = _LogLossProof(problem, start, floor, clock)
    incumbent = proof.incumbent
    # The walk runs on a thread, so that this one can watch the time and report progress.
    clock.map(_LogLossProof.run, [proof], meanwhile=lambda: clock.report(incumbent.cost, proof.bound))
    if clock.stop_flag[0]:
        return SolverResult(incumbent.points, proof.bound, "time_limit")
    return SolverResult(incumbent.points, incumbent.cutoff, "optimal")
