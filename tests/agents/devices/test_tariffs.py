"""Demand charges, standing charges, emissions and bill.csv."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import parkwatt
from parks import METHODS_BUILT_IN, grid, load, park, power, price, run, store


def monthly(price, **more):
    return [{"price": price, "period": "month", **more}]


def from_(start, case, timezone="UTC"):
    case["time"] |= {"start": start, "timezone": timezone}
    return case


def lines(result, item):
    rows = result.bill[result.bill.item == item]
    return [(row.period, approx(row.quantity, abs=1e-2), approx(row.amount, abs=1e-2)) for row in rows.itertuples()]


@pytest.mark.parametrize("method", METHODS_BUILT_IN)
def test_a_battery_levels_the_import_and_the_peak_shows_in_the_price(method):
    # 10 kWh move from the second hour to the others: the peak falls from 40 to 30.
    case = park(3, supply=grid(0.1, demand_charges=monthly(5)), works=load([10, 40, 10]), cells=store(10, 0, 20))
    result = run(case, method=method, horizon="all")
    assert result.summary["status"] == "converged"
    assert result.summary["cost"] == approx(0.1 * 60 + 5 * 30, rel=1e-4)
    assert result.summary["objective"] == approx(result.summary["cost"], rel=1e-4)
    assert price(result) == approx([0.1, 5.1, 0.1], abs=2e-3)
    assert lines(result, "demand") == [("2025-01", 30, 150)]


@pytest.mark.parametrize("horizon", [1, 3, "all"])
@pytest.mark.parametrize("method", ["central", "newton"])
def test_every_item_of_a_bill_across_a_local_months_end(method, horizon):
    charges = [
        *monthly(10, peak_so_far=25),
        {"price": 2, "period": "day", "when": "band"},
        {"price": 1, "period": "run"},
    ]
    supply = grid(0.2, sell_price=0.05, export_max=99, demand_charges=charges, standing_charge=48, emission=0.5)
    case = park(4, series={"band": {"values": [0, 1, 3, 0]}}, supply=supply, works=load([30, 20, -8, 12]))
    result = run(from_("2025-01-31 22:00", case, "Asia/Seoul") | {"carbon_price": 80}, method=method, horizon=horizon)
    assert lines(result, "energy") == [("2025-01", 50, 10), ("2025-02", 12, 2.4)]
    assert lines(result, "export") == [("2025-02", 8, -0.4)]
    assert lines(result, "standing") == [("2025-01", 1 / 12, 4), ("2025-02", 1 / 12, 4)]
    assert lines(result, "carbon") == [("2025-01", 0.025, 2), ("2025-02", 0.006, 0.48)]
    assert sorted(lines(result, "demand"), key=lambda line: line[0]) == [
        ("2025-01", 30, 300),
        ("2025-01-31", 20, 40),
        ("2025-02", 12, 120),
        ("2025-02-01", 0, 0),
        ("run", 30, 30),
    ]
    steps = [6 + 1.2 + 2 + 300 + 30, 4 + 0.8 + 2 + 40, -0.4 + 2, 2.4 + 0.48 + 2 + 120]
    assert result.steps.cost.to_numpy() == approx(steps, abs=1e-2)
    assert result.bill.amount.sum() == approx(result.summary["cost"], rel=1e-9)
    assert result.summary["emissions"] == approx(0.031, rel=1e-4)
    assert result.summary["peaks"] == {"energy": approx(30, rel=1e-4)}


@pytest.mark.parametrize("horizon", [2, "all"])
def test_import_up_to_the_peak_so_far_is_free_and_that_peak_is_charged(horizon):
    supply = grid([0.1, 0.3], demand_charges=monthly(5, peak_so_far=16))
    case = park(2, supply=supply, works=load(10), cells=store(10, 0, 20))
    result = run(case, method="newton", horizon=horizon, storage="none")
    assert -power(result, "supply") == approx([16, 4], abs=1e-3)
    assert result.steps.cost.to_numpy() == approx([80 + 1.6, 1.2], abs=1e-2)


def test_a_carbon_price_changes_the_merit_order_in_megawatts_too():
    case = park(unit="MW", coal=grid(50, emission=1), gas=grid(70, emission=0.4), works=load(2))
    assert run(case).summary["emissions"] == approx(2, rel=1e-4)
    summary = run(case | {"carbon_price": 80}).summary
    assert (summary["emissions"], summary["cost"]) == approx((0.8, 2 * (70 + 32)), rel=1e-4)


@pytest.mark.parametrize("method", ["central", "newton"])
def test_a_charge_of_nothing_and_a_yearly_one_far_above_the_price_of_energy(method):
    charges = [*monthly(0), {"price": 200, "period": "year"}]
    case = park(3, "15min", supply=grid(0.04, demand_charges=charges), works=load([10, 40, 10]), cells=store(2, 0, 20))
    result = run(case, method=method, horizon="all")
    assert result.summary["cost"] == approx(0.04 * 15 + 200 * 32, rel=1e-5)
    assert price(result) == approx([0.04, 800.04, 0.04], rel=1e-3, abs=1e-3)


def best_bill(demand, tariff, periods, rate, hours, capacity, most, efficiency, initial):
    """A linear program with one peak for each period: import, charge, discharge, level, peaks."""
    import scipy.sparse as sp

    n, periods = len(demand), np.unique(periods, return_inverse=True)[1]
    k, one = periods.max() + 1, sp.eye_array(n)
    none, no_peaks = sp.csr_array((n, n)), sp.csr_array((n, k))
    balance = sp.hstack([one, -one, one, none, no_peaks])
    level = sp.hstack(
        [none, -hours * efficiency * one, hours / efficiency * one, one - sp.eye_array(n, k=-1), no_peaks]
    )
    under = sp.hstack([one, none, none, none, -sp.csr_array((np.ones(n), (np.arange(n), periods)))])
    bounds = [(0, None)] * n + [(0, most)] * 2 * n + [(0, capacity)] * (n - 1) + [(initial, capacity)] + [(0, None)] * k
    costs = np.r_[hours * np.asarray(tariff), np.zeros(3 * n), np.full(k, rate)]
    given = np.r_[demand, initial, np.zeros(n - 1)]
    return linprog(costs, under, np.zeros(n), sp.vstack([balance, level]), given, bounds).fun


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_with_daily_charges_agrees_with_a_program_that_shares_no_code(seed):
    random = np.random.default_rng(seed)
    demand, tariff = random.uniform(20, 100, 30).tolist(), random.uniform(0.05, 0.3, 30).tolist()
    cells = store(80, 30, 40, charge_efficiency=0.9, discharge_efficiency=0.9)
    supply = grid(tariff, demand_charges=[{"price": 1.5, "period": "day"}])
    result = run(park(30, "2h", supply=supply, works=load(demand), cells=cells), method="newton", horizon="all")
    best = best_bill(demand, tariff, np.arange(30) // 12, 1.5, 2, 80, 40, 0.9, 30)
    assert result.summary["cost"] == approx(best, rel=1e-4)
    assert result.bill.amount.sum() == approx(result.summary["cost"], rel=1e-9)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_over_scenarios_each_has_its_own_peak_and_the_bill_is_the_expectation(method):
    case = park(
        2, series={"high": {"values": [10, 50]}}, supply=grid(0.1, demand_charges=monthly(5)), works=load([10, 20])
    )
    busy = {"name": "busy", "probability": 0.25, "series": {"works_demand": "high"}}
    case["uncertainty"] = {"scenarios": [{"name": "calm", "probability": 0.75}, busy]}
    result = run(case, method=method, horizon="all")
    assert lines(result, "demand") == [("2025-01", 27.5, 137.5)]
    assert result.summary["cost"] == approx(137.5 + 0.1 * 37.5)
    assert run(case, method=method, horizon=2).summary["cost"] == approx(100 + 3)


def test_a_live_park_that_is_closed_and_resumed_keeps_its_peak_and_its_bill(tmp_path):
    case = from_("2025-01-31 21:00", park(5, supply=grid(0.1, demand_charges=monthly(5)), works=load([0] * 5)))
    costs = []
    for number, demand in enumerate([10, 30, 20, 8, 6]):
        with parkwatt.Live(case, out=tmp_path, backend="inline", method="central", resume=number > 0) as live:
            costs.append(live.step({"works_demand": demand}).cost)
        assert parkwatt.Result(tmp_path).bill.amount.sum() == approx(sum(costs))
    assert costs == approx([51, 103, 2, 40.8, 0.6])
    assert lines(parkwatt.Result(tmp_path), "demand") == [("2025-01", 30, 150), ("2025-02", 8, 40)]


@pytest.mark.parametrize(
    ("charge", "step", "complaint"),
    [
        ({"price": 1, "when": "nigth"}, "1h", "demand_charges.0.when: unknown series 'nigth'"),
        ({"price": -1}, "1h", "demand_charges.0.price"),
        ({"price": 1, "period": "week"}, "1h", "'day', 'month', 'year' or 'run'"),
        ({"price": 1, "period": "day"}, "48h", "needs steps no longer than that"),
    ],
)
def test_a_bad_charge_is_refused_by_its_place(charge, step, complaint):
    with pytest.raises(parkwatt.InputError) as caught:
        run(park(3, step, supply=grid(0.1, demand_charges=[charge]), works=load(1)))
    assert complaint in str(caught.value).replace("[", ".").replace("]", "")
