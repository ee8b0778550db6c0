"""The one numeric form that every solver and price rule works on."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import scipy.sparse as sp

from ...protocols.wire import Array


@dataclass(frozen=True)
class Affine:
    """matrix @ x + offset"""

    matrix: sp.csr_array
    offset: Array

    def __call__(self, x: Array) -> Array:
        return self.matrix @ x + self.offset


@dataclass(frozen=True)
class Program:
    """Minimise Σ ½ quadratic·x² + linear·x + constant, with lower ≤ x ≤ upper and low ≤ matrix @ x ≤ high.

    Consecutive runs of `cones(x)`, of `cone_sizes`, are each (t, v) with |v| ≤ t. `exclusive` has two rows of
    columns: of each pair, at most one may be above zero.
    """

    quadratic: Array
    linear: Array
    lower: Array
    upper: Array
    matrix: sp.csr_array
    low: Array
    high: Array
    constant: float = 0.0
    integer: Array | None = None
    cones: Affine | None = None
    cone_sizes: Array = field(default_factory=lambda: np.zeros(0, int))
    exclusive: Array | None = None

    def objective(self, x: Array) -> float:
        return float((0.5 * self.quadratic * x + self.linear) @ x + self.constant)


@dataclass(frozen=True)
class Solution:
    """`duals` is the rise of the optimum for a rise of each row's bounds.

    Only an "optimal" one may be used as an answer: a solver that hits a limit gives "inaccurate".
    """

    status: Literal["optimal", "inaccurate", "infeasible", "unbounded"]
    x: Array
    duals: Array


def typical(sizes: Array) -> float:
    """The median of those that are more than rounding noise, unless that is far above the small ones; or 0."""
    if not sizes.any():
        return 0.0
    ranked = np.sort(sizes[sizes > 1e-10 * sizes.max()])
    return float(min(ranked[(len(ranked) - 1) // 2], 1e3 * ranked[len(ranked) // 10]))


def entry_rows(matrix: sp.csr_array) -> Array:
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def refilled(pattern: sp.csr_array, data: Array) -> sp.csr_array:
    """The matrix with other entries. On a small one, scipy's checks of the pattern would cost more than any use."""
    matrix = copy(pattern)
    matrix.data = data
    return matrix


def row_sizes(matrix: sp.csr_array, scale: Array) -> Array:
    """The largest term of each row when every variable is at its `scale`; 1 for an empty row."""
    sizes = np.zeros(matrix.shape[0])
    np.maximum.at(sizes, entry_rows(matrix), np.abs(matrix.data) * scale[matrix.indices])
    return np.where(sizes > 0, sizes, 1.0)


def rescaled(matrix: sp.csr_array, rows: Array, columns: Array) -> sp.csr_array:
    """The matrix with its rows divided and its columns multiplied, and its pattern kept."""
    data = matrix.data * columns[matrix.indices] / rows[entry_rows(matrix)]
    return refilled(matrix, data)


class Scaled:
    """A program in units where variables, rows and objective are about 1, so that kW and MW solve alike."""

    def __init__(self, program: Program, scale: Array, money: float | None = None) -> None:
        self.scale = scale
        self.rows = row_sizes(program.matrix, scale)
        if money is None:
            money = typical(np.abs(program.linear) * scale + program.quadratic * scale**2) or 1.0
        self.money = money
        cones = program.cones
        if cones is not None:
            starts = np.cumsum(program.cone_sizes) - program.cone_sizes
            terms = row_sizes(cones.matrix, scale) * (np.diff(cones.matrix.indptr) > 0) + np.abs(cones.offset)
            sizes = np.repeat(np.maximum(np.maximum.reduceat(terms, starts), 1e-300), program.cone_sizes)
            cones = Affine(rescaled(cones.matrix, sizes, scale), cones.offset / sizes)
        self.program = replace(
            program,
            quadratic=program.quadratic * scale**2 / money,
            linear=program.linear * scale / money,
            constant=program.constant / money,
            lower=program.lower / scale,
            upper=program.upper / scale,
            matrix=rescaled(program.matrix, self.rows, scale),
            low=program.low / self.rows,
            high=program.high / self.rows,
            cones=cones,
        )

    def restore(self, solution: Solution) -> Solution:
        return replace(solution, x=solution.x * self.scale, duals=solution.duals * self.money / self.rows)
