import pandas as pd
import pytest
import yaml
from pytest import approx

import parkwatt
from parks import grid, park, power, run
from parkwatt.app.studies.campus import RIVALS, study
from parkwatt.scenarios import bundled
from parkwatt.scenarios.bundled import campus


def test_the_bundled_profiles_are_the_first_seeded_day_and_stray_as_the_case_says():
    saved = pd.read_csv(bundled.FOLDER / "campus.csv", index_col="time")
    assert saved.to_numpy() == approx(campus.day(0).to_numpy())
    for name, error in parkwatt.Case.load("campus").uncertainty.sample.series.items():
        assert (error.deviation, error.correlation) == campus.ERRORS[name]


def test_every_car_of_the_papers_table_leaves_full_and_charges_all_or_nothing():
    case = parkwatt.Case.load("campus").model_copy(update={"uncertainty": None})
    result = run(case, method="central", horizon=2)
    assert (result.summary["status"], result.summary["unserved"]) == ("converged", 0)
    cars = result.dispatch[result.dispatch.agent == "car_park"].power * 1000
    assert set(cars.round(6)) == {0, 7.2}
    assert result.storage.query("device == 'tank'").level.min() == approx(12, abs=1e-4)
    assert cars.sum() / 2 == approx(392.4)  # the sum of Table 3, in kWh
    # The first charger's first car needs 7.2 kWh by 06:00, and the next one comes at 09:00.
    assert power(result, "charger_1")[:12].sum() * 500 == approx(7.2)
    assert power(result, "charger_1")[12:18] == approx(0)


@pytest.mark.parametrize(("price", "gas", "electric", "total"), [(500, 2.45, 0.40, 0.85), (20, 1.225, 0.35, 0.744)])
def test_the_chp_has_the_efficiencies_of_the_papers_table(price, gas, electric, total):
    chp = yaml.safe_load(bundled.path("campus").read_text())["agents"]["plant"]["devices"]["chp"]
    chp["commit"] |= {"running": True, "stop_cost": 1e4}
    supplies = {
        name: grid(cost, market=name, sell_price=cost, export_max=9) for name, cost in (("power", price), ("heat", 0))
    }
    case = park(1, unit="MW", chp=chp, gas=grid(49.2, market="gas"), **supplies)
    case["markets"] = {name: name for name in ("gas", "power", "heat")}
    taken = run(case, method="central").dispatch.query("device == 'chp'").set_index("market").power
    assert [taken.gas, -taken.power / gas, -(taken.power + taken.heat) / gas] == approx(
        [gas, electric, total], abs=1e-3
    )


def test_the_study_finds_the_same_cost_by_benders_and_none_lower_than_with_perfect_forecasts():
    findings = study(lambda *_: None, size=0)
    figures, costs = {figure.figure: figure for figure in findings.figures}, findings.tables["costs"]
    for setting, saving in (("one_turbine", 0.955), ("two_turbines", 1.249)):
        assert abs(figures[f"benders_cost_over_one_solve_{setting}"].ours) < 0.2
        assert [figures[f"saving_against_{rival}_{setting}"].paper for rival in RIVALS] == [saving] * 3
    # The three steps fit in one window, so perfect forecasts give the optimum, to the gap.
    assert (costs[["scenarios", *RIVALS]].min(axis=1) >= 0.999 * costs.perfect_forecast).all()
    assert figures["cost_two_turbines"].ours < figures["cost_one_turbine"].ours
