import json

import pandas as pd
import pytest
from pytest import approx

import parkwatt
from parks import grid, load, park, power, run, saved, store


def demand_of(series, steps=4, step="1h", **time):
    case = park(steps, step, series=series, grid=grid(0.1), load=load("demand"))
    case["time"] |= time
    return power(run(case, method="central"), "load")


def test_values_are_scaled_then_offset_and_so_are_copies():
    series = {"base": {"values": [1, 2, 3, 4], "scale": 2, "offset": 1}, "demand": {"of": "base", "scale": 10}}
    assert demand_of(series) == approx([30, 50, 70, 90])


@pytest.mark.parametrize(("step", "expected"), [("30min", [1, 1, 3, 3]), ("2h", [2, 4.5, 6.5, 8.5])])
def test_daily_values_follow_the_local_clock(step, expected):
    series = {"demand": {"daily": list(range(24))}}
    assert demand_of(series, step=step, start="2025-03-30 01:00", timezone="Europe/Berlin") == approx(expected)


def test_a_meter_file_is_averaged_and_converted(tmp_path):
    (tmp_path / "meter.csv").write_text(
        "time,used\n" + "".join(f"2024-05-01 0{h}:{m},{h}\n" for h in (1, 2, 3) for m in ("00", "30"))
    )
    form = {"file": str(tmp_path / "meter.csv"), "column": "used", "unit": "MWh", "stamps": "end"}
    # 01:00 to 02:00 is the rows stamped 01:30 and 02:00
    assert demand_of({"demand": form | {"start": "2024-05-01 01:00"}}, steps=2) == approx([3000, 5000])


def test_a_pandas_series_is_lined_up_by_its_index():
    index = pd.date_range("2025-01-06 00:00", periods=4, freq="2h", tz="Europe/Berlin")
    assert demand_of({"demand": pd.Series([1.0, 2, 3, 4], index)}) == approx([1, 2, 2, 3])
    assert demand_of({"demand": pd.Series([1.0, 2, 3, 4])}) == approx([1, 2, 3, 4])


def test_json_and_a_case_object_run_like_yaml(tmp_path):
    case = park(grid=grid(1e-05), load=load(2))
    (tmp_path / "case.json").write_text(json.dumps(case))
    for form in (saved(case, tmp_path), tmp_path / "case.json", parkwatt.Case(**case)):
        assert run(form, method="central").summary["cost"] == approx(2e-5)


@pytest.mark.parametrize(
    ("change", "key", "cause"),
    [
        ({"capacty": 3}, "capacty", "unknown key; did you mean 'capacity'"),
        ({"market": "buss"}, "market", "unknown market 'buss'; did you mean 'bus'"),
        ({"charge_max": "prize"}, "charge_max", "unknown series 'prize'; did you mean 'price'"),
        ({"capacity": -4}, "capacity", "must be at least 0, not -4"),
        ({"charge_efficiency": 98}, "charge_efficiency", "write 0.98"),
        ({"charge_efficiency": "price"}, "charge_efficiency", "at 2025-01-06T01:00:00+00:00 must be at most 1"),
        ({"type": "storge"}, "type", "did you mean 'storage'"),
        ({"initial": "lots"}, "initial", "valid number"),
    ],
)
def test_an_error_names_file_line_key_and_cause(tmp_path, change, key, cause):
    case = park(2, series={"price": {"values": [1, 2]}}, battery=store(4, 2, 1))
    case["agents"]["battery"]["devices"]["battery"] |= change
    path = saved(case, tmp_path)
    line = max(n for n, text in enumerate(path.read_text().splitlines(), 1) if text.strip().startswith(f"{key}:"))
    with pytest.raises(parkwatt.InputError) as raised:
        run(path)
    assert f"{path}, line {line}: agents.battery.devices.battery.{key}: " in str(raised.value)
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        ({"demand": {"values": [1, 2]}}, "2 values for 4 steps"),
        ({"demand": {"of": "other"}, "other": {"of": "demand"}}, "goes in a circle"),
        ({"demand": {"values": [1] * 4, "of": "demand"}}, "exactly one of"),
        ({"demand": {"valeus": [1] * 4}}, "did you mean 'values'"),
        ({"demand": {"file": "absent.csv", "column": "x"}}, "absent.csv"),
    ],
)
def test_a_bad_series_is_refused(series, cause):
    with pytest.raises(parkwatt.InputError, match=rf"series\.demand.*{cause}"):
        demand_of(series)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "fist"}, "did you mean 'fista'"),
        ({"horizon": 0}, "at least 1"),
        ({"storage": "drif"}, "did you mean 'drift'"),
        ({"steps": 49}, "more than the 48 steps"),
        ({"horizont": 2}, "did you mean 'horizon'"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(parkwatt.InputError, match=cause):
        run("industrial-park", **options)
