import pytest
from pytest import approx

from parks import SHARED, needs_shared, run
from parkwatt.app.studies.risk import study, variants
from parkwatt.scenarios.case.case import Case


@needs_shared
def test_the_district_stands_on_the_published_feeder():
    case = variants.district("winter")
    feeder = case["agents"]["wires"]["devices"]["feeder"]
    for table in ("buses", "lines"):
        _, *rows = (SHARED / "data" / "feeders" / f"case33bw_{table}.csv").read_text().split()
        assert [list(row.values()) for row in feeder[table]] == [list(map(float, row.split(","))) for row in rows]


def test_benders_plans_the_district_as_one_solve_does(shared_ray):
    case = Case.load("district")
    case.uncertainty.sample.count, case.uncertainty.sample.keep = 20, 3
    split, whole = run(case, method="benders", backend="ray", steps=3), run(case, method="extensive", steps=3)
    assert split.summary["status"] == "converged"
    assert split.summary["objective"] == approx(whole.summary["objective"], rel=1e-3)
    details = split.table("details")
    assert details[details.quantity.str.fullmatch(r"voltage \d+")].value.between(0.95, 1.05).all()
    assert details[details.quantity.str.startswith("temperature supply")].value.between(80 - 1e-6, 100).all()
    held = details[details.quantity.isin(["voltage 1", "capacitor 6", "temperature supply 1"])]
    assert held.groupby(["time", "agent", "quantity"], observed=True).value.std().max() < 1e-6


@pytest.fixture(scope="module")
def found():
    return study(lambda *_: None, size=0)


def test_volt_var_control_can_only_lower_the_cost(found):
    figures, plans = {row.figure: row for row in found.figures}, found.tables["plans"]
    assert len(plans) == 4 and not plans["days lost"].any() and (plans["gap (%)"] <= 1e-3).all()
    assert (plans.CVaR >= plans["expected cost"] - 1e-6).all()
    assert figures["winter_no_volt_var_day_ahead"].paper == approx(100 * (2971.73 / 2855.39 - 1), abs=0.005)
    assert figures["winter_no_volt_var_day_ahead"].ours > 0
    assert figures["on_off_cost_over_any_load"].ours > 0


def test_under_imbalance_prices_caution_costs_more_and_lowers_cvar(found):
    ours = {row.figure: row.ours for row in found.figures}
    assert ours["imbalance_x3_weight_10_planned_cost"] > 0.01
    assert ours["imbalance_x3_weight_10_planned_cvar"] < -0.01


@pytest.mark.parametrize("season", variants.SEASONS[1:])
def test_a_fresh_day_in_one_solve_costs_what_it_does_hour_by_hour(season):
    case = variants.uncommitted(variants.district(season))
    case["uncertainty"]["sample"] |= {"count": 20, "keep": 2}
    plan = run(case, method="extensive", steps=3)
    day = {"case": variants.on_the_day(case), "method": "central", "plan": plan.folder, "steps": 3}
    assert run(**day).summary["cost"] == approx(run(**day, horizon=1, storage="none").summary["cost"], rel=1e-6)
