"""A quadratic program that stays set up and warm in OSQP while its vectors change."""

import ctypes
import importlib
import signal
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import osqp
import scipy.sparse as sp

from ...protocols.wire import Array
from . import solve
from .active_set import ActiveSet
from .integer import continuous
from .program import Program, Solution

SETTINGS = {
    "verbose": False,
    "polishing": False,  # it prints when no constraint is active, whatever `verbose` says
    "eps_abs": 1e-9,
    "eps_rel": 1e-13,
    "check_dualgap": False,
    "check_termination": 10,
    "adaptive_rho_interval": 50,  # by iterations, not by the clock, so that runs repeat exactly
    "scaling": 0,  # the program comes scaled
    "rho": 1.0,
    "max_iter": 4000,
}
# Any other status, "solved inaccurate" and both infeasibilities included, is put to a second solver.
SOLVED, INTERRUPTED = int(osqp.SolverStatus.OSQP_SOLVED), int(osqp.SolverStatus.OSQP_SIGINT)
SLOW, SMALL = 4000, 40  # iterations times variables, and variables: below either, OSQP beats any loop in Python


def _interrupt_flag() -> Callable[[], int]:
    """OSQP takes SIGINT itself while it solves. One that comes after its last look shows only in this flag."""
    try:
        return ctypes.PyDLL(importlib.import_module("osqp.ext_builtin").__file__).osqp_is_interrupted
    except (ImportError, OSError, AttributeError):
        return int


_caught_interrupt = _interrupt_flag()


class WarmQp:
    """Solves one well-scaled program again and again. What OSQP cannot finish, and any cone, goes to Clarabel.

    Once OSQP has been slow, as it is for a store over many steps, the last solution's active set is tried first.
    """

    def __init__(self) -> None:
        self.solver: osqp.OSQP | None = None
        self.program: Program | None = None
        self.slow = False
        self.active_set: ActiveSet | None = None
        self.last: tuple[Array, Array] | None = None  # a solution as a point of `ActiveSet`, and its costs

    def load(self, program: Program) -> None:
        """Take new numbers. OSQP is set up again only if the matrix has another pattern."""
        old, self.program, self.active_set = self.program, program, None
        if program.cones is not None or not len(program.linear):
            self.solver, self.slow = None, False
            return
        matrix, size = program.matrix, len(program.linear)
        low, high = np.concatenate([program.low, program.lower]), np.concatenate([program.high, program.upper])
        if self.solver is None or old is None or not _same_pattern(old.matrix, matrix):
            self.last = None
            numbered = sp.csr_array((np.arange(1.0, matrix.nnz + 1), matrix.indices, matrix.indptr), matrix.shape)
            stacked = sp.csc_matrix(sp.vstack([numbered, (matrix.nnz + 1) * sp.eye_array(size)]))
            stacked.sort_indices()
            self._order = stacked.data.astype(int) - 1
            stacked.data = np.append(matrix.data, 1.0)[self._order]
            curvature = sp.csc_matrix((program.quadratic.copy(), np.arange(size), np.arange(size + 1)), (size, size))
            self.solver = osqp.OSQP()
            self.solver.setup(curvature, program.linear, stacked, low, high, **SETTINGS)
        else:
            self.solver.update(l=low, u=high, Px=program.quadratic, Ax=np.append(matrix.data, 1.0)[self._order])

    def solve(self, linear: Array) -> Solution:
        assert self.program is not None
        size = len(linear)
        if not size:
            return solve(self.program, linear)
        if self.slow and self.last is not None:
            self.active_set = self.active_set or ActiveSet(self.program)
            point = self.active_set.solve(linear, *self.last)
            if point is not None:
                self.last = point, linear.copy()
                return Solution("optimal", point[:size], -point[size:])
        solution = self._iterate(linear)
        if self.slow and solution.status == "optimal":
            self.last = np.concatenate([solution.x, -solution.duals]), linear.copy()
        return solution

    def _iterate(self, linear: Array) -> Solution:
        assert self.program is not None
        if self.solver is not None:
            self.solver.update(q=linear)
            found = self.solver.solve(raise_error=False)
            if found.info.status_val == INTERRUPTED or _caught_interrupt():
                signal.raise_signal(signal.SIGINT)
            self.slow |= len(linear) > SMALL and found.info.iter * len(linear) > SLOW
            if found.info.status_val == SOLVED:
                return Solution("optimal", found.x, -found.y[: len(self.program.low)])
        solution = continuous(replace(self.program, linear=linear))
        if self.solver is not None and solution.status == "optimal":
            on_bounds = self.program.matrix.T @ solution.duals - linear - self.program.quadratic * solution.x
            self.solver.update_settings(rho=SETTINGS["rho"])
            self.solver.warm_start(solution.x, np.concatenate([-solution.duals, on_bounds]))
        return solution


def _same_pattern(one: sp.csr_array, other: sp.csr_array) -> bool:
    return (
        one.shape == other.shape
        and np.array_equal(one.indptr, other.indptr)
        and np.array_equal(one.indices, other.indices)
    )
