import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from series_files import resolver

import parkwatt

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
TARIFF = [
    {"value": 16, "months": [11, 12, 1, 2], "days": WEEKDAYS, "hours": [8, 20]},
    {"value": 6, "hours": [22, 6.5]},
    {"value": 10},
]


def test_a_schedule_takes_the_first_match_and_a_holiday_is_no_weekday():
    # 6 January 2025 is a Monday, and a holiday in Bavaria but not in Berlin.
    series = {region: {"schedule": TARIFF, "holidays": f"DE-{region}"} for region in ("BY", "BE")}
    found = resolver(series, "2025-01-06 00:00", 24, zone="Europe/Berlin")
    assert found["BE"] == approx([6] * 6 + [8, 10] + [16] * 12 + [10, 10, 6, 6])
    assert found["BY"] == approx([6] * 6 + [8] + [10] * 15 + [6, 6])


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 2.1), ("2025-06-01", 3.1), ("2025-10-26", 4.1)])
def test_a_schedule_follows_the_local_clock(day, hours):
    schedule = [{"value": 1, "hours": [1, 4.1]}, {"value": 0}]
    assert resolver({"x": {"schedule": schedule}}, day, 1, "12h", "Europe/Berlin")["x"] == approx([hours / 12])


def test_a_sum_takes_series_and_numbers():
    series = {"a": {"values": [1, 2, 3]}, "b": {"of": "a", "scale": 10}, "x": {"sum": ["a", "b", "a", 0.5], "scale": 2}}
    assert resolver(series)["x"] == approx([25, 49, 73])


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"schedule": [{"value": 1, "hours": [0, 1.5]}]}, r"matches 2024-05-13 01:30 \(mon\)"),
        ({"schedule": [{"value": 1, "hours": [8, 8]}]}, "two different hours"),
        ({"schedule": [{"value": 1, "days": ["holiday"]}]}, "set `holidays`"),
        ({"schedule": [{"value": 1}], "holidays": "DE-XY"}, "no holidays are known"),
        ({"schedule": [{"value": 1}], "holidays": "utils"}, "no holidays are known"),
        ({"daily": [1] * 24, "holidays": "DE"}, "only to a `schedule`"),
        ({"sum": ["x", 1]}, "circle"),
        ({"sum": ["y"]}, "unknown series 'y'"),
        ({"sum": [1], "forecast": "y"}, "unknown series 'y'"),
        ({"sum": [1], "forecast": {"lag": "90min"}}, "whole number of steps"),
        ({"sum": [1], "forecast": {"lag": 24}}, "has no unit"),
    ],
)
def test_a_bad_form_is_refused(form, cause):
    with pytest.raises(parkwatt.InputError, match=rf"series\.x.*{cause}"):
        resolver({"x": form}).forecast("x") or resolver({"x": form})["x"]


def seen(found, name, step, steps):
    forecast = pickle.loads(pickle.dumps(found.forecast(name)))
    return [found[name][step], *forecast.ahead(step, np.arange(step + 1, step + steps), found[name][: step + 1])]


def test_a_lag_goes_back_whole_lags_and_into_the_file(tmp_path):
    times = pd.date_range("2024-05-12 23:00", periods=9, freq="h")
    pd.DataFrame({"time": times, "load": range(9, 18)}).to_csv(tmp_path / "a.csv", index=False)
    found = resolver({"x": {"file": str(tmp_path / "a.csv"), "column": "load", "forecast": {"lag": "3h"}}}, steps=8)
    assert seen(found, "x", 0, 6) == [10, 10, 9, 10, 10, 9]  # the file reaches back one hour, not two
    assert seen(found, "x", 4, 4) == [14, 12, 13, 14]


def test_derived_series_follow_the_forecasts_of_their_parts():
    series = {
        "a": {"values": [1, 2, 3, 4], "forecast": {"lag": "2h"}},
        "b": {"values": [10, 20, 30, 40], "forecast": "high"},
        "high": {"of": "b", "offset": 5},
        "c": {"values": [100, 200, 300, 400]},
        "twice": {"of": "a", "scale": 2, "offset": 1},
        "all": {"sum": ["twice", "b", "c", 1000]},
    }
    found = resolver(series, steps=4)
    assert found.forecast("c") is None
    assert seen(found, "twice", 1, 3) == [5, 3, 5]
    assert seen(found, "all", 1, 3) == [1225, 3 + 35 + 1300, 5 + 45 + 1400]
    assert found.forecast("twice").ahead(1, np.array([2, 3]), np.array([7.0, 9.0])).tolist() == [7, 9]  # as measured
