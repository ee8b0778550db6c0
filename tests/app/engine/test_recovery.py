"""Real actors on real Ray: undisturbed, killed and stopped."""

import os
import signal
import subprocess

import pandas as pd
import psutil
import pytest
from processes import alive, pid_of, steps_done, wait_until
from pytest import approx

import parkwatt
from parks import command, grid, load, park, run, saved, store
from parkwatt.app.engine.live import Live
from parkwatt.protocols.transports.transport import AgentLostError


def two_owners(steps):
    prices = [0.2 + 0.1 * (step * 7 % 11) / 11 for step in range(steps)]
    case = park(steps, grid=grid(prices, cost_quadratic=0.005), load=load(4), battery=store(10, 5, 3))
    case["agents"]["grid"]["devices"] |= case["agents"].pop("load")["devices"]
    return case


def test_ray_and_inline_give_the_same_run(shared_ray):
    here, apart = (run(two_owners(5), backend=backend) for backend in ("inline", "ray"))
    assert apart.dispatch.equals(here.dispatch)
    assert apart.prices.equals(here.prices)
    assert apart.steps.drop(columns="seconds").equals(here.steps.drop(columns="seconds"))
    assert len({os.getpid(), *apart.agents.pid}) == 3


def test_an_agents_own_error_crosses_ray(shared_ray):
    with pytest.raises(parkwatt.InfeasibleError, match="'bus' is short by 3 kW"):
        run(park(grid=grid(0.3, import_max=5), load=load(8)), backend="ray", method="central")


@pytest.mark.filterwarnings("ignore:.*was restarted")
def test_a_battery_that_is_killed_or_hangs_goes_on_from_its_level_and_one_that_stays_away_ends_the_run(
    shared_ray, tmp_path
):
    # Paid to take power, the battery charges at its full 3 kW: from 5 kWh to 8, 11 and 14.
    case = park(4, grid=grid(-0.1, sell_price=-0.2), battery=store(20, 5, 3))
    with Live(case, out=tmp_path, storage="none", timeout=10) as live:
        assert live.step().levels["battery.battery"] == approx(8, abs=1e-3)
        os.kill(pid_of(tmp_path, "battery"), signal.SIGKILL)
        assert live.step().levels["battery.battery"] == approx(11, abs=1e-3)

        hung = psutil.Process(pid_of(tmp_path, "battery"))
        hung.suspend()
        with pytest.warns(UserWarning, match=r"battery did not answer within 10 s at .* \(step 3\)"):
            assert live.step().levels["battery.battery"] == approx(14, abs=1e-3)
        assert not alive(hung)

        transport = live._session.actors.transport
        live._session.actors.on_restart = lambda: os.kill(transport.places[1].pid, signal.SIGSTOP)
        os.kill(pid_of(tmp_path, "battery"), signal.SIGSTOP)
        with pytest.raises(AgentLostError, match=r"battery did not answer .* restarting it did not help"):
            live.step()
    result = parkwatt.Result(tmp_path)
    assert (result.summary["steps"], len(result.steps), result.summary["restarts"]) == (3, 3, 3)


@pytest.mark.filterwarnings("ignore:.*was restarted")
def test_a_benders_subproblem_that_is_killed_in_mid_search_changes_nothing(shared_ray, tmp_path):
    series = {"low": {"values": [0.05, 0.1, 0.1, 0.2]}, "high": {"values": [0.3, 0.35, 0.5, 0.6]}}
    case = park(4, series=series, grid=grid([0.1, 0.15, 0.4, 0.3]), load=load(4), battery=store(10, 1, 3))
    scenarios = [{"name": name, "probability": 0.5, "series": {"grid_buy_price": name}} for name in series]
    case["uncertainty"], options = {"scenarios": scenarios}, {"horizon": 3, "storage": "none", "gap": 1e-6}
    with Live(case, out=tmp_path, method="benders", **options) as live:
        live.step()
        victims = [pd.read_csv(tmp_path / "actors.csv").pid.iloc[-1]]
        live._session.park.method.show = lambda _: victims and os.kill(victims.pop(), signal.SIGKILL)
        while live.time:
            live.step()
    summary = parkwatt.Result(tmp_path).summary
    assert summary["cost"] == approx(run(case, method="extensive", **options).summary["cost"], rel=1e-4)
    assert (summary["status"], summary["restarts"]) == ("converged", 1)
    assert summary["warnings"][0].startswith("scenarios ")


def test_a_battery_and_then_the_driver_are_killed_and_the_resumed_run_costs_the_same(shared_ray, tmp_path):
    case, out = saved(two_owners(120), tmp_path), tmp_path / "out"
    driver = subprocess.Popen(command("run", case, "--out", out))
    try:
        assert wait_until(lambda: steps_done(out) >= 10)
        first = pid_of(out, "battery")
        os.kill(first, signal.SIGKILL)
        with pytest.raises(parkwatt.InputError, match="another run is using"):
            run(case, out=out, resume=True)
        assert wait_until(lambda: pid_of(out, "battery") != first and steps_done(out) >= 30)
    finally:
        driver.send_signal(signal.SIGSTOP)
        family = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
    assert driver.wait(60) == -signal.SIGKILL
    assert steps_done(out) < 120

    with pytest.warns(UserWarning, match="battery died at"):
        resumed = run(case, out=out, resume=True, backend="ray")  # on the other Ray, which the kill has spared
    whole = run(case)
    assert resumed.summary["cost"] == approx(whole.summary["cost"], rel=1e-4)
    assert resumed.dispatch.drop(columns="power").equals(whole.dispatch.drop(columns="power"))
    assert resumed.steps.time.equals(whole.steps.time)
    assert resumed.summary["restarts"] == 1
    assert resumed.summary["messages"] == resumed.steps.messages.sum()
    assert len(family) > 3
    assert wait_until(lambda: not any(map(alive, family)), 30)
