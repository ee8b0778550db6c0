import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import parkwatt
from parks import (
    REAL_WEEK,
    beside_central,
    cost,
    every_method,
    grid,
    load,
    needs_shared,
    park,
    random_park,
    run,
    store,
)

first_order = pytest.mark.parametrize("method", ["fista", "gradient"])


def assert_steps_match_central(case, **options):
    for decision, reference in beside_central(case, **options):
        assert decision.converged
        assert cost(decision) == approx(cost(reference), rel=1e-4)


@first_order
def test_industrial_park_matches_central_step_by_step(method):
    assert_steps_match_central("industrial-park", method=method)


@needs_shared
@first_order
def test_real_week_matches_central_step_by_step(method):
    assert_steps_match_central(REAL_WEEK, method=method)


@first_order
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000), costs=st.sampled_from(["linear", "mixed"]))
def test_random_parks_match_central_step_by_step(method, seed, costs):
    assert_steps_match_central(random_park(seed, 3, costs), method=method)


def test_fista_takes_at_most_half_the_rounds_of_the_gradient():
    fista, gradient = (
        run("industrial-park", method=rule).summary["rounds"]["median"] for rule in ("fista", "gradient")
    )
    assert fista <= gradient / 2


@every_method
def test_a_shortfall_is_named_with_its_market_time_and_size(method):
    with pytest.raises(parkwatt.InfeasibleError, match=r"2025-01-06T01:00.*'bus' is short by 3 kW"):
        run(park(3, grid=grid(0.3, import_max=5), load=load([4, 8, 4])), method=method)


@every_method
def test_a_plan_names_the_step_at_which_the_store_runs_out(method):
    case = park(3, grid=grid(0.3, import_max=5), battery=store(1, 1, 5, final=0), load=load([5, 8, 4]))
    with pytest.raises(parkwatt.InfeasibleError, match=r"T01:00.*'bus' is short by 2 kW"):
        run(case, method=method, horizon="all")


@every_method
def test_heat_that_nothing_can_take_is_a_surplus(method):
    chp = {"type": "chp", "fuel": "gas", "power": "bus", "heat": "heat", "power_efficiency": 0.4}
    case = park(gas=grid(0.1, "gas"), chp=chp | {"heat_efficiency": 0.4, "fuel_max": 50}, a=load(8), b=load(2, "heat"))
    with pytest.raises(parkwatt.InfeasibleError, match=r"'bus' is short|'heat' has a surplus"):
        run(case, method=method)


@every_method
def test_an_unreachable_final_level_names_the_store(method):
    with pytest.raises(parkwatt.InfeasibleError, match=r"battery\.battery cannot keep its own limits"):
        run(park(2, grid=grid(0.3), battery=store(10, 0, 1, final=9)), method=method, horizon="all")


def test_a_step_that_runs_out_of_rounds_is_marked():
    result = run("industrial-park", steps=2, max_rounds=5)
    assert result.summary["status"] == "not_converged"
    assert not result.steps.converged.any()
    assert result.steps.rounds.max() <= 5
