import pandas as pd
from pytest import approx

import parkwatt
from parks import power, run
from parkwatt.app.studies.campus import study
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
    assert cars.sum() / 2 == approx(392.4)  # the sum of Table 3, in kWh
    # The first charger's first car needs 7.2 kWh by 06:00, and the next one comes at 09:00.
    assert power(result, "charger_1")[:12].sum() * 500 == approx(7.2)
    assert power(result, "charger_1")[12:18] == approx(0)


def test_the_study_finds_the_same_cost_by_benders_as_in_one_solve():
    findings = study(lambda *_: None, size=0)
    figures = {figure.figure: figure for figure in findings.figures}
    assert set(findings.tables["runs"].status) == {"converged"}
    for setting, saving in (("one_turbine", 0.955), ("two_turbines", 1.249)):
        assert abs(figures[f"benders_cost_over_one_solve_{setting}"].ours) < 0.2
        assert figures[f"scenario_saving_{setting}"].paper == saving
        assert figures[f"perfect_forecast_saving_{setting}"].ours >= figures[f"scenario_saving_{setting}"].ours
    assert figures["cost_two_turbines"].ours < figures["cost_one_turbine"].ours
