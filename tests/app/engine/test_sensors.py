import datetime
import math
import warnings

import numpy as np
import pytest
from plant_parks import hourly
from pytest import approx

import parkwatt
from parks import grid, load, store

ENGINE = {"type": "converter", "gives": {"bus": 1}, "max": 8, "cost": 0.1}
HALL = {"type": "building", "heat": "bus", "inertia": 10, "conductance": 1, "outdoor": 0, "low": 20, "high": 22}
BAY = {"type": "ev_charger", "market": "bus", "power": 10, "sessions": ()}


def live(hours=6, options=None, **devices):
    case = hourly(hours, **{"grid": grid(0.3), "load": load(10), **devices})
    return parkwatt.Live(case, **{"backend": "inline", "method": "central", **(options or {})})


def takes(park, device, **reading):
    name = f"{device}.{device}"
    return park.step(devices={name: reading} if reading else None).power[name]["bus"]


@pytest.mark.parametrize("method", ["newton", "benders"])
def test_a_reading_slightly_out_of_range_is_clipped_with_a_note(method, tmp_path):
    pv = {"type": "renewable", "market": "bus", "available": [0, 0, 50]}
    options = {"method": method, "storage": "none", "out": tmp_path}
    with live(3, options, pv=pv, cells=store(400, 100, 4)) as park:
        with pytest.warns(UserWarning, match="slightly out of range"):
            now = park.step({"pv_available": -0.3}, {"cells.cells": 400.4})
        assert now.levels["cells.cells"] == approx(396, abs=1e-3)
        assert now.power["pv.pv"]["bus"] == approx(0, abs=1e-6)
        assert now.notes == [
            "series: 'pv_available', as pv's available, reads -0.3, slightly out of range, and is taken as 0",
            "levels: cells.cells: reads 400.4, slightly out of range, and is taken as 400",
        ]
        again = park.step({"pv_available": -0.2}, {"cells.cells": -0.5})
        assert (len(again.notes), again.levels["cells.cells"]) == (2, approx(0, abs=1e-3))
        assert park.step().notes == []
    assert parkwatt.Result(tmp_path).summary["warnings"] == now.notes


def test_a_unit_ramps_from_its_measured_output():
    chp = {"type": "chp", "fuel": "gas", "power": "bus", "heat": "gas", "power_efficiency": 0.4, "heat_efficiency": 0}
    with live(chp=chp | {"fuel_max": 20, "ramp": 5}, gas=grid(0.04, "gas")) as park:
        assert takes(park, "chp") == approx(-8)
        assert takes(park, "chp", output=2) == approx(-4)  # 5 kW of fuel, and 5 more
        assert takes(park, "chp") == approx(-6)
        assert takes(park, "chp", running=False) == approx(-2)


@pytest.mark.parametrize("reading", [{"running": False}, {"output": 0.01}, {"running": np.False_, "output": 0}])
def test_a_unit_that_has_tripped_owes_its_minimum_down_time(reading):
    with live(engine=ENGINE | {"ramp": 1, "commit": {"min_down": 2, "running": True}}) as park:
        made = [takes(park, "engine"), takes(park, "engine", **reading), *(takes(park, "engine") for _ in range(3))]
    assert made == approx([-8, 0, 0, -4, -5], abs=1e-6)


def test_a_unit_that_was_started_by_hand_owes_its_minimum_up_time():
    with live(grid=grid(0.05), engine=ENGINE | {"ramp": 1, "commit": {"min_up": 3}}) as park:
        assert takes(park, "engine") == approx(0, abs=1e-6)
        made = [takes(park, "engine", output=1, since=1), takes(park, "engine"), takes(park, "engine")]
    assert made == approx([-4, -4, 0], abs=1e-6)


def test_a_building_goes_on_from_its_measured_temperature_even_outside_its_limits():
    gone = 1 - math.exp(-0.1)
    with live(hall=HALL | {"initial": 20, "max": 30}) as park:
        assert takes(park, "hall", temperature=21) == approx(21 - 1 / gone)
        assert takes(park, "hall", temperature=25) == approx(0, abs=1e-4)  # it cannot cool, and drifts to 22.6
        # From 18 °C full power reaches 19.14 °C, and the next hour brings it back within its limits.
        assert takes(park, "hall", temperature=18) == approx(30, abs=1e-4)
        reached = 18 + gone * 12
        assert takes(park, "hall") == approx(reached + (20 - reached) / gone, abs=1e-3)
        assert takes(park, "hall") == approx(20)


@pytest.mark.parametrize("method", ["newton", "central", "benders"])
def test_cars_come_and_go(method):
    first, second = {"leave": "04:00", "energy": 12}, {"leave": datetime.datetime(2025, 1, 6, 4), "energy": 10}
    with live(options={"method": method}, bay=BAY | {"plugs": 2}, other=BAY | {"plugs": 2}) as park:
        taken = [
            takes(park, "bay"),
            takes(park, "bay", cars=[first]),
            takes(park, "bay", cars=[{"leave": "04:00"}, second]),
            takes(park, "bay", cars=[{"leave": "04:00", "energy": 5}]),
            takes(park, "bay"),
        ]
    assert taken == approx([0, 4, 4 + 5, 5, 0], abs=1e-3)


def test_a_measured_car_takes_the_place_of_an_expected_one_and_outlasts_a_crash(tmp_path):
    bay = BAY | {"sessions": ({"arrive": "01:00", "leave": "03:00", "energy": 16},)}
    bay["sessions"] += ({"arrive": "04:00", "leave": "06:00", "energy": 2},)
    with live(options={"out": tmp_path}, bay=bay) as park:
        taken = [takes(park, "bay", cars=[{"leave": "03:00", "energy": 9}])]
    with live(options={"out": tmp_path, "resume": True}, bay=bay) as park:
        taken += [takes(park, "bay") for _ in range(4)] + [takes(park, "bay", cars=[])]
    assert taken == approx([3, 3, 3, 0, 1, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("devices", "complaint"),
    [
        ({"engin.engine": {}}, "did you mean 'engine.engine'"),
        ({"engine.engine": 5}, "must map names"),
        ({"engine.engine": {"ouput": 5}}, "engine.engine: unknown reading 'ouput'; did you mean 'output'"),
        ({"engine.engine": {"output": 80}}, "output 80 is above its limit of 8"),
        ({"engine.engine": {"output": math.nan}}, "finite number"),
        ({"engine.engine": {"running": "no"}}, "true or false"),
        ({"engine.engine": {"running": False, "output": 6}}, "running is false, but output is 6"),
        ({"load.load": {"output": 1}}, "a load takes no readings"),
        ({"hall.hall": {"temperature": 293}}, "is it in °C"),
        ({"bay.bay": {"cars": [{"leave": "noon", "energy": 1}]}}, r"cars\[0\].leave: 'noon' is not a time"),
        ({"bay.bay": {"cars": [{"leave": "05:00"}]}}, "no car is known"),
        ({"bay.bay": {"cars": [{"leave": "05:00", "energy": 1}] * 2}}, "`plugs` is 1"),
    ],
)
def test_a_refused_reading_changes_nothing(devices, complaint):
    with live(engine=ENGINE | {"ramp": 2, "ramp_from": 0}, hall=HALL | {"initial": 20}, bay=BAY) as park:
        park.step()
        with pytest.raises(parkwatt.InputError, match=complaint):
            park.step(devices={"engine.engine": {"output": 6}} | devices)
        assert takes(park, "engine") == approx(-4)


@pytest.mark.parametrize("method", ["central", "benders"])
def test_time_passes_in_skipped_steps(method, tmp_path):
    devices = {
        "grid": grid([0.3, 0.05, 0.05, 0.05, 0.05, 0.05]),
        "engine": ENGINE | {"commit": {"min_up": 4}},
        "tank": store(10, 8, 0, loss_per_hour=0.5),
        "bay": BAY | {"sessions": ({"arrive": "02:00", "leave": "05:00", "energy": 8},)},
        "kiln": {"type": "deferrable_load", "market": "bus", "energy": 9, "max": 3, "start": "2025-01-06 01:00"},
    }
    devices["kiln"]["deadline"] = "2025-01-06 05:00"
    with live(options={"method": method, "out": tmp_path}, **devices) as park, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        park.step()
        park.skip()
        park.skip_to("2025-01-06 03:20")
        with pytest.raises(parkwatt.InputError):
            park.step(levels={"tank.tank": 99})
        now = park.step()
        assert now.time.hour == 3
        assert now.levels["tank.tank"] == approx(8 / 2**4)
        assert [now.power[f"{name}.{name}"]["bus"] for name in ("engine", "bay", "kiln")] == approx([-4, 4, 3])
        assert now.notes == [
            "devices: kiln.kiln: after the skipped steps, 3 of its energy no longer fit before its deadline"
        ]
    with (
        live(options={"method": method, "out": tmp_path, "resume": True}, **devices) as park,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        assert takes(park, "engine") == approx(0, abs=1e-6)
        park.step()
    result = parkwatt.Result(tmp_path)
    assert result.steps.time.dt.hour.tolist() == [0, 3, 4, 5]
    assert (result.summary["status"], result.summary["steps_skipped"]) == ("converged", 2)


def test_a_forecast_keeps_its_place_in_time_over_a_skip():
    with live(4, {"method": "newton"}, load=load([1] * 4)) as park:
        park.step({"load_demand": [5, 6, 7]})
        park.skip()
        with pytest.warns(UserWarning, match="skipped 1 of the steps, from 2025-01-06T01:00"):
            assert [takes(park, "load"), takes(park, "load")] == approx([7, 1])


def test_a_skip_stays_within_the_case():
    with live(3) as park:
        for wrong in (
            lambda: park.skip(4),
            lambda: park.skip(-1),
            lambda: park.skip_to("2025-01-07"),
            lambda: park.skip_to("soon"),
        ):
            with pytest.raises(parkwatt.InputError, match="skip"):
                wrong()
        park.skip_to("2024-12-31")
        assert park.time.hour == 0
