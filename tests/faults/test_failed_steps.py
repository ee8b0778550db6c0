import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import parkwatt
from parks import every_price_rule, grid, load, park, run, saved, store
from parkwatt.agents.solvers import clarabel, highs
from parkwatt.app.cli import commands  # noqa: F401
from parkwatt.app.cli.main import app

LOSSY = store(10, 5, 4, charge_efficiency=0.9, discharge_efficiency=0.8)
CASE = park(4, grid=grid([0.1, 0.5, 0.2, 0.4], cost_quadratic=0.01), cells=LOSSY, load=load(6))


@every_price_rule
def test_a_failed_step_teaches_nothing_and_its_levels_follow_its_flows(method):
    result = run(CASE, method=method, max_rounds=3)
    cells = result.storage
    assert not result.steps.converged.any()
    assert result.steps.gap.isna().all()
    assert cells.level.to_numpy() == approx(5 + np.cumsum(0.9 * cells.charge - cells.discharge / 0.8), abs=1e-6)
    assert cells.multiplier.abs().max() <= 1e-3 * 0.2  # the slight worth that energy has before any price is known


def test_live_gives_no_set_points_from_a_failed_solve_and_can_try_again(monkeypatch):
    with (
        parkwatt.Live(CASE, backend="inline", method="central") as live,
        parkwatt.Live(CASE, backend="inline", method="central") as twin,
    ):
        live.step(), twin.step()
        with monkeypatch.context() as broken:
            broken.setattr(clarabel, "ITERATIONS", 1)
            broken.setattr(highs, "QP_ITERATIONS", 0)
            with pytest.raises(parkwatt.ParkwattError, match=r"no answer at .* \(step 2\)"):
                live.step(levels={"cells.cells": 9})
        assert live.step() == twin.step()


def test_live_raises_when_the_rounds_run_out():
    with parkwatt.Live(CASE, backend="inline", max_rounds=3) as live:
        first = live.time
        with pytest.raises(parkwatt.ParkwattError, match="no answer"):
            live.step()
        assert live.time == first


def test_with_no_dispatch_and_no_proof_the_exit_status_is_4(tmp_path, monkeypatch):
    monkeypatch.setattr(clarabel, "ITERATIONS", 1)
    monkeypatch.setattr(highs, "QP_ITERATIONS", 0)
    words = ["run", saved(CASE, tmp_path), "--method", "central", "--backend", "inline", "--out", tmp_path / "out"]
    done = CliRunner().invoke(app, list(map(str, words)))
    assert (done.exit_code, parkwatt.Result(tmp_path / "out").dispatch.empty) == (4, True)
    assert "found no dispatch" in done.output
