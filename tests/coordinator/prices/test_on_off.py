"""Integers that stay with their owners, under `newton` and `admm`."""

from typing import Literal

import numpy as np
import pytest
from committed_parks import committed_park
from pytest import approx

import parkwatt
from parks import grid, load, park, power, price, run
from parkwatt.extend import Device, Market, Model

both_rules = pytest.mark.parametrize("method", ["newton", "admm"])


def near(expected):
    return approx(expected, rel=1e-4, abs=1e-4)


def committed(tariff, demand=10, fuel_max=20, supply=None, **commit):
    """Power from the CHP costs 0.04 / 0.4 = 0.10, between 4 and 8 kW. Its heat is thrown away."""
    chp = {"type": "chp", "fuel": "gas", "power": "bus", "heat": "pipe", "power_efficiency": 0.4}
    chp |= {"heat_efficiency": 0.4, "fuel_max": fuel_max, "commit": commit}
    others = {
        "gas": grid(0.04, "gas"),
        "grid": grid(tariff, **supply or {}),
        "vent": {"type": "vent", "market": "pipe"},
    }
    return park(len(tariff), chp=chp, load=load(demand), **others)


@both_rules
def test_a_unit_stays_on_when_a_restart_costs_more_and_prices_are_those_with_it_held(method):
    # Staying on through the cheap step wastes 4 kW · 0.05 = 0.2; a stop and a start cost 0.3.
    result = run(committed([0.3, 0.05, 0.3], start_cost=0.2, stop_cost=0.1), method=method, horizon="all")
    assert power(result, "chp", "bus") == near([-8, -4, -8])
    assert price(result) == near([0.3, 0.05, 0.3])
    assert (result.summary["cost"], result.summary["lower_bound"]) == near((3.7, 3.7))
    assert result.table("details").value.tolist() == [1, 1, 1]


@both_rules
def test_a_unit_is_off_below_its_least_load_and_a_start_is_in_no_price(method):
    # Relaxed, the unit would be 3/8 on in the first step, and its start would raise the second price.
    result = run(committed([0.3, 0.3], demand=[3, 6], start_cost=0.4), method=method, horizon="all")
    assert power(result, "chp", "bus") == near([0, -6])
    assert price(result) == near([0.3, 0.1])
    assert result.summary["cost"] == near(0.9 + 0.6 + 0.4)
    assert result.summary["gap"] <= 1e-3


@both_rules
@pytest.mark.parametrize("horizon", [1, 2])
def test_a_rolling_run_carries_the_commitment_over(method, horizon):
    result = run(committed([0.3] * 3, start_cost=0.5), method=method, horizon=horizon)
    assert result.summary["cost"] == near(3 * 1.4 + 0.5)


@both_rules
def test_a_park_that_only_a_unit_half_on_could_serve_is_infeasible(method):
    with pytest.raises(parkwatt.InfeasibleError, match="market 'bus'"):
        run(committed([0.3], demand=3, supply={"import_max": 1}), method=method)


@both_rules
def test_a_charger_takes_all_or_nothing(method):
    # Relaxed, the car lives on the 4 kW of sun in each hour. Whole, it buys 3 kWh in the cheaper one.
    stay = {"arrive": "2025-01-06 00:00", "leave": "2025-01-06 02:00", "energy": 7}
    charger = {"type": "ev_charger", "market": "bus", "power": 7, "sessions": [stay], "on_off": True}
    case = park(2, car=charger, pv={"type": "renewable", "market": "bus", "available": 4}, grid=grid([0.3, 0.2]))
    result = run(case, method=method, horizon="all")
    assert power(result, "car") == near([0, 7])
    assert (result.summary["cost"], result.summary["lower_bound"]) == approx((0.6, 0.6), rel=1e-3)


class TapChanger(Device):
    """Gives a whole number of blocks of 2 kW, from −3 to 5, at 0.10."""

    type: Literal["test_blocks"] = "test_blocks"
    market: Market

    def needs(self):
        return {"integers"}

    def model(self, window):
        blocks = window.variable(low=-3, high=5, integer=True)
        return Model(takes={self.market: -2 * blocks}, cost=0.2 * blocks)


@both_rules
def test_a_users_integer_need_not_be_zero_or_one(method):
    # What is left over sells at 0.02, and what is missing costs 0.30: so round up, unless under 2/7 of a block is left.
    blocks = {"type": "test_blocks", "market": "bus"}
    case = park(3, blocks=blocks, load=load([6.2, 7.5, -3.1]), grid=grid(0.3, sell_price=0.02, export_max=9))
    assert power(run(case, method=method, horizon="all"), "blocks") == near([-6, -8, 2])


def test_auto_keeps_to_benders_where_the_case_has_every_device():
    assert run(committed([0.3])).summary["method"] == "benders"


@pytest.mark.filterwarnings("ignore:the plan may be up to")
@pytest.mark.parametrize("seed", [0, 4, 8])
def test_a_plan_is_near_the_optimum_and_its_bound_below(seed):
    case = committed_park(seed, hubs=2, steps=8)
    best, found = run(case, method="extensive", gap=1e-5).summary["objective"], run(case, method="newton")
    assert found.summary["status"] == "converged"
    assert found.summary["lower_bound"] <= best * (1 + 1e-6)
    assert best * (1 - 1e-4) <= found.summary["objective"] <= 1.005 * best
    assert np.isin(found.table("details").value, [0, 1]).all()
