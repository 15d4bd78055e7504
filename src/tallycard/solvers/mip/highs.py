"""Solves the paper's pairwise program with HiGHS, or writes it to a file."""

from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from tallycard.errors import InputError, ServiceError
from tallycard.solvers.clock import Clock
from tallycard.solvers.mip.program import FEASIBILITY_TOLERANCE, Program
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import SolverResult
from tallycard.utils.files import replacing

# In a written file, the variables of these blocks are numbered as the user's columns are.
_BLOCKS_BY_COLUMN = ("w", "plus", "minus", "line")

# How often the clock is read while HiGHS runs. It is a delay too short for a user to notice.
_POLL_SECONDS = 0.05

# How long HiGHS is given to stop once time is up. A round guess.
_GRACE_SECONDS = 0.3

_EXPECTED_STATUSES = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kInterrupt,
)


def _pairwise_model(problem: Problem) -> tuple[Program, Any]:
    """Return the pairwise program, and a silent HiGHS that holds it."""
    program = Program(problem)
    program.add_pairwise_loss()
    matrix, lower, upper = program.constraints()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    columns = np.arange(len(program.cost), dtype=np.int32)
    highs.addVars(len(columns), program.lower, program.upper)
    highs.changeColsCost(len(columns), columns, program.cost)
    highs.changeColsIntegrality(len(columns), columns, program.is_whole.astype(np.uint8))
    row_starts = matrix.indptr[:-1]
    highs.addRows(len(lower), lower, upper, matrix.nnz, row_starts, matrix.indices, matrix.data)
    return program, highs


def write_pairwise(problem: Problem, path: Path, column_numbers: np.ndarray | None = None) -> None:
    """Write the pairwise program as an .mps or .lp file, with each variable named by its block and a number.

    `column_numbers` gives the user's column for each variable of w, if they are not in the same order.
    """
    if path.suffix not in (".mps", ".lp"):
        raise InputError(f"The program's file must end in .mps or .lp, not {path.name!r}.")
    program, highs = _pairwise_model(problem)
    for name, span in program.blocks.items():
        for position in range(span.stop - span.start):
            number = position
            if column_numbers is not None and name in _BLOCKS_BY_COLUMN:
                number = column_numbers[position]
            highs.passColName(span.start + position, f"{name}{number}")
    with replacing(path) as scratch:
        if highs.writeModel(str(scratch)) == highspy.HighsStatus.kError:
            raise ServiceError(f"HiGHS could not write {path}. Check that the disk has room.")


class _Progress:
    """The best values and bound that a running HiGHS has announced. It also reports them, and passes on a stop."""

    def __init__(self, highs: Any, start_cost: float, floor: float, clock: Clock) -> None:
        self.values: np.ndarray | None = None
        self.bound = floor
        self._start_cost = start_cost
        self._clock = clock
        highs.cbMipInterrupt += self._report
        highs.cbMipImprovingSolution += self._keep_values
        highs.cbSimplexInterrupt += self._stop_if_expired

    def _report(self, event: Any) -> None:
        self.bound = max(self.bound, event.data_out.mip_dual_bound)
        self._clock.report(min(self._start_cost, event.data_out.mip_primal_bound), self.bound)
        self._stop_if_expired(event)

    def _keep_values(self, event: Any) -> None:
        self.values = np.array(event.data_out.mip_solution)

    def _stop_if_expired(self, event: Any) -> None:
        event.interrupt(self._clock.expired())


def _run_within_time(highs: Any, clock: Clock) -> bool:
    """Run HiGHS, and return whether it has stopped.

    Inside its first relaxation HiGHS heeds no interrupt. If time runs out there, it is left to stop on its own thread.
    """
    pool = ThreadPoolExecutor(1)
    running = pool.submit(highs.run)
    pool.shutdown(wait=False)
    while wait([running], timeout=_POLL_SECONDS).not_done:
        if clock.expired():
            return bool(wait([running], timeout=_GRACE_SECONDS).done)
    return True


def solve_pairwise(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """Solve the paper's program as printed, with a variable for each pair of rows."""
    program, highs = _pairwise_model(problem)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", program.gap_tolerance)
    highs.setOptionValue("mip_feasibility_tolerance", FEASIBILITY_TOLERANCE)
    highs.setOptionValue("time_limit", float(clock.remaining))
    w = program.blocks["w"]
    w_columns = np.arange(w.start, w.stop, dtype=np.int32)
    highs.setSolution(len(w_columns), w_columns, start[program.levels].astype(float))

    progress = _Progress(highs, problem.cost(start), floor, clock)
    if not _run_within_time(highs, clock):
        return program.result(progress.values, start, progress.bound, is_proved=False)

    status = highs.getModelStatus()
    if status not in _EXPECTED_STATUSES:
        raise ServiceError(
            f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}. Use the solver 'exact'."
        )
    info = highs.getInfo()
    has_values = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if has_values else None
    bound = max(floor, info.mip_dual_bound)
    return program.result(values, start, bound, is_proved=status == highspy.HighsModelStatus.kOptimal)
