import numpy as np
import pandas as pd
import pytest
from pytest import approx

import parkwatt
from parks import SHARED, every_method, grid, load, needs_shared, park, power, run, saved, store

SESSIONS = SHARED / "data" / "ev_workplace_sessions_2014-2015.csv"
PRICES = [0.3, 0.1, 0.4, 0.2]


def car(arrive, leave, energy):
    return {"arrive": f"2025-01-06 {arrive}", "leave": f"2025-01-06 {leave}", "energy": energy}


def charger(*cars, **more):
    return {"type": "ev_charger", "market": "bus", "power": 7, "sessions": list(cars), **more}


def site(cars, prices=PRICES, **more):
    case = park(len(prices), grid=grid(prices), cars=cars | {"sessions": None}, **more)
    case["agents"]["cars"]["devices"]["cars"]["sessions"] = cars["sessions"]
    return case


def charged(cars, horizon="all", **options):
    return power(run(site(cars), method="central", horizon=horizon, **options), "cars")


@every_method
def test_a_car_charges_in_the_cheapest_hours_of_its_stay(method):
    result = run(site(charger(car("00:00", "04:00", 10))), method=method, horizon="all")
    assert power(result, "cars") == approx([0, 7, 0, 3], abs=2e-3)
    assert result.summary["cost"] == approx(7 * 0.1 + 3 * 0.2, rel=1e-4)


@every_method
@pytest.mark.parametrize("horizon", [1, "all"])
def test_a_car_that_asks_for_too_much_gets_all_that_fits(method, horizon):
    with pytest.warns(UserWarning, match="arrives at 2025-01-06 01:00 asks for 20 kWh, and only 14 fit"):
        result = run(site(charger(car("01:00", "03:00", 20))), method=method, horizon=horizon)
    assert power(result, "cars") == approx([0, 7, 7, 0], abs=1e-4)
    assert (result.summary["status"], result.summary["unserved"]) == ("converged", approx(6, abs=1e-4))


@every_method
@pytest.mark.parametrize("horizon", [1, 2, 3])
def test_what_is_owed_is_carried_from_window_to_window(method, horizon):
    cars = charger(car("00:30", "02:15", 9), car("02:15", "04:00", 5))
    result, central = (run(site(cars), method=name, horizon=horizon) for name in (method, "central"))
    assert (result.summary["status"], result.summary["unserved"]) == ("converged", 0)
    assert power(result, "cars").sum() == approx(14, rel=1e-5)
    assert result.summary["cost"] == approx(central.summary["cost"], rel=2e-4)


@pytest.mark.parametrize(
    ("pace", "expected"), [("even", [2.5, 2.5, 2.5, 2.5]), ("late", [0, 0, 3, 7]), ("early", [7, 3, 0, 0])]
)
def test_online_a_car_keeps_its_pace(pace, expected):
    assert charged(charger(car("00:00", "04:00", 10), pace=pace), horizon=1) == approx(expected)


def test_a_part_of_a_step_gives_that_part_of_the_power():
    # Half an hour at 0.10 takes 3.5 kWh, a quarter at 0.20 takes 1.75, and the rest costs 0.40.
    assert charged(charger(car("01:30", "03:15", 6))) == approx([0, 3.5, 0.75, 1.75])


def test_on_off_charging_is_all_or_nothing_until_the_car_is_full():
    # Free to choose, it would take 3 at 0.30 and then 7 at 0.10. The part step must be the last one.
    assert charged(charger(car("00:00", "03:00", 10), on_off=True)) == approx([0, 7, 3, 0])
    assert charged(charger(car("00:00", "04:00", 14), on_off=True), horizon=2) == approx([0, 7, 0, 7])
    assert charged(charger(car("00:00", "04:00", 10), on_off=True), horizon=1) == approx([7, 3, 0, 0])


def test_prices_cannot_switch_a_charger_on_and_off():
    with pytest.raises(parkwatt.InputError, match=r"cars\.cars needs integers; use --method"):
        run(site(charger(car("00:00", "04:00", 7), on_off=True)), method="fista")


def test_a_power_that_varies_limits_each_step():
    with pytest.warns(UserWarning, match="asks for 12, and only 10 fit"):
        result = run(site(charger(car("00:00", "04:00", 12), power=[4, 0, 2, 4])), method="central", horizon=2)
    assert power(result, "cars") == approx([4, 0, 2, 4])
    assert result.summary["unserved"] == approx(2)


def battery_before_a_car(uncertain=False, **more):
    """What a battery buys in a cheap hour, when a car comes for 3 kWh in the dear hour after it."""
    case = site(charger(car("01:00", "02:00", 3), **more), [0.1, 0.5], battery=store(20, 0, 20))
    if uncertain:
        case["uncertainty"] = {"scenarios": [{"name": "only", "probability": 1, "series": {}}]}
    result = run(case, method="benders" if uncertain else "central", horizon=2, storage="none")
    assert power(result, "cars") == approx([0, 3])
    return power(result, "battery")[0]


def test_with_uncertainty_a_car_is_unknown_until_it_arrives():
    assert battery_before_a_car() == approx(3)
    assert battery_before_a_car(uncertain=True) == approx(0, abs=1e-6)


def test_the_worst_case_expects_a_car_at_every_free_plug():
    assert battery_before_a_car(worst_case=True) == approx(7)
    assert battery_before_a_car(uncertain=True, worst_case=True, plugs=2) == approx(14, rel=2e-3)


def test_cars_at_once_need_a_plug_each():
    cars = car("01:00", "02:00", 7), car("01:00", "03:00", 7)
    assert charged(charger(*cars, plugs=2)) == approx([0, 14, 0, 0])
    with pytest.warns(UserWarning, match="`plugs: 2`"):
        charged(charger(*cars))
    with pytest.raises(parkwatt.InputError, match="2 cars are there at once at 2025-01-06 01:00, and `plugs` is 1"):
        charged(charger(*cars, plugs=1))


def test_times_of_day_repeat_and_a_stay_across_an_end_keeps_its_share():
    case = site(charger({"arrive": "22:00", "leave": "02:00", "energy": 8}), [0.1] * 48)
    taken = power(run(case, method="central"), "cars")
    assert np.flatnonzero(taken > 1e-9).tolist() == [0, 1, 22, 23, 24, 25, 46, 47]
    assert taken.sum() == approx(4 + 8 + 4)
    with pytest.warns(UserWarning, match="1 of the sessions reach outside the run"):
        assert charged(charger(car("03:00", "07:00", 8))) == approx([0, 0, 0, 2])


@pytest.mark.parametrize(
    ("sessions", "message"),
    [
        ([car("02:00", "01:00", 1)], "session 1 leaves at 2025-01-06 01:00, not after"),
        ([car("02:00", "soon", 1)], r"line \d+: agents.cars.devices.cars.sessions.0.leave: .* is not a time"),
        ([car("01:00", "02:00", -1)], r"sessions.0.energy"),
        ([car("01:00", "02:00", 1) | {"leave": "02:00"}], "both with a date"),
        ("absent.csv", "absent.csv"),
        ({"file": "cars.csv", "energy": "kwh"}, "kwh"),
        ({"file": "cars.csv", "enrgy": "kwh"}, "sessions.enrgy: .*'energy'"),
        ({"file": "cars.csv", "timezone": "Mars"}, "unknown time zone 'Mars'"),
        ({"file": "cars.csv", "where": {"plug": "c"}}, "none has plug c"),
        ("cars.csv", r"cars.csv, line 4, column 'energy': 'lots' is not an energy"),
    ],
)
def test_bad_sessions_are_named(tmp_path, sessions, message):
    write_cars(tmp_path)
    with pytest.raises(parkwatt.InputError, match=message):
        run(saved(site(charger(sessions=sessions)), tmp_path))


def write_cars(folder):
    (folder / "cars.csv").write_text(
        "arrive;leave;energy;plug\n"
        "16.01.2025 00:00;16.01.2025 04:00;?;a\n"
        "06.01.2025 00:00;06.01.2025 04:00;7000,5;a\n"
        "06.01.2025 01:00;06.01.2025 02:00;lots;b\n"
    )


def test_a_file_is_filtered_and_its_flaws_outside_the_run_do_not_matter(tmp_path):
    write_cars(tmp_path)
    case = site(charger(sessions={"file": "cars.csv", "unit": "Wh", "where": {"plug": "a"}}))
    assert power(run(saved(case, tmp_path), method="central", horizon="all"), "cars") == approx([0, 7, 0, 0.0005])


@needs_shared
@pytest.mark.filterwarnings("ignore:.*(fit|at once)")
@pytest.mark.parametrize(("start", "days", "horizon"), [("2014-11-18", 322, "all"), ("2015-09-14", 1, 1)])
def test_the_published_workplace_sessions_are_all_served_or_reported(start, days, horizon):
    columns = {"arrive": "created", "leave": "ended", "energy": "kwhTotal"}
    sessions = {"file": str(SESSIONS), **columns, "start": start}
    step = 24 if days > 1 else 1
    case = park(days * 24 // step, f"{step}h", "MW", grid=grid(100), base=load(1), cars=charger(sessions=sessions))
    case["agents"]["cars"]["devices"]["cars"]["power"] = 0.0072
    result = run(case, method="central", horizon=horizon)
    rows = pd.read_csv(SESSIONS)
    asked = 19_723.69 if days > 1 else rows.kwhTotal[rows.created.str.startswith("0015-09-14")].sum()
    assert 1000 * (step * power(result, "cars").sum() + result.summary["unserved"]) == approx(asked)


def test_cars_on_ray_charge_as_they_do_centrally(shared_ray):
    case = site(charger(car("00:30", "04:00", 10)))
    on_ray = run(case, method="newton", horizon=3, backend="ray")
    assert power(on_ray, "cars") == approx(power(run(case, method="central", horizon=3), "cars"), abs=2e-3)


@pytest.mark.parametrize("times", [("08:00", "09:00"), ("2025-03-30 08:00", "2025-03-30 09:00")])
def test_a_car_comes_by_the_local_clock_after_it_has_changed(times):
    sessions = [{"arrive": times[0], "leave": times[1], "energy": 5}]
    case = park(12, supply=grid(0.1), bay={"type": "ev_charger", "market": "bus", "power": 11, "sessions": sessions})
    case["time"] |= {"start": "2025-03-30 00:00", "timezone": "Europe/Berlin"}
    assert power(run(case, method="central"), "bay") == approx([0] * 7 + [5] + [0] * 4, abs=1e-6)
