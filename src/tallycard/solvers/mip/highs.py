"""The paper's program, pair by pair, on HiGHS."""

from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from tallycard.errors import InputError, ServiceError
from tallycard.solvers.clock import Clock
from tallycard.solvers.mip.program import Program
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import SolverResult
from tallycard.utils.files import replacing


def _pairwise_model(problem: Problem) -> tuple[Program, Any]:
    program = Program(problem)
    program.add_pairs()
    matrix, floor, ceiling = program.constraints()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    columns = np.arange(len(program.cost), dtype=np.int32)
    highs.addVars(len(columns), program.lower, program.upper)
    highs.changeColsCost(len(columns), columns, program.cost)
    highs.changeColsIntegrality(len(columns), columns, program.whole.astype(np.uint8))
    highs.addRows(len(floor), floor, ceiling, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return program, highs


def write_pairwise(problem: Problem, path: Path, column_numbers: np.ndarray | None = None) -> None:
    if path.suffix not in (".mps", ".lp"):
        raise InputError(f"The program's file must end in .mps or .lp, not {path.name!r}.")
    program, highs = _pairwise_model(problem)
    for name, span in program.blocks.items():
        renumbered = column_numbers is not None and name in ("w", "plus", "minus", "line")
        for i in range(span.stop - span.start):
            highs.passColName(span.start + i, f"{name}{column_numbers[i] if renumbered else i}")  # type: ignore[index]
    with replacing(path) as scratch:
        if highs.writeModel(str(scratch)) == highspy.HighsStatus.kError:
            raise ServiceError(f"HiGHS could not write {path}. Check that the disk has room.")


def solve_pairwise(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    program, highs = _pairwise_model(problem)
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": program.gap_tolerance, "mip_feasibility_tolerance": 1e-8}
    for option, value in (options | {"time_limit": float(clock.remaining)}).items():
        highs.setOptionValue(option, value)
    places = np.arange(len(program.levels), dtype=np.int32)
    highs.setSolution(len(places), places, start[program.levels].astype(float))
    best, bound, values = problem.cost(start), floor, None

    def watch(event: Any) -> None:
        nonlocal bound
        bound = max(bound, event.data_out.mip_dual_bound)
        clock.report(min(best, event.data_out.mip_primal_bound), bound)
        event.interrupt(clock.expired())

    def keep(event: Any) -> None:
        nonlocal values
        values = np.array(event.data_out.mip_solution)

    highs.cbMipInterrupt += watch
    highs.cbMipImprovingSolution += keep
    highs.cbSimplexInterrupt += lambda event: event.interrupt(clock.expired())
    # Inside its first relaxation HiGHS heeds no interrupt. It is then left to stop on its own thread.
    pool = ThreadPoolExecutor(1)
    running = pool.submit(highs.run)
    pool.shutdown(wait=False)
    while wait([running], timeout=0.05).not_done:
        if clock.expired() and wait([running], timeout=0.3).not_done:
            return program.outcome(values, bound, False, start, floor)
    status, states = highs.getModelStatus(), highspy.HighsModelStatus
    if status not in (states.kOptimal, states.kTimeLimit, states.kInterrupt):
        raise ServiceError(
            f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}. Use the solver 'exact'."
        )
    solution = highs.getSolution()
    feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(solution.col_value) if feasible else None
    return program.outcome(values, highs.getInfo().mip_dual_bound, status == states.kOptimal, start, floor)
