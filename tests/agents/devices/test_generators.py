import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from parks import PRICE_RULES, grid, load, park, power, run
from parkwatt import InputError

SIDES = {"fuel": "gas", "power": "bus"}
PLANT = {"type": "combined_cycle", **SIDES, "heat": "heat", "power_efficiency": 0.4, "heat_efficiency": 0.5}
VENT = {"type": "vent", "market": "heat"}
SLOW = {"a": [0.5], "b": [1], "delay": 0, "sample_seconds": 6 * 3600}  # no heat at once, then a half, a quarter, ...


def following(demand, step, **plant):
    """The plant is the only source of power."""
    plant = PLANT | {"power_max": 40} | plant
    return park(len(demand), step, plant=plant, users=load(demand), gas=grid(1, "gas"), vent=VENT)


@pytest.mark.parametrize("horizon", [1, 3, "all"])
def test_heat_follows_the_papers_difference_equation(horizon):
    demand = [40.0, 40, 8, 20, 0, 0]
    fuel = np.repeat(demand, 18) / 0.4
    heat = lfilter([0, 0, 0, 0, 0.2087, 0.06311, 0.3656, 0.4031], [1, -1.6301, 0.6292, 0.3266, -0.2570], fuel)
    result = run(following(demand, "15min"), method="central", horizon=horizon)
    assert -power(result, "plant", "heat") == approx(heat.reshape(6, 18).mean(axis=1) * 0.5 / 15.1457, abs=1e-3)


@pytest.mark.parametrize("step", ["1min", "15min", "1h"])
def test_a_steady_plant_stays_steady_and_no_heat_is_lost_at_any_step(step):
    case = following([8.0, 8, 30, 12], step, power_min=8, no_load_fuel=4)
    result = run(case, method="central")
    heat, fuel = -power(result, "plant", "heat"), power(result, "plant", "gas")
    assert heat[:2] == approx(0.5 * (4 + 8 / 0.4))
    hours = {"1min": 1 / 60, "15min": 0.25, "1h": 1}[step]
    assert hours * (0.5 * fuel - heat).sum() == approx(result.summary["stored_change"], abs=1e-6)


def heating(days):
    """Heat is needed in the last quarter of each day. The plant's own costs 0.8 · 0.5 a unit, and the boiler's 3."""
    return park(
        4 * days,
        "6h",
        plant=PLANT | {"power_max": 40, "lag": SLOW},
        spill={"type": "vent", "market": "bus"},
        gas=grid(0.2, "gas"),
        boiler=grid(3, "heat"),
        buildings=load([0.0, 0, 0, 20] * days, "heat"),
        vent=VENT,
    )


@pytest.mark.parametrize("rule", ["spar", "learnt"])
def test_a_learnt_value_fires_the_plant_before_the_heat_is_needed(rule):
    # A myopic plant never runs, and the boiler costs 3 · 20 · 6 = 360 a day.
    myopic, learnt = (
        run(heating(12), method="central", storage=each).steps.cost[-8:].sum() / 2 for each in ("none", rule)
    )
    assert myopic == approx(360)
    assert learnt < 0.5 * myopic


@pytest.mark.parametrize("method", [method for method in PRICE_RULES if method != "gradient"])
def test_prices_find_the_central_plan_for_the_plant(method):
    # Half of 40 arrives a step later: 80 of fuel for 6 h at 0.2.
    for each in (method, "central"):
        assert run(heating(1), method=each, horizon="all").summary["cost"] == approx(96, rel=1e-3)


def test_a_fuel_cell_keeps_its_band_and_ramp():
    cell = {"type": "fuel_cell", **SIDES, "efficiency": 0.5, "power_min": 1, "power_max": 6, "ramp": 2, "ramp_from": 1}
    case = park(7, cell=cell, gas=grid(1, "gas"), grid=grid([3.0, 3, 3, 1, 1, 1, 1]), users=load(10))
    result = run(case, method="central")
    assert -power(result, "cell", "bus") == approx([3, 5, 6, 4, 2, 1, 1])
    assert power(result, "cell", "gas") == approx([6, 10, 12, 8, 4, 2, 2])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"lag": {"a": [1.1]}}, "unstable"),
        ({"lag": {"a": [-0.5], "b": [1]}}, "negative heat"),
        ({"power_min": 50}, "above power_max"),
    ],
)
def test_a_plant_that_cannot_be_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        run(following([1.0], "1h", **fields))
