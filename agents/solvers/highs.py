"""Linear programs, by HiGHS."""

import highspy
import numpy as np

from ..program import Program, Solution

Status = highspy.HighsModelStatus


def load(program: Program) -> highspy.Highs:
    """A silent solver that holds the linear part of the program."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-9)
    solver.setOptionValue("dual_feasibility_tolerance", 1e-9)
    matrix = program.matrix
    solver.addVars(len(program.lower), program.lower, program.upper)
    solver.changeColsCost(len(program.linear), np.arange(len(program.linear), dtype=np.int32), program.linear)
    solver.changeObjectiveOffset(program.constant)
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    solver.addRows(matrix.shape[0], program.low, program.high, matrix.nnz, starts, indices, matrix.data)
    return solver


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


def solve(program: Program) -> Solution:
    return run(load(program))
