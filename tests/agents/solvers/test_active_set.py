import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from parkwatt.agents.solvers import active_set
from parkwatt.agents.solvers.program import Program


@pytest.mark.parametrize("steps", [active_set.STEPS, 1], ids=["newton steps", "clarabel steps in"])
def test_a_new_cost_moves_the_solution_onto_other_limits(monkeypatch, steps):
    # The nearest point to a target, in the unit cube with x + y ≤ 1; z is a part of its own.
    monkeypatch.setattr(active_set, "STEPS", steps)
    zeros, row = np.zeros(3), sp.csr_array([[1.0, 1.0, 0.0]])
    solver = active_set.ActiveSet(Program(zeros + 1, zeros, zeros, zeros + 1, row, np.array([-np.inf]), np.ones(1)))
    point, before = np.zeros(4), zeros
    for target, nearest, dual in (
        ([0.2, 0.3, 0.5], [0.2, 0.3, 0.5], 0),
        ([1.0, 0.6, 2.0], [0.7, 0.3, 1.0], 0.3),
        ([-1.0, 0.4, 0.1], [0.0, 0.4, 0.1], 0),
    ):
        linear = -np.array(target)
        point, before = solver.solve(linear, point, before), linear
        assert point == approx([*nearest, dual], abs=1e-7)
