"""Two detours around steps of cvxpy's compiler whose memory grows with the square of a window's length.

Its tensors have an index for each pair of a parameter and a variable, and almost all are unused. Both steps keep a
pointer for every index. The detours give the same entries, and hold only while a device is compiled.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy.lin_ops.backends.coo_backend import CooTensor
from cvxpy.reductions.solvers.conic_solvers import conic_solver

_TOCOO, _BLOCK_DIAGONAL = CooTensor.tocoo, conic_solver.as_block_diag_linear_operator


@contextmanager
def linear_memory() -> Iterator[None]:
    _use(_tocoo, _block_diagonal)
    try:
        yield
    finally:
        _use(_TOCOO, _BLOCK_DIAGONAL)


def _use(tocoo: Any, block_diagonal: Any) -> None:
    CooTensor.tocoo = tocoo
    conic_solver.as_block_diag_linear_operator = block_diagonal


def _tocoo(tensor: CooTensor) -> sp.coo_array:
    """A tensor's entries, without going by way of compressed rows."""
    stacked = sp.coo_array((tensor.data, (tensor.param_idx * tensor.m + tensor.row, tensor.col)), tensor.stacked_shape)
    stacked.sum_duplicates()
    return stacked


def _block_diagonal(blocks: list[Any]) -> Any:
    """What puts the rows of cones in order, applied only to the columns that are in use."""
    operator = _BLOCK_DIAGONAL(blocks)

    def apply(wide: Any) -> sp.coo_array:
        used, columns = np.unique(wide.indices, return_inverse=True)
        narrow = operator(sp.csr_array((wide.data, columns, wide.indptr), (wide.shape[0], len(used)))).tocoo()
        return sp.coo_array((narrow.data, (narrow.row, used[narrow.col])), (narrow.shape[0], wide.shape[1]))

    return conic_solver.LinearOperator(apply, operator.shape)
