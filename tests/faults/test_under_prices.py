"""The parks on which a wrong answer looks right, with their integers and scenarios left to their owners."""

from pathlib import Path

import pytest
import yaml
from pytest import approx

import parkwatt
from parks import run

pytestmark = pytest.mark.filterwarnings("ignore:.*starts at 1 kWh", "ignore:.*all scenarios are alike")
COSTS = {  # the first line of each file works it out
    "stop-into-outage": 8.0,
    "huge-penalty-commit": 19.5,
    "huge-limit-commit": 19.0,
    "tank-without-vent": 2278.457,
    "sell-above-buy": -0.64,
    "negative-price-full-battery": -2.19,
    "store-under-minimum": 6.65,
    "huge-penalty": 17.0,
}
PLANS = [
    name for name in COSTS if "horizon: all" in Path(__file__).with_name("cases").joinpath(f"{name}.yaml").read_text()
]


def case(name):
    return Path(__file__).with_name("cases") / f"{name}.yaml"


@pytest.mark.parametrize("method", ["newton", "admm"])
@pytest.mark.parametrize("name", ["stop-into-outage", "huge-penalty-commit", "huge-limit-commit"])
def test_a_committed_unit_among_huge_numbers(name, method):
    summary = run(case(name), method=method).summary
    assert (summary["status"], summary["cost"]) == ("converged", approx(COSTS[name], rel=1e-4))
    assert summary["gap"] <= 1e-3


def test_a_profit_without_end_is_refused():
    with pytest.raises(parkwatt.InputError, match=r"no lower limit|has a real limit"):
        run(case("unbounded-commit"), method="newton")


@pytest.mark.parametrize("ahead", [False, True])
@pytest.mark.parametrize("name", PLANS)
def test_like_scenarios_cost_what_one_does(name, ahead):
    given = yaml.safe_load(case(name).read_text())
    given["uncertainty"] = {"scenarios": [{"name": name, "probability": 0.5} for name in "ab"]}
    for device in (device for agent in given["agents"].values() for device in agent["devices"].values()):
        device["ahead"] = ahead and device["type"] in ("storage", "chp")
    summary = run(given, method="newton").summary
    assert summary["cost"] == approx(COSTS[name], rel=1e-3)
    assert summary["lower_bound"] <= COSTS[name] + 1e-3
