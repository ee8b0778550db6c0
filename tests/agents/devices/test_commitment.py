import shutil
from pathlib import Path

import pytest
from plant_parks import by_hour, every_way, hourly, ran
from pytest import approx

import parkwatt
from parks import grid, load, park, power, price, run

every_integer_method = pytest.mark.parametrize("method", ["auto", "extensive", "central"])


def committed(tariff, demand=10, step="1h", quadratic=0, **commit):
    """Power from the CHP costs 0.04 / 0.4 = 0.10, between 4 and 8 kW. Its heat is thrown away."""
    chp = {"type": "chp", "fuel": "gas", "power": "bus", "heat": "pipe", "power_efficiency": 0.4}
    chp |= {"heat_efficiency": 0.4, "fuel_max": 20, "cost_quadratic": quadratic, "commit": commit}
    devices = {"gas": grid(0.04, "gas"), "grid": grid(tariff), "vent": {"type": "vent", "market": "pipe"}}
    return park(len(tariff), step, chp=chp, load=load(demand), **devices)


@every_integer_method
@pytest.mark.parametrize(("step", "hours"), [("1h", 1), ("30min", 0.5)])
def test_a_unit_stays_on_at_its_least_load_when_a_restart_costs_more(method, step, hours):
    # Staying on through the cheap step wastes 4 kW · 0.05 = 0.2 an hour; a stop and a start cost 0.3.
    case = committed([0.3, 0.05, 0.3], step=step, start_cost=0.2, stop_cost=0.1)
    result = run(case, method=method, horizon="all")
    assert power(result, "chp", "bus") == approx([-8, -4, -8])
    assert result.summary["cost"] == approx(hours * (1.4 + 0.7 + 1.4) + 0.2)
    assert price(result) == approx([0.3, 0.05, 0.3])
    assert result.summary["lower_bound"] <= result.summary["objective"]
    assert result.table("details").value.tolist() == [1, 1, 1]


@every_integer_method
def test_a_unit_is_off_below_its_least_load(method):
    result = run(committed([0.3, 0.3], demand=[3, 6]), method=method, horizon="all")
    assert power(result, "chp", "bus") == approx([0, -6])
    assert price(result) == approx([0.3, 0.1])


@every_integer_method
@pytest.mark.parametrize(("running", "starts"), [(False, 1), (True, 0)])
def test_a_rolling_run_carries_the_commitment_over(method, running, starts):
    result = run(committed([0.3] * 3, start_cost=0.5, running=running), method=method, horizon=2)
    assert result.summary["cost"] == approx(3 * 1.4 + 0.5 * starts)


@every_integer_method
def test_a_quadratic_cost_is_exact_under_commitment(method):
    # 0.04 + 2 · 0.0025 · fuel = 0.4 · 0.3 at 16 kW of fuel. At 0.11 the least load costs more than it saves.
    result = run(committed([0.3, 0.11], quadratic=0.0025), method=method, horizon="all")
    assert power(result, "chp", "gas") == approx([16, 0], abs=1e-5)
    assert result.summary["cost"] == approx(0.64 + 0.64 + 3.6 * 0.3 + 1.1)


def test_prices_refuse_commitment_and_name_a_method_that_can():
    with pytest.raises(parkwatt.InputError, match=r"chp\.chp needs integers; use --method benders"):
        run(committed([0.3]), method="fista")


def engine(**commit):
    """Power at 0.10, from 4 to 8 kW. An hour at 0.30 from the grid earns it 1.6, and one at 0.05 loses it 0.2."""
    return {"type": "converter", "gives": {"bus": 1}, "max": 8, "cost": 0.1, "commit": commit}


@every_way
@pytest.mark.parametrize(
    ("tariff", "commit", "output"),
    [
        ([0.3, 0.05, 0.05, 0.05], {"min_up": 3}, [8, 4, 4, 0]),
        ([0.11, 0.05, 0.05, 0.05], {"min_up": 3}, [0, 0, 0, 0]),  # 0.08 does not pay for 0.4
        ([0.05, 0.04, 0.04, 0.3], {"min_up": 3}, [0, 0, 0, 8]),  # cut at the run's end
        ([0.3, 0.05, 0.3, 0.05], {"min_down": 2}, [8, 4, 8, 0]),
        ([0.3, 0.05, 0.05, 0.3], {"min_down": 2}, [8, 0, 0, 8]),
        ([0.05] * 4, {"min_up": 3, "running": True, "since": 1}, [4, 4, 0, 0]),
        ([0.05] * 4, {"min_up": 3, "running": True}, [0, 0, 0, 0]),
        ([0.3] * 4, {"min_down": 3, "since": 1}, [0, 0, 8, 8]),
        ([0.3, 0.2], {"running_cost": 1}, [8, 0]),  # 1.6 pays for it, and 0.8 does not
    ],
)
def test_minimum_times_and_running_cost(way, tariff, commit, output):
    result = ran(way, len(tariff), engine=engine(**commit), grid=grid(tariff), load=load(10))
    assert -by_hour(way, result, "engine") == approx(output, abs=1e-6)
    hours = zip(tariff, output, strict=True)
    cost = sum(dear * (10 - made) + 0.1 * made + commit.get("running_cost", 0) * (made > 0) for dear, made in hours)
    assert result.summary["cost"] == approx(cost)


@every_integer_method
@pytest.mark.parametrize("parts", [1, 2])
def test_what_a_unit_owes_outlasts_the_window_and_a_resume(method, parts, tmp_path):
    tariff = [0.3, 0.05, 0.05, 0.05, 0.3, 0.3]
    case = hourly(6, parts, engine=engine(min_up=3, min_down=2), grid=grid(tariff), load=load(10))
    with parkwatt.Live(case, out=tmp_path, backend="inline", method=method) as live:
        live.step(), live.step()
    result = run(case, out=tmp_path, resume=True)
    assert -by_hour(("rolling", parts), result, "engine") == approx([8, 4, 4, 0, 0, 8], abs=1e-6)


def test_a_minimum_time_is_rounded_up_to_whole_steps():
    case = hourly(3, engine=engine(min_up=1.25), grid=grid([0.3, 0.05, 0.05]), load=load(10))
    assert -power(run(case, horizon="all"), "engine") == approx([8, 4, 0]) == -power(run(case), "engine")


@every_way
def test_idle_consumption_lowers_the_efficiency_at_part_load(way):
    # Gas = 10 + heat / 0.9 while it is on: 82% at full load, and 75% at half.
    boiler = {"type": "boiler", "fuel": "gas", "heat": "pipe", "efficiency": 0.9, "heat_max": 90}
    boiler["commit"] = {"min_load": 0.2, "idle": {"gas": 10, "bus": "fan"}}
    devices = {"gas": grid(0.05, "gas"), "grid": grid(0.2), "load": load([90, 45, 0], "pipe")}
    result = ran(way, 3, series={"fan": [2, 1, 1]}, boiler=boiler, **devices)
    assert by_hour(way, result, "boiler", "gas") == approx([110, 60, 0])
    assert by_hour(way, result, "boiler", "bus") == approx([2, 1, 0])
    assert result.summary["cost"] == approx(170 * 0.05 + 3 * 0.2)


@pytest.mark.parametrize(
    "unit",
    [
        {"type": "boiler", "fuel": "gas", "heat": "bus", "efficiency": 0.5, "heat_max": 8},
        {"type": "heat_pump", "power": "gas", "heat": "bus", "cop": 0.5, "heat_max": 8},
        {"type": "power_to_heat", "power": "gas", "heat": "bus", "efficiency": 0.5, "heat_max": 8},
        {"type": "electric_chiller", "power": "gas", "cold": "bus", "cop": 0.5, "cold_max": 8},
        {"type": "absorption_chiller", "heat": "gas", "cold": "bus", "cop": 0.5, "cold_max": 8},
        {"type": "fuel_cell", "fuel": "gas", "power": "bus", "efficiency": 0.5, "power_max": 8},
        {"type": "fuel_cell", "fuel": "gas", "power": "bus", "efficiency": 0.5, "power_max": 8, "power_min": 5},
    ],
    ids=lambda unit: unit["type"],
)
def test_every_converter_can_be_committed(unit):
    devices = {"gas": grid(0.05, "gas"), "grid": grid([0.3, 0.05, 0.05]), "load": load(10)}
    result = run(hourly(3, plant=unit | {"commit": {"min_up": 2}}, **devices))
    assert -power(result, "plant", "bus") == approx([8, unit.get("power_min", 4), 0])


def test_a_unit_that_cannot_reach_its_least_load_owes_no_more():
    cell = {"type": "fuel_cell", "fuel": "gas", "power": "bus", "efficiency": 0.5, "power_min": 4}
    cell |= {"power_max": [8, 0, 8], "commit": {"min_up": 5, "running": True, "since": 0}}
    case = hourly(3, cell=cell, gas=grid(0.05, "gas"), grid=grid(0.05), load=load(10))
    for horizon in (1, "all"):
        assert -power(run(case, horizon=horizon), "cell", "bus") == approx([4, 0, 0])


def test_a_horizon_too_short_for_a_minimum_time_is_named_when_it_strands_a_unit():
    case = hourly(3, engine=engine(min_up=3), grid=grid(0.3), load=load([10, 10, 1]))
    with pytest.raises(parkwatt.InfeasibleError, match=r"surplus of 3 kW.*engine\.engine .* --horizon 3"):
        run(case, horizon=2)
    assert power(run(case, horizon=3), "engine") == approx([0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("horizon", [1, 5, "all"])
def test_an_outage_that_its_ramp_cannot_follow_ends_a_minimum_up_time(horizon):
    # It starts to its least load, stops for the outage, and owes three hours anew once it has started again.
    unit = engine(min_up=3) | {"max": [8, 0, 8, 8, 8], "ramp": 1}
    result = run(hourly(5, engine=unit, grid=grid([0.3, 0.3, 0.3, 0.05, 0.05]), load=load(10)), horizon=horizon)
    assert -power(result, "engine") == approx([4, 0, 4, 4, 4], abs=1e-6)


def test_a_unit_with_no_least_load_ramps_down_before_it_stops():
    unit = engine(min_load=0, running=True) | {"ramp": 3, "ramp_from": 8}
    result = run(hourly(3, engine=unit, grid=grid(0.05), load=load(10)), horizon="all")
    assert -power(result, "engine") == approx([5, 2, 0], abs=1e-6)


def test_a_run_that_release_279f4c9_stored_with_committed_units_resumes(tmp_path):
    stored = shutil.copytree(Path(__file__).with_name("stored_commitment"), tmp_path / "stored")
    result = run(stored / "case.yaml", out=stored / "run", resume=True)
    assert power(result, "large", "gas") == approx([10, 12, 14, 16])
    assert power(result, "small", "gas") == approx([5, 6, 7, 8])
    assert result.summary["cost"] == approx(4 * 30 * 0.3 - 78 * (0.4 * 0.3 - 0.04) + 2 * 0.25)
