"""Products with a matrix of fixed pattern: dense where it is so small that scipy's overhead would be all the work."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ....protocols.wire import Array
from ...solvers.program import entry_rows, refilled

MOST_DENSE = 12_000  # entries, zeros included: up to here a dense product is the quicker

Matrix: TypeAlias = Array | sp.csr_array | sp.csc_array


class Kernel:
    def __init__(self, pattern: sp.csr_array) -> None:
        self.pattern, self.rows = pattern, entry_rows(pattern)
        self.dense = pattern.shape[0] * pattern.shape[1] <= MOST_DENSE
        self._cells = self.rows * pattern.shape[1] + pattern.indices if self.dense else self.rows
        self._transposed = pattern.T

    def filled(self, data: Array) -> tuple[Matrix, Matrix]:
        """The matrix with these entries, and its transpose."""
        if not self.dense:
            return refilled(self.pattern, data), refilled(self._transposed, data)
        shape = self.pattern.shape
        matrix = np.bincount(self._cells, data, shape[0] * shape[1]).astype(float, copy=False).reshape(shape)
        return matrix, matrix.T
