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


def test_the_study_sets_three_seasons_and_three_baselines_beside_the_paper(found):
    figures, plans = {row.figure: row for row in found.figures}, found.tables["plans"]
    assert len(plans) == 12 and (plans.status == "converged").all() and not plans["days lost"].any()
    assert (plans.CVaR >= plans["expected cost"] - 1e-6).all()
    assert figures["winter_no_volt_var_day_ahead"].paper == approx(100 * (2971.73 / 2855.39 - 1), abs=0.005)
    assert all(figures[f"{season}_no_volt_var_day_ahead"].ours > 0 for season in variants.SEASONS)


def test_cvar_does_not_rise_with_its_weight(found):
    frontier = found.tables["frontier"]
    assert list(frontier.weight) == [0, 0.1, 1, 10]
    assert (frontier.CVaR.pct_change().dropna() < 1e-3).all()
