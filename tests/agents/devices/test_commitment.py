import pytest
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
