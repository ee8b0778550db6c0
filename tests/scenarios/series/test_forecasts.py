"""No rolling decision sees the true future of a series that has a `forecast`."""

import numpy as np
import pytest
from pytest import approx
from series_files import resolver

import parkwatt
from parks import grid, load, park, power, run, store

STEPS, CHANGE = 7, 4


def works(seed, forecast=True):
    """Every series differs by seed from the step CHANGE on. The engine's ramp looks past the window's end."""

    def values(number, low, high):
        first, then = (np.random.default_rng(key).uniform(low, high, STEPS) for key in ([number], [number, seed]))
        return [*first[:CHANGE].tolist(), *then[CHANGE:].tolist()]

    series = {
        "spot": {"values": values(1, 0.05, 0.5), "forecast": {"lag": "2h"}},
        "line": {"values": values(2, 10, 60), "forecast": "usual"},
        "most": {"values": [40] * CHANGE + [40 if seed == 1 else 0] * (STEPS - CHANGE), "forecast": {"lag": "1h"}},
        "usual": {"values": [30] * STEPS},
        "dear": {"values": [0.6] * STEPS},
        "tariff": {"sum": ["spot", 0.02]},
        "demand": {"of": "line", "scale": 2},
    }
    if not forecast:
        series = {name: {key: form[key] for key in form.keys() - {"forecast"}} for name, form in series.items()}
    engine = {"type": "fuel_cell", "power": "bus", "fuel": "gas", "efficiency": 0.5, "power_max": "most", "ramp": 10}
    devices = {
        "utility": grid("tariff", sell_price=0, export_max=99),
        "line": load("demand"),
        "cells": store(90, 40, 30),
    }
    return park(STEPS, series=series, engine=engine, gas=grid(0.02, "gas"), **devices)


def early(case, **options):
    result = run(case, **{"horizon": 3, **options})
    return np.concatenate([power(result, name, "bus")[:CHANGE] for name in ("cells", "engine", "utility")])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton"},
        {"method": "admm"},
        {"method": "central", "horizon": 1},
        {"method": "central", "storage": "drift"},
        {"method": "benders"},
    ],
    ids=str,
)
def test_changing_the_future_changes_no_earlier_decision(options):
    assert early(works(1), **options) == approx(early(works(2), **options), abs=1e-9)


@pytest.mark.parametrize("horizon", [1, 3])
def test_without_a_forecast_it_does(horizon):
    first, second = (early(works(seed, False), method="central", horizon=horizon) for seed in (1, 2))
    assert abs(first - second).max() > 1


@pytest.mark.parametrize(
    "uncertainty",
    [
        {"sample": {"count": 4, "keep": 2, "series": {"spot": {"deviation": 0.05, "relative": False}}}},
        {
            "scenarios": [
                {"name": "usual", "probability": 0.5},
                {"name": "dear", "probability": 0.5, "series": {"spot": "dear"}},
            ]
        },
    ],
    ids=["sample", "scenarios"],
)
def test_nor_does_it_through_scenarios(uncertainty):
    first, second = (early(works(seed) | {"uncertainty": uncertainty}, method="extensive") for seed in (1, 2))
    assert first == approx(second, abs=1e-9)


def arbitrage(forecast, prices=(1, 0.5, 1), **series):
    series |= {"spot": {"values": list(prices), "forecast": forecast}, "tariff": {"sum": ["spot", "fee"]}}
    series.setdefault("fee", {"values": [0] * len(prices)})
    return park(len(prices), series=series, utility=grid("tariff"), line=load(10), cells=store(10, 0, 10))


ROLLING = {"method": "central", "horizon": 2, "storage": "none", "backend": "inline"}


def test_a_decision_acts_on_the_forecast_and_pays_the_true_price():
    result = run(arbitrage("feared", feared={"values": [0, 5, 0]}), **ROLLING)
    assert power(result, "cells") == approx([10, -10, 0], abs=1e-4)
    assert result.summary["cost"] == approx(20 * 1 + 0 * 0.5 + 10 * 1, abs=1e-4)


def test_a_plan_sees_the_truth():
    result = run(arbitrage("feared", feared={"values": [0, 5, 0]}), method="central", horizon="all")
    assert power(result, "cells") == approx([0, 10, -10], abs=1e-4)


def test_a_scenario_replaces_one_part_of_a_sum():
    case = arbitrage(None, prices=[1, 2], fee={"values": [10, 20]}, dear={"values": [3, 4]})
    del case["agents"]["cells"]
    scenarios = [{"name": "a", "probability": 0.5}, {"name": "b", "probability": 0.5, "series": {"spot": "dear"}}]
    result = run(case | {"uncertainty": {"scenarios": scenarios}}, method="extensive", horizon="all")
    assert result.summary["cost"] == approx(10 * (11 + 22 + 13 + 24) / 2)


def test_live_use_replaces_the_forecast_and_parts_of_a_sum():
    with parkwatt.Live(arbitrage({"lag": "1h"}, prices=[1] * 4), **ROLLING) as live:
        assert live.step({"fee": [0, 7, 0]}).power["cells.cells"]["bus"] == approx(10, abs=1e-4)
        assert live.step({"spot": 2}).prices["bus"] <= 9 + 1e-4
        assert live.step({"spot": [3, 1]}).prices["bus"] == approx(3, abs=1e-4)


def test_a_lag_looks_back_at_what_was_measured_before_a_restart(tmp_path):
    case = arbitrage({"lag": "2h"}, prices=[1, 2, 1, 1])
    with parkwatt.Live(case, out=tmp_path / "run", **ROLLING) as live:
        live.step({"spot": 9})
    with parkwatt.Live(case, out=tmp_path / "run", resume=True, **ROLLING) as live:
        assert live.step().power["cells.cells"]["bus"] == approx(10, abs=1e-4)  # at 2, since 9 is expected again


def test_a_forecast_that_its_device_cannot_take_is_refused():
    case = works(1)
    case["series"]["most"]["forecast"], case["series"]["odd"] = "odd", {"values": [-5] * STEPS}
    with pytest.raises(parkwatt.InputError, match=r"series\.most\.forecast: series 'odd'.*at least 0"):
        run(case)


def test_the_series_whose_future_is_seen_are_named():
    series = {
        "bare": {"values": [1, 2, 3]},
        "flat": {"values": [1, 1, 1]},
        "clock": {"daily": list(range(24))},
        "lagged": {"values": [1, 2, 3], "forecast": {"lag": "1h"}},
        "published": {"values": [1, 2, 3], "forecast": "published"},
        "cheating": {"values": [1, 2, 3], "forecast": "copy"},
        "copy": {"of": "cheating", "scale": 1.1},
        "all": {"sum": ["bare", "flat", "clock", "lagged", "published", "cheating"]},
    }
    assert resolver(series).without_forecast(["all"]) == ["bare", "cheating"]
