import pytest
from plant_parks import by_hour, every_way, hourly, ran
from pytest import approx

import parkwatt
from parks import every_method, grid, load, power, price, run

ELECTROLYSER = {"type": "converter", "takes": {"bus": 1}, "gives": {"h2": 0.6, "pipe": 0.2}, "max": 100}


def works(**more):
    """Each kWh of power saves 0.6 · 0.3 + 0.2 · 0.1 = 0.20 of hydrogen and heat."""
    supplies = {"trailer": grid(0.3, "h2"), "steam": grid(0.1, "pipe")}
    return {"stack": ELECTROLYSER | more, "kiln": load(90, "h2"), "wash": load(50, "pipe"), **supplies}


@every_way
def test_an_electrolyser_runs_while_its_two_products_are_worth_its_power(way):
    result = ran(way, 2, grid=grid([0.19, 0.21]), **works())
    assert by_hour(way, result, "stack", "bus") == approx([100, 0], abs=1e-3)
    assert by_hour(way, result, "stack", "h2") == approx([-60, 0], abs=1e-3)
    assert by_hour(way, result, "stack", "pipe") == approx([-20, 0], abs=1e-3)
    assert result.summary["cost"] == approx(2 * (27 + 5) - 100 * 0.01, rel=1e-5)


@every_method
def test_costs_are_on_the_level(method):
    # 0.1 + 0.02 + 2 · 0.001 · x = 0.20
    result = run(hourly(1, grid=grid(0.1), **works(cost=0.02, cost_quadratic=0.001)), method=method)
    assert power(result, "stack", "bus") == approx([40], rel=1e-2)


@every_way
def test_ratios_may_be_series_and_the_ramp_is_on_the_level(way):
    compressor = {"type": "converter", "takes": {"bus": "need"}, "gives": {"air": 2}, "max": 50, "ramp": 100}
    result = ran(way, 2, series={"need": [3, 4]}, grid=grid(0.1), compressor=compressor, tools=load(10, "air"))
    assert by_hour(way, result, "compressor", "bus") == approx([15, 20], rel=1e-4)
    assert price(result, "air")[[0, -1]] == approx([0.15, 0.2], rel=1e-3)
    slow = ran(way, 2, grid=grid(0.1), **works(ramp=20, ramp_from=10))
    assert power(slow, "stack", "bus")[way[1] - 1 :: way[1]] == approx([30, 50], rel=1e-3)


def test_like_converters_keep_their_own_markets_and_ratios():
    one = {"type": "converter", "takes": {"bus": 2}, "gives": {"a": 1}, "max": 9}
    other = {"type": "converter", "takes": {"a": "three"}, "gives": {"b": 1}, "max": 9}
    looped = {"type": "converter", "takes": {"bus": 5}, "gives": {"bus": 1, "c": 1}, "max": 9}
    devices = {"one": one, "other": other, "looped": looped, "b": load(1, "b"), "c": load(1, "c"), "grid": grid(1)}
    result = run(hourly(1, series={"three": [3]}, **devices), method="central")
    assert power(result, "one") == approx([6, -3])
    assert power(result, "looped") == approx([4, -1])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"takes": {}, "gives": {}}, "needs `takes` or `gives`"),
        ({"takes": {"bus": -1}}, r"takes\.bus: must be at least 0"),
        ({"takes": {"bus": "yield"}}, r"takes\.bus: unknown series 'yield'"),
        ({"takes": {"bus": "falling"}}, r"takes\.bus: series 'falling' at .* must be at least 0"),
        ({"gives": {"h3": 1}}, r"gives\.h3: unknown market 'h3'"),
        ({"commit": {"idle": {"bsu": 1}}}, r"commit\.idle\.bsu: unknown market 'bsu'"),
        ({"commit": {"min_up": -1}}, r"commit\.min_up"),
        ({"commit": {}, "ramp": 5, "ramp_from": 60}, "the unit is off before the first step; set `running: true`"),
    ],
)
def test_a_mistake_is_named_with_its_place(fields, message):
    case = hourly(2, series={"falling": [1, -1]}, grid=grid(0.1), **works())
    case["agents"]["stack"]["devices"]["stack"] |= fields
    with pytest.raises(parkwatt.InputError, match=message):
        run(case)
