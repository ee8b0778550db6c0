"""What an error or a warning says to set is accepted as printed, and gives the right values."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from export_writers import TYPICAL, WRITERS, local, text
from pytest import approx
from series_files import resolver

import parkwatt

BERLIN = "Europe/Berlin"


def following(keys, **time):
    """The values once the first piece of advice in each message has been taken, and the keys that were added."""
    added = {}
    while True:
        found = resolver({"x": keys | added}, **time)
        try:
            values, said = found["x"], " ".join(found.warnings)
        except parkwatt.InputError as error:
            values, said = None, str(error)
        if not said:
            return values, added
        advice = re.search(r"`(\w+: [^`]+)`", said)
        assert advice and added | yaml.safe_load(advice[1]) != added, said
        added |= yaml.safe_load(advice[1])


def hours(first, last, zone=BERLIN):
    edges = pd.date_range(first, last, freq="h", tz=zone)
    return edges, np.random.default_rng(1).uniform(1, 9, len(edges) - 1).round(2)


def saved(folder, data):
    (folder / "export").write_bytes(data)
    return {"file": str(folder / "export")}


@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("register", "cumulative"),
        ("two_meters", "where"),
        ("day_and_night_registers", "where"),
        ("stacked", "block"),
        ("in_every_third_row", "column"),
        ("green_button", "column"),
        ("json_records", "where"),
    ],
)
def test_a_key_that_is_left_out_is_asked_for(tmp_path, kind, key):
    edges, values = hours("2025-10-25", "2025-10-28")
    data, keys = WRITERS[kind](edges, values)
    given = {name: value for name, value in keys.items() if name != key} | saved(tmp_path, data)
    given |= {"column": "load"} if kind == "in_every_third_row" else {}
    found = resolver({"x": given}, "2025-10-25", len(values), zone=BERLIN)
    try:
        said = found["x"] is not None and " ".join(found.warnings)
    except parkwatt.InputError as error:
        said = str(error)
    offered = [yaml.safe_load(advice) for advice in re.findall(rf"`({key}: [^`]+)`", said)]
    read = [resolver({"x": given | each}, "2025-10-25", len(values), zone=BERLIN)["x"] for each in offered]
    assert sum(each == approx(values) for each in read) == 1


@pytest.mark.parametrize("run", [("2025-03-29", 72), ("2025-07-01", 24), ("2025-10-25", 72)])
@pytest.mark.parametrize(
    ("clock", "case", "stamps", "expected"),
    [
        (BERLIN, "UTC", "start", {"timezone": BERLIN}),
        ("Europe/London", "UTC", "start", {"timezone": "Europe/London"}),
        ("Etc/GMT-1", BERLIN, "start", {"timezone": "UTC+01:00"}),
        ("Etc/GMT+5", "America/New_York", "start", {"timezone": "UTC-05:00"}),
        ("America/New_York", BERLIN, "start", {"timezone": "America/New_York"}),
        (BERLIN, BERLIN, "end", {"stamps": "end"}),
    ],
)
def test_no_advice_shifts_a_summer(tmp_path, run, clock, case, stamps, expected):
    edges, values = hours("2025-03-01 05:00", "2025-11-09 07:00", clock)
    walls = edges[:-1].tz_localize(None) + pd.Timedelta(hours=int(stamps == "end"))
    keys = saved(tmp_path, text([["time", "load"], *zip(local(walls), values, strict=True)]))
    found, added = following(keys, start=run[0], steps=run[1], zone=case)
    first = edges.get_loc(pd.Timestamp(run[0], tz=case))
    assert (found, added) == (approx(values[first : first + run[1]]), expected)


@pytest.mark.parametrize("kind", ["matrix_that_runs_on", "matrix_that_counts", "no_header_but_a_calendar"])
@pytest.mark.parametrize("first", ["2025-03-29", "2025-10-25"])
def test_days_of_23_and_25_hours_show_the_zone(tmp_path, kind, first):
    edges, values = hours(first, pd.Timestamp(first) + pd.Timedelta("3D"))
    data, keys = WRITERS[kind](edges, values)
    found, added = following(keys | saved(tmp_path, data), start=first, steps=60, zone="UTC")
    skipped = edges.get_loc(pd.Timestamp(first, tz="UTC"))
    assert (found, added) == (approx(values[skipped : skipped + 60]), {"timezone": BERLIN})


@pytest.mark.parametrize("more", [{}, {"fill": "linear"}])
@pytest.mark.parametrize("first", ["1991-01-31", "2025-01-31"])
def test_a_typical_year_is_not_bridged(tmp_path, first, more):
    values = np.arange(8760.0) % 101
    data, _ = TYPICAL["tmy3"](pd.date_range("2001-01-01", periods=8760, freq="h"), values, 0)
    found, added = following(saved(tmp_path, data) | more, start=first, steps=48)
    assert (found, added) == (approx(values[720:768]), {"typical": True})


def test_another_year_is_offered_from_the_same_day(tmp_path):
    edges, values = hours("2019-01-01", "2019-03-01", "UTC")
    found, added = following(saved(tmp_path, text(zip(local(edges), values, strict=False))), start="2025-02-02 06:00")
    assert (found, added) == (approx(values[32 * 24 + 6 :][:3]), {"start": "2019-02-02 06:00"})


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S", "%a %d-%m-%y %I:%M %p", "%d/%m %H:%M"])
def test_the_order_of_a_date_is_offered_in_its_own_spelling(tmp_path, form):
    edges, values = hours("2025-04-03", "2025-04-03 03:00", "UTC")
    keys = saved(tmp_path, text([["time", "load"], *zip(local(edges, form), values, strict=False)]))
    assert following(keys, start="2025-04-03")[0] == approx(values)


def test_a_column_that_counts_the_hours_is_offered_as_a_time(tmp_path):
    rows = [["Date", "No", "load"], *([f"2024-05-{day}", n + 1, n % 5] for day in (13, 14) for n in range(24))]
    found, added = following(saved(tmp_path, text(rows)) | {"column": "load"})
    assert (found, added) == (approx([0, 1, 2]), {"time_column": ["Date", "No"]})


@pytest.mark.parametrize(
    ("gap", "steps", "warned"), [(2, 24, False), (3, 24, True), (24, 480, False), (25, 480, True), (300, 11, True)]
)
def test_filling_much_is_warned_of(tmp_path, gap, steps, warned):
    edges, values = hours("2024-05-13", "2024-06-13", "UTC")
    rows = list(zip(local(edges), values, strict=False))
    found = resolver({"x": saved(tmp_path, text(rows[:10] + rows[10 + gap :])) | {"fill": "linear"}}, steps=steps)
    assert found["x"][:10] == approx(values[:10])
    assert ["makes up" in warning for warning in found.warnings] == [True] * warned


def test_a_long_gap_is_not_offered_a_line(tmp_path):
    edges, values = hours("2024-05-13", "2024-07-13", "UTC")
    rows = list(zip(local(edges), values, strict=False))
    with pytest.raises(parkwatt.InputError, match="nothing from 2024-05-13 20:00 to 2024-07-12 04:00") as error:
        resolver({"x": saved(tmp_path, text(rows[:20] + rows[-20:]))}, steps=24)["x"]
    assert "linear" not in str(error.value)
