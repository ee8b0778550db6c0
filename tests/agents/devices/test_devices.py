"""Each device, small enough to work out by hand."""

import pytest
from pytest import approx

from parks import every_method, grid, load, park, power, price, run

CHP = {"type": "chp", "fuel": "gas", "power": "bus", "heat": "heat", "power_efficiency": 0.3, "heat_efficiency": 0.5}
BOILER = {"type": "boiler", "fuel": "gas", "heat": "heat", "efficiency": 0.8, "heat_max": 100}


@every_method
@pytest.mark.parametrize(("unit", "per_kw"), [("kW", 1), ("MW", 1e-3)])
def test_two_sources_meet_at_equal_marginal_cost(method, unit, per_kw):
    # 0.02·a = 0.04·b and a + b = 30
    a, b = (grid(0, cost_quadratic=cost / per_kw**2) for cost in (0.01, 0.02))
    result = run(park(unit=unit, a=a, b=b, load=load(30 * per_kw)), method=method)
    assert [*power(result, "a"), *power(result, "b")] == approx([-20 * per_kw, -10 * per_kw], rel=1e-4)
    assert result.summary["cost"] == approx(6, rel=1e-4)
    assert price(result) == approx([0.4 / per_kw], rel=1e-4)


@every_method
@pytest.mark.parametrize(("step", "hours"), [("1min", 1 / 60), ("15min", 0.25), ("1d", 24)])
def test_prices_are_per_energy_at_any_step_length(method, step, hours):
    result = run(park(step=step, cheap=grid(0.1, import_max=4), dear=grid(0.3), load=load(10)), method=method)
    assert price(result) == approx([0.3], rel=1e-4)
    assert result.summary["cost"] == approx((4 * 0.1 + 6 * 0.3) * hours, rel=1e-4)


@every_method
def test_a_chp_runs_until_its_heat_has_no_use(method):
    # 10 kW of heat takes 20 of gas and gives 6 of power; one more costs 2 of gas and saves 0.6 of power
    case = park(
        power=grid(0.3),
        gas=grid(0.1, "gas"),
        chp=CHP | {"fuel_max": 50},
        boiler=BOILER,
        line=load(20),
        halls=load(10, "heat"),
    )
    result = run(case, method=method)
    assert power(result, "chp") == approx([20, -6, -10], rel=1e-4)
    assert price(result, "heat") == approx([2 * 0.1 - 0.6 * 0.3], rel=1e-3)


@every_method
def test_the_boiler_tops_up_the_heat_pump(method):
    pump = {"type": "heat_pump", "power": "bus", "heat": "heat", "cop": 3, "heat_max": 6}
    case = park(
        power=grid(0.3), gas=grid(0.1, "gas"), pump=pump, boiler=BOILER | {"cost": 0.01}, halls=load(10, "heat")
    )
    result = run(case, method=method)
    assert power(result, "pump") == approx([2, -6], rel=1e-4)
    assert power(result, "boiler") == approx([5, -4], rel=1e-4)
    assert price(result, "heat") == approx([0.1 / 0.8 + 0.01], rel=1e-4)


@every_method
def test_a_full_link_splits_the_price_and_costs_either_way(method):
    link = {"type": "link", "from": "west", "to": "bus", "max": 5, "reverse_max": 2, "cost": 0.01}
    case = park(2, a=grid([0.1, 0.5], "west"), b=grid(0.3), link=link, town=load(8, "west"), works=load(8))
    result = run(case, method=method)
    assert power(result, "link", "west") == approx([5, -2], rel=1e-4)
    assert price(result, "west") == approx([0.1, 0.5], rel=1e-4)
    assert result.steps.cost.tolist() == approx([1.3 + 0.9 + 0.05, 3.0 + 3.0 + 0.02], rel=1e-4)


@every_method
def test_surplus_sun_is_sold_then_curtailed(method):
    sun = {"type": "renewable", "market": "bus", "available": 10}
    result = run(park(grid=grid(0.3, sell_price=0.1, export_max=3), sun=sun, load=load(4)), method=method)
    assert power(result, "sun") == approx([-7], rel=1e-4)
    assert result.summary["cost"] == approx(-0.3, rel=1e-4)
    assert price(result) == approx([0], abs=1e-5)


@every_method
def test_a_vent_takes_what_is_paid_for(method):
    vent = {"type": "vent", "market": "bus", "max": 4, "cost": 0.02}
    result = run(park(grid=grid(-0.1), vent=vent), method=method)
    assert result.summary["cost"] == approx(4 * (0.02 - 0.1), rel=1e-4)


@every_method
def test_an_elastic_load_buys_until_its_value_meets_the_price(method):
    # 0.5 − 2·0.05·x = 0.2
    fans = {"type": "elastic_load", "market": ["bus", "other"], "value": 0.5, "saturation": 0.05, "max": 10}
    result = run(park(a=grid(0.2), b=grid(0.25, "other"), fans=fans), method=method)
    assert power(result, "fans") == approx([3, 0], abs=1e-4)
    assert result.summary["cost"] == approx(0.6 - 1.5 + 0.45, rel=1e-4)


@every_method
def test_load_is_shed_at_its_price(method):
    case = park(
        a=grid(0.2, import_max=3), b=grid(0.3, "b", import_max=4), load=load(8, ["bus", "b"], unserved_price=500)
    )
    result = run(case, method=method)
    assert result.summary["unserved"] == approx(1, rel=1e-3)
    assert price(result) == approx([500], rel=1e-4)


@every_method
def test_a_grid_never_buys_and_sells_at_once(method):
    result = run(park(grid=grid(0.1, sell_price=0.2, export_max=5), load=load(2)), method=method)
    assert result.summary["cost"] == approx(0.2, rel=1e-4)


@every_method
def test_a_limit_of_1e9_is_no_limit(method):
    utility = grid(0.3, sell_price=0.1, import_max=1e9, export_max=1e9, cost_quadratic=0.01)
    result = run(park(grid=utility, load=load(2)), method=method)
    assert result.summary["cost"] == approx(0.64, rel=1e-4)


@every_method
def test_a_market_of_one_agent_is_balanced_and_priced_inside_it(method):
    case = park(gas=grid(0.1, "gas"), boiler=BOILER, halls=load(8, "heat"))
    case["agents"]["boiler"]["devices"] |= case["agents"].pop("halls")["devices"]
    result = run(case, method=method)
    assert price(result, "heat") == approx([0.125], rel=1e-4)
    assert result.agents.payments.tolist() == approx([-1, 1], rel=1e-4)
    assert result.agents.cost.tolist() == approx([1, 0], rel=1e-4)
