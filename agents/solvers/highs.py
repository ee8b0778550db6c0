"""Linear programs, with or without integers, by HiGHS."""

import highspy
import numpy as np
import scipy.sparse as sp

from ...protocols.wire import Array
from ..program import Program, Solution

Status = highspy.HighsModelStatus
LEAST_GAP = 1e-6  # absolute, in a scaled program
TOLERANCE = 1e-9


def load(program: Program) -> highspy.Highs:
    """A silent solver that holds the linear part of the program."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
    solver.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
    solver.addVars(len(program.lower), program.lower, program.upper)
    solver.changeColsCost(len(program.linear), np.arange(len(program.linear), dtype=np.int32), program.linear)
    solver.changeObjectiveOffset(program.constant)
    add_rows(solver, program.matrix, program.low, program.high)
    return solver


def add_rows(solver: highspy.Highs, matrix: sp.csr_array, low: Array, high: Array | None = None) -> None:
    high = np.full(len(low), np.inf) if high is None else high
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    solver.addRows(matrix.shape[0], low, high, matrix.nnz, starts, indices, matrix.data)


def set_bounds(solver: highspy.Highs, columns: Array, lower: Array, upper: Array) -> None:
    solver.changeColsBounds(len(columns), columns.astype(np.int32, copy=False), lower, upper)


def run(solver: highspy.Highs) -> Solution:
    solver.run()
    if solver.getModelStatus() == Status.kUnboundedOrInfeasible:  # presolve cannot tell which
        solver.setOptionValue("presolve", "off")
        solver.run()
    found, status = solver.getSolution(), solver.getModelStatus()
    x, duals = np.array(found.col_value), np.array(found.row_dual)
    if status == Status.kInfeasible:
        return Solution("infeasible", x, duals)
    if status == Status.kUnbounded:
        return Solution("unbounded", x, duals)
    return Solution("optimal" if status == Status.kOptimal else "inaccurate", x, duals)


def run_whole(solver: highspy.Highs, columns: Array, gap: float) -> tuple[Solution, float]:
    """Solve with integers in `columns`, to a relative gap: the solution, and a lower bound on the optimum."""
    solver.setOptionValue("mip_rel_gap", gap)
    solver.setOptionValue("mip_abs_gap", LEAST_GAP / 2)
    columns = columns.astype(np.int32)
    solver.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
    solution, bound = run(solver), solver.getInfo().mip_dual_bound
    solver.changeColsIntegrality(len(columns), columns, np.zeros(len(columns), np.uint8))
    return solution, bound


def tighten(solver: highspy.Highs) -> bool:
    """Stop taking nearly whole numbers as whole. False if that was done already."""
    loose = solver.getOptions().mip_feasibility_tolerance > TOLERANCE
    solver.setOptionValue("mip_feasibility_tolerance", TOLERANCE)
    return bool(loose)


def solve(program: Program) -> Solution:
    return run(load(program))
