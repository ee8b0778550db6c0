import numpy as np
import scipy.sparse as sp
from pytest import approx

from parks import grid, load, park, run
from parkwatt.agents.compiler import fleet
from parkwatt.agents.solvers import clarabel, highs, osqp
from parkwatt.agents.solvers.program import Program

CURVED = park(3, a=grid(0, cost_quadratic=0.01), b=grid(0, cost_quadratic=0.02), load=load([30, 20, 10]))


def test_osqp_prints_nothing_when_no_constraint_is_active(capfd):
    one, none = np.ones(1), np.zeros(0)
    solver = osqp.WarmQp()
    solver.load(Program(one, one, -9 * one, 9 * one, sp.csr_array((0, 1)), none, none))
    assert solver.solve(2 * one).x == approx([-2])
    run(CURVED, method="fista")
    assert capfd.readouterr() == ("", "")


def test_a_solver_stopped_by_its_limit_is_never_taken_as_optimal(monkeypatch):
    monkeypatch.setitem(osqp.SETTINGS, "max_iter", 1)
    assert run(CURVED, method="fista").summary["cost"] == approx(6 + 8 / 3 + 2 / 3, rel=1e-4)  # Clarabel steps in
    monkeypatch.setattr(clarabel, "ITERATIONS", 1)
    assert run(CURVED, method="central").summary["cost"] == approx(6 + 8 / 3 + 2 / 3, rel=1e-4)  # and then HiGHS
    monkeypatch.setattr(highs, "QP_ITERATIONS", 0)
    for method in ("fista", "central"):
        result = run(CURVED, method=method, max_rounds=30)
        assert result.summary["status"] == "not_converged"
        assert not result.steps.converged.any()


def test_like_devices_are_compiled_once_for_a_whole_run(monkeypatch):
    monkeypatch.setattr(fleet, "_templates", {})
    run(CURVED, method="fista")
    assert len(fleet._templates) == 2  # one for both grids, one for the load
