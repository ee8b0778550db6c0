import pytest
from pytest import approx

import parkwatt
from parks import every_method, grid, load, park, power, run, store
from parkwatt.app.engine.live import Live

SPOT, DEMAND = [0.1, 0.3, 0.05, 0.4], [4, 6, 2, 5]


def works(spot=(0.2,) * 4, demand=(1,) * 4, **more):
    series = {"spot": {"values": list(spot)}, "tariff": {"of": "spot", "scale": 2, "offset": 0.1}}
    supply = grid("tariff", cost_quadratic=0.01, import_max=20)
    return park(4, series=series, grid=supply, load=load(list(demand)), cells=store(10, 5, 3), **more)


@every_method
def test_measurements_give_the_run_of_a_case_that_holds_them(method):
    with Live(works(), backend="inline", method=method) as live:
        steps = [live.step({"spot": spot, "load_demand": demand}) for spot, demand in zip(SPOT, DEMAND, strict=True)]
        assert live.time is None
    whole = run(works(SPOT, DEMAND), method="central")
    assert [step.time for step in steps] == whole.steps.time.tolist()
    assert [step.power["cells.cells"]["bus"] for step in steps] == approx(power(whole, "cells"), abs=1e-2)
    assert [step.prices["bus"] for step in steps][1:] == approx(whole.prices.price[1:].tolist(), rel=1e-3)
    assert sum(step.cost for step in steps) == approx(whole.summary["cost"], rel=1e-4)


def test_a_forecast_holds_until_it_is_replaced_and_outlives_a_crash(tmp_path):
    options = {"backend": "inline", "method": "central", "horizon": 4, "out": tmp_path}
    with Live(works(), **options) as live:
        live.step({"spot": SPOT, "load_demand": DEMAND})
        live.step({"spot": SPOT[1]})
    with Live(works(), resume=True, **options) as live:
        while live.time:
            live.step()
    whole = run(works(SPOT, DEMAND), method="central", horizon=4)
    assert parkwatt.Result(tmp_path).summary["cost"] == approx(whole.summary["cost"])


def test_a_measured_level_replaces_the_expected_one():
    with Live(works(demand=[4] * 4), backend="inline", storage="none") as live:
        assert live.step().levels["cells.cells"] == approx(2, abs=1e-3)
        assert live.step(levels={"cells.cells": 9}).levels["cells.cells"] == approx(6, abs=1e-3)
        assert live.step().levels["cells.cells"] == approx(3, abs=1e-3)


@pytest.mark.parametrize(
    ("measured", "complaint"),
    [
        ({"series": {"spott": 1}}, "did you mean 'spot'"),
        ({"series": {"spot": float("nan")}}, "finite number"),
        ({"series": {"pv_available": -2}}, "must be at least 0"),
        ({"levels": {"cells": 1}}, "unknown store"),
        ({"levels": {"cells.cells": -1}}, "at least 0"),
        ({"series": {"load_demand": 9}, "levels": {"cells.cells": 11}}, "above its capacity"),
        ({"series": {"load_demand": 30}, "levels": {"cells.cells": 1}}, "short by 9 kW"),
    ],
)
def test_a_refused_step_changes_nothing(measured, complaint):
    case = works(demand=[2] * 4, pv={"type": "renewable", "market": "bus", "available": [0] * 4})
    with Live(case, backend="inline", storage="none") as live:
        live.step()
        with pytest.raises(parkwatt.ParkwattError, match=complaint):
            live.step(**measured)
        step = live.step()
    assert step.time.hour == 1
    assert step.levels["cells.cells"] == approx(1, abs=1e-3)
