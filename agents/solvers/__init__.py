"""The solvers, each driven directly on a `Program`."""

import numpy as np

from ...protocols.wire import Array
from ..program import Program, Scaled, Solution


def solve(program: Program, scale: Array) -> Solution:
    """One solve from cold with the solver that suits the program. `scale` is each variable's typical size."""
    from . import clarabel, highs

    if not len(program.linear):
        slack = 1e-9 * np.abs(np.r_[program.low, program.high]).clip(max=1).max(initial=0)
        holds = (program.low <= slack).all() and (program.high >= -slack).all()
        return Solution("optimal" if holds else "infeasible", np.zeros(0), np.zeros(len(program.low)))
    scaled = Scaled(program, scale)
    solver = clarabel if program.quadratic.any() or program.cones is not None else highs
    return scaled.restore(solver.solve(scaled.program))
