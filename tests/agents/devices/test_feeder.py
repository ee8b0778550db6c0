import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from parks import SHARED, grid, load, needs_shared, park, power, price, run, store
from parkwatt.protocols.errors import InfeasibleError, InputError

FEEDERS = SHARED / "data" / "feeders"
PUBLISHED = {"case33bw": (3715, 202.68, 0.9131), "case15da": (1226.4, 61.79, 0.9445)}


def with_feeder(case, **feeder):
    case["markets"] |= dict.fromkeys(feeder.setdefault("markets", {1: "bus"}).values(), "power")
    case["agents"]["wires"] = {"devices": {"feeder": {"type": "feeder", **feeder}}}
    return case


def files(name):
    return {table: str(FEEDERS / f"{name}_{table}.csv") for table in ("buses", "lines")}


def bus(name, p_kw=0, q_kvar=0):
    return {"bus": name, "p_kw": p_kw, "q_kvar": q_kvar, "base_kv": 10}


def line(start, end, r_ohm=5, x_ohm=0, **more):
    return {"from": start, "to": end, "r_ohm": r_ohm, "x_ohm": x_ohm, **more}


def one_line(case=None, p_kw=1000, q_kvar=0, x_ohm=0, max_kva=0, **more):
    """r is 0.05 per unit of 1 MW."""
    tables = {"buses": [bus(1), bus(2, p_kw, q_kvar)], "lines": [line(1, 2, x_ohm=x_ohm, max_kva=max_kva)]}
    return with_feeder(case or park(utility=grid(0.1)), **tables | more)


def recorded(result):
    """The first step's details."""
    return result.table("details").groupby("quantity").value.first()


@needs_shared
@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize(("unit", "kw"), [("kW", 1), ("MW", 1e-3)])
def test_conic_losses_are_the_published_ones(name, unit, kw):
    demand, losses, lowest = PUBLISHED[name]
    result = run(with_feeder(park(unit=unit, utility=grid(0.1 / kw)), **files(name), model="conic"))
    assert result.summary["status"] == "converged" and result.summary["method"] != "central"
    assert power(result, "feeder") / kw - demand == approx(losses, abs=0.02)
    assert recorded(result)["losses"] / kw == approx(losses, abs=0.005)
    assert recorded(result).filter(regex=r"voltage \d").min() == approx(lowest, abs=5e-5)


@needs_shared
def test_files_may_come_in_any_order_and_direction_with_open_ties(tmp_path):
    buses, lines = (pd.read_csv(path).sample(frac=1, random_state=0) for path in files("case33bw").values())
    lines.iloc[::2, :2] = lines.iloc[::2, [1, 0]].to_numpy()
    lines["status"] = 1
    lines.loc[99] = [18, 33, 1, 1, 0]
    tables = {"buses": buses[buses.columns[::-1]], "lines": lines}
    for name, table in tables.items():
        table.to_csv(tmp_path / name, index=False)
    case = with_feeder(park(utility=grid(0.1)), **{name: str(tmp_path / name) for name in tables})
    assert power(run(case, method="central"), "feeder") == approx(3715 + 202.68, abs=0.01)


def random_feeder(seed, count):
    """Impedances over four orders of magnitude, a switch, idle buses, and generators with rising costs."""
    random = np.random.default_rng(seed)
    buses = [bus(n, *(random.uniform(0, 6000 / count, 2) * [1, 0.5] * (n % 3 > 0)).tolist()) for n in range(1, count)]
    ohms = (10 ** random.uniform(-4, 0, (count, 2))).tolist()
    ohms[5] = [0, 0]
    lines = [line(int(random.integers(max(1, n - 6), n)), n, *ohms[n]) for n in range(2, count)]
    at = {int(n): f"bus{n}" for n in random.choice(np.arange(2, count), 3, replace=False)}
    units = {market: grid(0.08, market, cost_quadratic=2e-5, import_max=900) for market in at.values()}
    return with_feeder(park(2, utility=grid([0.1, 0.2]), **units), buses=buses, lines=lines, markets={1: "bus"} | at)


@pytest.mark.parametrize(("seed", "count"), [(0, 12), (1, 70)])
def test_prices_coordinate_any_feeder_as_one_solve_does(seed, count):
    case = random_feeder(seed, count)
    result, central = run(case), run(case, method="central")  # a relaxation that is off would warn
    assert result.summary["status"] == central.summary["status"] == "converged"
    assert result.summary["cost"] == approx(central.summary["cost"], rel=1e-4)
    assert result.prices.price.to_numpy() == approx(central.prices.price.to_numpy(), rel=2e-3)


@needs_shared
def test_a_day_on_the_33_buses_by_prices_costs_what_one_solve_does():
    hours = np.arange(24)
    case = park(
        24,
        series={"demand": {"values": (0.7 + 0.3 * np.sin(hours / 4)).tolist()}},
        utility=grid((0.1 + 0.05 * np.sin(hours / 3)).tolist(), export_max=5000, sell_price=0.02),
        sun={"type": "renewable", "market": "end", "available": (1500 * np.sin(hours / 8)).tolist()},
        battery=store(1000, 500, 300, "side", charge_efficiency=0.95),
        diesel=grid(0.13, "works", import_max=1500),
    )
    markets = {1: "bus", 18: "end", 25: "side", 33: "works"}
    case = with_feeder(case, **files("case33bw"), markets=markets, load_scale="demand", voltage=[0.93, 1.05])
    result, central = run(case, horizon="all"), run(case, horizon="all", method="central")
    assert result.summary["status"] == "converged"
    assert result.summary["cost"] == approx(central.summary["cost"], rel=1e-4)


def test_a_bus_price_includes_the_marginal_losses(shared_ray):
    # P − 0.05·P² = 1 MW, so one more unit at the far bus takes 1 / (1 − 0.1·P) = 1 / √0.8 at the substation.
    case = one_line(park(utility=grid(0.1), plant=load(1000, "far")), p_kw=0, markets={1: "bus", 2: "far"})
    result = run(case, backend="ray")
    assert -power(result, "utility") == approx((1 - math.sqrt(0.8)) / 0.1 * 1000, rel=1e-4)
    assert price(result, "far") == approx(0.1 / math.sqrt(0.8), rel=1e-3)


def beside_a_generator(**more):
    return one_line(park(utility=grid(0.1), diesel=grid(0.5, "far")), markets={1: "bus", 2: "far"}, **more)


@pytest.mark.filterwarnings("ignore:.*model. conic")
@pytest.mark.parametrize(
    ("model", "limit", "imported"),
    [
        ("conic", {"voltage": [0.97, 1.1]}, 600),  # the current is 0.03 / r
        ("linear", {"voltage": [0.97, 1.1]}, 591),  # 0.97² = 1 − 2·r·P
        ("conic", {"max_kva": 500, "q_kvar": 300}, 400),
        ("linear", {"max_kva": 300}, 300),
    ],
)
def test_a_limit_calls_on_the_dear_generator(model, limit, imported):
    result = run(beside_a_generator(model=model, **limit))
    assert -power(result, "utility") == approx(imported, rel=1e-3)
    assert price(result, "far") == approx(0.5, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "central"])
def test_a_voltage_that_cannot_be_held_is_infeasible(method):
    with pytest.raises(InfeasibleError, match=r"wires\.feeder"):
        run(one_line(voltage=[0.97, 1.03]), method=method)


@pytest.mark.parametrize(
    ("control", "quantity", "value"),
    [
        ({"capacitors": {2: {"max": 900}}}, "capacitor 2", 400),
        ({"capacitors": {2: {"max": 300}}}, "capacitor 2", 300),
        ({"inverters": {2: {"reactive_max": 250}}}, "inverter 2", 250),
        ({"tap": {"range": 0.05}}, "voltage 1", 1.05),
    ],
)
def test_volt_var_control_cuts_the_losses(control, quantity, value):
    assert recorded(run(one_line(q_kvar=400, **control)))[quantity] == approx(value, rel=1e-3)


def test_an_inverter_shares_its_rating_between_both_powers():
    sun = {"type": "renewable", "market": "far", "available": 400}
    equipment = {"markets": {1: "bus", 2: "far"}, "inverters": {2: {"rating": 500}}}
    result = run(one_line(park(utility=grid(0.1), sun=sun), q_kvar=800, **equipment), method="central")
    assert recorded(result)["inverter 2"] == approx(300, rel=1e-5)


def test_banks_and_taps_may_move_in_whole_steps():
    # The bank's nearest step to 400 is 450. The far bus needs v1² ≥ 0.985² + 2·0.05·0.5, so 1.01006: two steps up.
    equipment = {"capacitors": {2: {"max": 900, "steps": 4}}, "tap": {"range": 0.05, "steps": 5, "cost": 1}}
    case = one_line(p_kw=500, q_kvar=400, model="linear", loss_price=0.1, voltage=[0.985, 1.05], **equipment)
    found = recorded(run(case, method="central"))
    assert (found["capacitor 2"], found["voltage 1"]) == approx((450, 1.02))


@pytest.mark.parametrize(("banks", "q_squared"), [({}, 0.8**2), ({3: {"max": 0}}, 0.8 * (0.54 + 0.96) - 0.54 * 0.96)])
def test_the_linear_model_charges_its_estimate_of_the_losses(banks, q_squared):
    # r·(P² + Q²) over two lines of 0.025. Where Q can be steered, its square is the chord from 0.54 to 0.96.
    tables = {"buses": [bus(1), bus(2), bus(3, 600, 800)], "lines": [line(1, 2, 2.5), line(2, 3, 2.5)]}
    case = one_line(park(utility=grid(0)), **tables, model="linear", loss_price=1, capacitors=banks)
    assert run(case, method="central").summary["cost"] == approx(50 * (0.6**2 + q_squared))


def test_the_linear_model_says_what_it_leaves_out():
    with pytest.warns(UserWarning) as caught:
        result = run(one_line(p_kw=1890, model="linear"))
    assert power(result, "feeder") == approx(1890)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("leaves out losses", "voltages are over", "voltage leaves 0.9 to 1.1"))


def test_a_relaxation_that_burns_power_is_reported_and_a_loss_price_cures_it():
    with pytest.warns(UserWarning) as caught:
        run(one_line(park(utility=grid(-0.1))), method="central")
    assert "not exact" in str(caught[0].message)
    cured = run(one_line(park(utility=grid(-0.1)), loss_price=0.2), method="central")
    assert recorded(cured)["loss error"] == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lines": [line(1, 2), line(2, 3), line(3, 1)]}, "loop: bus 1 – 2 – 3 – 1"),
        ({"lines": [line(1, 2), line(2, 3), line(3, 2)]}, "loop: bus 2 – 3 – 2"),
        ({"lines": [line(1, 2), line(2, 3, status=0)]}, "island: nothing joins bus 3 to bus 1"),
        ({"lines": [line(1, 2), line(2, 4)]}, "line 2-4 ends at bus 4"),
        ({"lines": [line(1, 2), line(2, 3, r_ohm=-1)]}, "r_ohm"),
        ({"buses": [bus(1), bus(2), bus(2), bus(3)]}, "bus 2 twice"),
        ({"buses": [bus(1), bus(2), bus(3) | {"base_kv": 0.4}]}, "10 kV to 0.4 kV"),
        ({"markets": {7: "bus"}}, "names bus 7"),
        ({"markets": {1: "bus", 2: "bus"}}, "one market at two buses"),
        ({"voltage": [9.5, 10.5]}, "per unit"),
        ({"model": "ac"}, "model"),
        ({"buses": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_feeder_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        run(one_line(**{"buses": [bus(1), bus(2), bus(3)], "lines": [line(1, 2), line(2, 3)]} | change))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,r_ohm,x_ohm\n1,2,five,1\n", r"lines\.csv, line 2.*r_ohm"),
        ("from,to,r_ohm,x_ohm\n1,2,,1\n", r"lines\.csv, line 2.*r_ohm"),
        ("from,to,r,x_ohm\n1,2,5,1\n", r"lines\.csv.*no column 'r_ohm'"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, cause):
    (tmp_path / "lines.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        run(one_line(lines=str(tmp_path / "lines.csv")))
