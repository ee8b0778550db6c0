import math
import os
import signal

import numpy as np
import pytest
from processes import pid_of
from pytest import approx

from parks import every_method, grid, load, park, power, run
from parkwatt import Live, Result
from parkwatt.protocols.errors import InfeasibleError, InputError

C = 4.186  # kJ/(kg·K)
GROUND = 10


def pipe(start, end, minutes, flow, loss=0.0):
    """A pipe of 1 km that the water passes in so many minutes."""
    area = flow * minutes * 60 / 1000 / 1000
    size = {"length_m": 1000, "diameter_m": math.sqrt(4 * area / math.pi)}
    return {"from": start, "to": end, **size, "flow_kg_s": flow, "loss_w_m_k": loss}


def network(pipes, demands, steps, step="1h", unit="kW", tariff=0.1, **more):
    """A source at node 1, and a load at each node of `demands`."""
    markets = {1: "plant"} | {node: f"node{node}" for node in demands}
    device = {"type": "heat_network", "pipes": pipes, "markets": markets, "supply": [60, 100], "return": [20, 70]}
    loads = {f"load{node}": load(demand, f"node{node}") for node, demand in demands.items()}
    series = {"setpoint": {"values": more.pop("setpoint")}} if "setpoint" in more else {}
    case = park(steps, step, unit, series, boiler=grid(tariff, "plant"), **loads)
    case["agents"]["pipes"] = {"devices": {"pipes": device | {name: name for name in series} | more}}
    return case


def recorded(result, quantity):
    details = result.table("details")
    return details[details.quantity == quantity].value.to_numpy()


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_a_step_in_supply_arrives_after_the_transit_time_with_the_analytic_loss(minutes):
    # Two pipes of 40 and 43 minutes; the supply goes from 70 to 90 °C after one hour.
    steps, kept = 240 // minutes, math.exp(-(0.3 + 0.5) / (2 * C))
    starts = np.arange(steps) * minutes
    pipes = [pipe(1, 2, 40, 2, loss=0.3), pipe(3, 2, 43, 2, loss=0.5)]
    setpoint = np.where(starts < 60, 70, 90).tolist()
    result = run(
        network(pipes, {3: 200}, steps, f"{minutes}min", setpoint=setpoint, initial_supply=70), method="central"
    )
    arrived = np.clip((starts + minutes - (60 + 83)) / minutes, 0, 1)  # the share of each step after the front
    assert recorded(result, "temperature supply 3") == approx(GROUND + (60 + 20 * arrived) * kept)


def parcels(entered, first, minutes, decay):
    """Follow a parcel of water a minute through a pipe: what leaves, and at each minute's end what is inside.

    Temperatures are above the ground's.
    """
    inside = list(first * np.exp(-decay * (np.arange(minutes) + 0.5) / minutes))
    half, left, held = math.exp(-decay / minutes / 2), [], [sum(inside)]
    for parcel in entered:
        left.append(inside.pop() * half)
        inside = [parcel * half, *(older * half**2 for older in inside)]
        held.append(sum(inside))
    return np.array(left), np.array(held)


@pytest.mark.parametrize(("minutes", "horizon"), [(60, "all"), (15, 3), (5, 1)])
def test_energy_in_is_energy_out_plus_loss_plus_the_change_in_the_pipes(minutes, horizon):
    steps, random = 180 // minutes, np.random.default_rng(1)
    ways = {2: (20, 3, 0.3), 3: (50, 2, 0.4), 4: (17, 1, 0.2)}  # minutes, kg/s and W/(m·K) of the pipe to each node
    pipes = [pipe(1 if node == 2 else 2, node, *way) for node, way in ways.items()]
    demands = {3: random.uniform(200, 300, steps).tolist(), 4: random.uniform(100, 150, steps).tolist()}
    setpoint = random.uniform(75, 90, steps).tolist()
    case = network(pipes, demands, steps, f"{minutes}min", setpoint=setpoint, refill=False)
    result = run(case, method="central", horizon=horizon)

    # The same water, minute by minute. Before the run, 80 °C went out and 45 °C came back.
    def inlet(name, before):
        return np.r_[np.full(100, before), recorded(result, name).repeat(minutes)] - GROUND

    content, lost = 0, 0

    def through(node, entered):
        nonlocal content, lost
        transit, flow, loss = ways[node]
        left, held = parcels(entered, entered[0], transit, loss / (flow * C))
        content += flow * C * held[100:] / 60
        lost += loss * np.trapezoid(held[100:] / transit) / 60  # conductance times the mean difference
        return left

    junction = through(2, inlet("temperature supply 1", 80))
    through(3, junction), through(4, junction)
    mixed = (2 * through(3, inlet("temperature return 3", 45)) + through(4, inlet("temperature return 4", 45))) / 3
    back = through(2, mixed)[100:].reshape(steps, -1).mean(axis=1) + GROUND

    hours = minutes / 60
    given, taken = -power(result, "boiler").sum() * hours, (sum(demands[3]) + sum(demands[4])) * hours
    assert recorded(result, "temperature return 1") == approx(back)
    assert given == approx(taken + lost + content[-1] - content[0], rel=1e-6)
    assert recorded(result, "losses").sum() * hours == approx(lost, rel=1e-5)
    assert np.diff(recorded(result, "heat in pipes")) == approx(np.diff(content[::minutes])[1:], abs=1e-3)


@every_method
@pytest.mark.parametrize("unit", ["kW", "MW"])
def test_a_plan_stores_cheap_heat_in_the_pipes_and_leaves_what_it_found(method, unit):
    # An hour each way. Heat sent in the cheap hour raises the supply from 80 to 100 °C: 20 K · 4.186 kW/K more.
    size = 1 if unit == "kW" else 1e-3
    case = network([pipe(1, 2, 60, 1)], {2: 35 * C * size}, 2, unit=unit, tariff=[0.1 / size, 0.3 / size])
    result = run(case, method=method, horizon="all")
    assert result.summary["status"] == "converged"
    assert -power(result, "boiler") == approx(np.array([55, 15]) * C * size, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*(restart|lost)")
def test_the_water_outlives_its_actor_and_the_run(shared_ray, tmp_path):
    # What goes out in the first step, at 95 °C, arrives two and a half steps later.
    case = network([pipe(1, 2, 150, 1)], {2: 0.12}, 5, unit="MW", tariff=100, setpoint=[95, 80, 80, 80, 80])
    with Live(case, out=tmp_path) as live:
        live.step()
        os.kill(pid_of(tmp_path, "pipes"), signal.SIGKILL)
        live.step()
    assert Result(tmp_path).summary["restarts"] == 1
    result = run(case, out=tmp_path, resume=True)
    assert recorded(result, "temperature supply 2") == approx([80, 80, 87.5, 87.5, 80])
    assert result.summary["cost"] == approx(run(case, method="central").summary["cost"], rel=1e-4)


def test_an_online_run_sends_water_warm_enough_for_the_far_end():
    case = network([pipe(1, 2, 150, 1, loss=0.4)], {2: 100}, 6)
    assert recorded(run(case), "temperature supply 2")[-1] == approx(60, abs=1e-3)


def test_a_network_with_a_cold_supply_carries_cold():
    # In the steady state the ground warms both pipes, and the chiller makes that up.
    limits = {"supply": [4, 9], "return": [10, 20], "ambient": 25}
    case = network([pipe(1, 2, 30, 10, loss=0.3)], {2: 300}, 4, setpoint=[6] * 4, **limits)
    kept = math.exp(-0.3 / (10 * C))
    back = 25 + (25 + (6 - 25) * kept + 300 / (10 * C) - 25) * kept
    assert -power(run(case, method="central"), "boiler")[-1] == approx(10 * C * (back - 6))


def test_a_demand_beyond_the_temperature_limits_is_infeasible():
    with pytest.raises(InfeasibleError, match="node2"):
        run(network([pipe(1, 2, 10, 1)], {2: 90 * C}, 1), method="central")


@pytest.mark.parametrize(
    ("pipes", "cause"),
    [
        ([pipe(1, 2, 9, 2), pipe(2, 3, 9, 1), pipe(3, 1, 9, 1)], "loop: node"),
        ([pipe(1, 2, 9, 1), pipe(3, 4, 9, 1)], "island: nothing joins node 3, 4 to node 1"),
        ([pipe(1, 3, 9, 2), pipe(3, 2, 9, 1)], "2 kg/s reach node 3 and 1 go on, and it has no market"),
        ([pipe(1, 3, 9, 1), pipe(3, 2, 9, 2)], "1 kg/s reach node 3 and 2 go on"),
        ([pipe(1, 3, 9, 1)], "no pipe reaches node 2"),
        ([pipe(1, 2, 9, 1, loss=9)], "lose so much"),
    ],
)
def test_bad_pipes_are_refused(pipes, cause):
    with pytest.raises(InputError, match=cause):
        run(network(pipes, {2: 100}, 1))
