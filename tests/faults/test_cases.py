"""Small parks on which a wrong answer looks right. The first line of each file works out the right one."""

from pathlib import Path

import pytest
import yaml
from pytest import approx

import parkwatt
from parks import price, run

CASES = Path(__file__).with_name("cases")
COSTS = {
    "tank-without-vent": 2278.457,
    "tank-called-infeasible": 390.472,
    "sell-above-buy": -0.64,
    "negative-price-full-battery": -2.19,
    "building-heats-and-cools": -2.0,
    "store-under-minimum": 6.65,
    "store-recovers-then-drained": 4.4,
    "stop-into-outage": 8.0,
    "batch-after-clock-change": 33.4,
    "batch-put-off": 1.0,
    "sessions-fixed-offset": 0.5,
    "huge-penalty": 17.0,
    "huge-penalty-commit": 19.5,
    "huge-limit-commit": 19.0,
    "price-at-a-limit": 8.0,
}
PLANS = [name for name in COSTS if "horizon: all" in (CASES / f"{name}.yaml").read_text() and "sessions" not in name]
both = pytest.mark.parametrize("method", ["auto", "central"])
pytestmark = pytest.mark.filterwarnings("ignore:.*starts at 1 kWh")


def case(name):
    return CASES / f"{name}.yaml"


@both
@pytest.mark.parametrize("name", COSTS)
def test_the_cost_is_the_optimum(name, method):
    summary = run(case(name), method=method).summary
    assert (summary["status"], summary["cost"]) == ("converged", approx(COSTS[name], rel=1e-4))
    assert summary["gap"] <= 1e-3


@pytest.mark.parametrize("method", ["admm", "fista"])
@pytest.mark.parametrize("name", [name for name in PLANS if "commit" not in name])
def test_the_first_order_rules_search_too(name, method):
    assert run(case(name), method=method).summary["cost"] == approx(COSTS[name], rel=1e-3)


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("ahead", [False, True])
@pytest.mark.parametrize("name", PLANS)
def test_like_scenarios_cost_what_one_does(name, method, ahead):
    given = yaml.safe_load(case(name).read_text())
    given["uncertainty"] = {"scenarios": [{"name": name, "probability": 0.5} for name in "ab"]}
    for device in (device for agent in given["agents"].values() for device in agent["devices"].values()):
        device["ahead"] = ahead and device["type"] in ("storage", "chp")
    with pytest.warns(UserWarning, match="alike|one program"):
        summary = run(given, method=method).summary
    assert summary["cost"] == approx(COSTS[name], rel=1e-3)
    assert summary["lower_bound"] <= COSTS[name] + 1e-3
    assert summary["gap"] <= 1e-3


@both
def test_a_park_that_is_barely_short_is_infeasible(method):
    with pytest.raises(parkwatt.InfeasibleError, match=r"T04:00.*'heat' is short by 0.033"):
        run(case("barely-short"), method=method)


@both
def test_a_profit_without_end_names_the_devices(method):
    with pytest.raises(parkwatt.InputError, match=r"utility\.grid and hub\.dump can earn without end"):
        run(case("unbounded-commit"), method=method)


@both
def test_the_price_at_a_limit_is_that_of_the_last_unit(method):
    assert price(run(case("price-at-a-limit"), method=method)) == approx([0.2], rel=1e-4)


def test_a_port_on_the_wrong_carrier_is_warned_of():
    with pytest.warns(UserWarning, match="boiler.heat: is a port for heat, but market 'bus' carries power"):
        run(case("wrong-carrier"))


@pytest.mark.parametrize("method", ["newton", "admm", "central"])
def test_a_small_market_balances_like_any_other(method):
    result = run(case("small-market"), method=method)
    assert result.summary["status"] == "converged"
    assert result.dispatch.query("market == 'heat1'").groupby("time").power.sum().abs().max() <= 1e-5 * 1.7
