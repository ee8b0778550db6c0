import pandas as pd
import pytest
from pytest import approx

import parkwatt
from parks import grid, load, park, power, price, run, store

both = pytest.mark.parametrize("method", ["newton", "central"])
any_horizon = pytest.mark.parametrize("horizon", [1, 2, "all"])


@both
@any_horizon
def test_a_store_at_its_minimum_is_held_there_against_its_losses(method, horizon):
    case = park(3, grid=grid(0.3), tank=store(10, 5, 4, minimum=5, loss_per_hour=0.1))
    assert power(run(case, method=method, horizon=horizon, storage="none"), "tank") == approx([0.5] * 3, rel=1e-4)


@both
@any_horizon
def test_a_store_that_the_park_cannot_hold_sinks_with_a_warning_and_takes_no_other_with_it(method, horizon):
    tank = store(10, 5, 4, minimum=5, loss_per_hour=0.1, final=0)
    case = park(3, cut=grid(0.3, "cut", import_max=0.2), cold=tank | {"market": "cut"}, grid=grid(0.3), warm=tank)
    with pytest.warns(UserWarning, match=r"cold\.cold: is below its minimum"):
        result = run(case, method=method, horizon=horizon, storage="none")
    levels = result.storage.groupby("device")["level"].apply(list)
    assert (result.summary["status"], levels["warm"]) == ("converged", approx([5] * 3, rel=1e-5))
    assert levels["cold"][0] == approx(4.7, rel=1e-4)
    assert result.storage.discharge.max() < 1e-9
    assert abs(price(result, "cut")).max() < 0.31


@both
def test_once_a_store_has_reached_its_minimum_it_is_held_there(method):
    # It fills to 10, is at 9 after the loss, gives 4, and then needs 0.5 an hour.
    tank = store(10, 1, 10, minimum=5, loss_per_hour=0.1)
    with pytest.warns(UserWarning, match="starts at 1"):
        result = run(park(3, grid=grid([0.1, 0.9, 0.3]), tank=tank, load=load(9)), method=method, horizon="all")
    assert result.storage.level.tolist() == approx([10, 5, 5], rel=1e-4)


def engine(available, **more):
    own = {"type": "chp", "fuel": "gas", "power": "bus", "heat": "heat", "power_efficiency": 0.5, "heat_efficiency": 0}
    own |= {"fuel_max": available, "ramp": 4, **more}
    return park(len(available), grid=grid(0.5), gas=grid(0.05, "gas"), load=load(50), engine=own)


@any_horizon
@pytest.mark.parametrize(
    ("commit", "fuel"), [({"min_load": 0.5, "running": True}, [20, 18, 14, 10, 0]), (None, [16, 12, 8, 4, 0])]
)
def test_a_unit_ramps_down_in_time_for_its_outage(horizon, commit, fuel):
    case = engine([20, 20, 20, 20, 0], commit=commit, ramp_from=20)
    assert power(run(case, horizon=horizon), "engine", "gas") == approx(fuel, abs=1e-4)


def test_an_outage_that_nobody_saw_coming_trips_the_unit():
    with parkwatt.Live(engine([20, 20], ramp_from=20), backend="inline") as live:
        assert live.step().power["engine.engine"]["gas"] == approx(20)
        assert live.step({"engine_fuel_max": 0}).power["engine.engine"]["gas"] == 0


@both
@pytest.mark.parametrize("horizon", [1, 3])
def test_work_is_not_put_off_into_hours_of_which_nothing_is_known(method, horizon):
    batch = {"type": "deferrable_load", "market": "bus", "energy": 10, "max": 10}
    result = run(
        park(6, grid=grid([0.1, 0.2, 0.3, 0.4, 0.5, 0.6]), batch=batch, load=load(1)), method=method, horizon=horizon
    )
    assert power(result, "batch") == approx([10, 0, 0, 0, 0, 0], abs=1e-3)


@pytest.mark.parametrize("start", ["2025-03-27", "2025-10-23"])
def test_a_learnt_value_follows_the_local_clock_on_the_day_that_it_changes(start):
    tariff = {"daily": [0.1 if hour == 9 else 0.5 if hour == 10 else 0.3 for hour in range(24)]}
    cells = store(10, 0, 10, charge_efficiency=0.9)
    case = park(90, series={"tariff": tariff}, grid=grid("tariff"), cells=cells, load=load(20))
    case["time"] |= {"start": f"{start} 00:00", "timezone": "Europe/Berlin"}
    last = run(case, method="central", storage="learnt").storage[-16:].set_index("time")
    assert (last.charge.idxmax().hour, last.discharge.idxmax().hour) == (9, 10)


BATTERY = store(100, 80, 10, type="battery", replacement_cost=100, cycle_life={0.4: 10000, 0.8: 3750})


@pytest.mark.parametrize("horizon", [1, "all"])
def test_self_discharge_is_no_wear(horizon):
    result = run(park(3, cells=BATTERY | {"loss_per_hour": 0.1, "final": 0}), method="central", horizon=horizon)
    assert (result.summary["cost"], result.storage.level.iloc[-1]) == approx((0, 80 * 0.9**3), abs=1e-7)


def test_a_measured_level_is_no_wear():
    with parkwatt.Live(park(3, cells=BATTERY), backend="inline", method="central") as live:
        assert [live.step(levels={"cells.cells": level}).cost for level in (20, 100, 0)] == approx([0] * 3, abs=1e-7)


def test_a_link_between_two_carriers_is_warned_of():
    case = park(grid=grid(0.1), tie={"type": "link", "from": "bus", "to": "pipe", "max": 9}, load=load(1, "pipe"))
    with pytest.warns(UserWarning, match="tie: its markets should have one carrier, and they carry heat and power"):
        run(case | {"markets": {"bus": "power", "pipe": "heat"}})


def test_every_file_with_times_takes_a_fixed_offset(tmp_path):
    (tmp_path / "cars.csv").write_text("arrive,leave,energy\n2025-01-06 06:30,2025-01-06 07:30,5\n")
    sessions = {"file": str(tmp_path / "cars.csv"), "timezone": "UTC+5:30"}
    bay = {"type": "ev_charger", "market": "bus", "power": 10, "sessions": sessions}
    assert power(run(park(3, grid=grid(0.1), bay=bay), horizon="all"), "bay") == approx([0, 5, 0])

    meter = pd.DataFrame(
        {"baseline": 500.0, "offer_2h": [0.1, 0, 0.05] * 40}, pd.date_range("2025-03-03", periods=120, freq="h")
    )
    meter["load"] = 500 + 500 * (meter.offer_2h.shift(2, fill_value=0) - meter.offer_2h)
    meter.to_csv(tmp_path / "meter.csv", index_label="time")
    fits = [parkwatt.estimate_response(tmp_path / "meter.csv", timezone=zone).response for zone in ("UTC+1", "UTC")]
    assert fits[0] == approx(fits[1])
