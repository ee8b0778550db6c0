import pytest
from plant_parks import by_hour, every_way, hourly, ran
from pytest import approx

import parkwatt
from parks import every_method, grid, load, power, price, run, store

CABLE = {"type": "link", "from": "bus", "to": "far", "max": 10, "reverse_max": 5, "efficiency": 0.8}


@every_way
def test_a_link_loses_either_way_and_is_limited_on_what_it_sends(way):
    supplies = {"grid": grid([0.1, 0.5, 0.1]), "other": grid([0.5, 0.1, 0.12], "far")}
    result = ran(way, 3, cable=CABLE, near=load(20), far=load(20, "far"), **supplies)
    assert by_hour(way, result, "cable", "bus") == approx([10, -4, 0], abs=1e-3)  # 0.1 / 0.8 is above 0.12
    assert by_hour(way, result, "cable", "far") == approx([-8, 5, 0], abs=1e-3)


@pytest.mark.parametrize("method", ["newton", "admm", "central", "benders"])
@pytest.mark.parametrize("horizon", [1, "all"])
def test_a_link_does_not_burn_power_by_sending_both_ways(method, horizon):
    # Sending 10 and getting 4 of them back would take 6 kW at a negative price, in place of 4 / 0.8 = 5.
    case = hourly(2, cable=CABLE, grid=grid(-0.1, import_max=50), far=load(4, "far"))
    case["agents"]["cable"]["devices"]["cable"]["reverse_max"] = 10
    result = run(case, method=method, horizon=horizon)
    assert power(result, "cable", "bus") == approx([5, 5], rel=1e-3)
    assert price(result, "far") == approx([-0.125] * 2, rel=1e-2)


@every_way
def test_final_max_caps_the_end_of_a_plan_and_of_nothing_else(way):
    cells = store(10, 2, 10, final_max=3)
    result = ran(way, 2, storage="none", grid=grid([-0.2, -0.1], import_max=50), load=load(4), cells=cells)
    levels = result.storage.level.to_numpy()[way[1] - 1 :: way[1]]
    assert levels == approx([7, 3] if way[0] == "all" else [10, 10], abs=1e-2)  # the load can take only 4 back


def test_final_max_lowers_the_default_of_final_and_must_not_cross_it():
    case = hourly(2, grid=grid(0.1), load=load(4), cells=store(10, 8, 10, final_max=3))
    assert run(case, horizon="all", method="central").storage.level.iloc[-1] == approx(3)
    with pytest.raises(parkwatt.InputError, match=r"final \(5\) is above final_max \(3\)"):
        run(hourly(2, grid=grid(0.1), cells=store(10, 8, 10, final=5, final_max=3)))


def charger(energy, leave="02:00", **more):
    sessions = ({"arrive": "2025-01-06 00:00", "leave": f"2025-01-06 {leave}", "energy": energy},)
    return {"type": "ev_charger", "market": "bus", "power": 10, "sessions": sessions, **more}


@every_way
@pytest.mark.parametrize("ahead", [1, 2])
def test_chargers_behind_a_tight_connection_fall_short_by_priority(way, ahead):
    # 20 kWh come through. The van gets its 14, and the car 6 of its 16.
    cars = {"van": charger(14, unserved_price=2), "car": charger(16, unserved_price=1)}
    result = ran(way, 2, ahead, grid=grid(0.1, import_max=10), **cars)
    assert by_hour(way, result, "van").sum() == approx(14, abs=1e-2)
    assert by_hour(way, result, "car").sum() == approx(6, abs=1e-2)
    assert result.summary["unserved"] == approx(10, abs=1e-2)
    assert result.summary["cost"] == approx(20 * 0.1 + 10 * 1, abs=1e-2)


@every_method
def test_a_car_that_falls_behind_catches_up_and_pays_nothing(method):
    case = hourly(3, grid=grid(0.1, import_max=[0, 10, 10]), car=charger(15, "03:00", unserved_price=1))
    result = run(case, method=method)
    assert power(result, "car") == approx([0, 7.5, 7.5], abs=1e-2)
    assert result.summary["cost"] == approx(1.5, abs=1e-2)


def test_what_cannot_fit_is_paid_for_too():
    with pytest.warns(UserWarning, match="only 20 fit"):
        summary = run(hourly(2, grid=grid(0.1), car=charger(25, unserved_price=1)), method="central").summary
    assert (summary["unserved"], summary["cost"]) == approx((5, 2 + 5))


def test_an_on_off_charger_takes_no_part_load_to_leave_short():
    case = hourly(2, grid=grid(0.1, import_max=[10, 4]), car=charger(15, unserved_price=1, on_off=True))
    result = run(case, horizon="all")
    assert power(result, "car") == approx([10, 0], abs=1e-6)
    assert result.summary["unserved"] == approx(5)
