"""Registers, end stamps, workbooks' formulas, and what each format refuses."""

import datetime
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml
from export_writers import WRITERS, as_ods, as_xls, as_xlsx, local, text
from pytest import approx
from series_files import read, resolver

import parkwatt
from parks import cli, grid, park, run
from parkwatt.scenarios.documents import limits

REGISTER = {"cumulative": True}


@pytest.fixture
def file(tmp_path):
    def write(data):
        (tmp_path / "export").write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / "export"

    return write


def rows(values, first="2024-05-13", step="1h"):
    return text(
        [["time", "load"], *zip(local(pd.date_range(first, periods=len(values), freq=step)), values, strict=True)]
    )


def warnings(path, keys=None, **time):
    found = resolver({"x": {"file": str(path), "column": "load"} | (keys or {})}, **time)
    return found["x"], found.warnings


@pytest.mark.parametrize(
    ("readings", "energies"),
    [
        ([900, 902, 905, 909], [2, 3, 4]),
        ([900, "", 906, 909], [3, 3, 3]),
        ([900, 902, 901.5, 904, 906], [1.5, 0, 2.5, 2]),  # a correction
        ([900, 902, 0, 0, 908, 910], [2, 2, 2, 2, 2]),  # readings that failed
        ([900, 902, 904, 99_999, 908, 910], [2, 2, 2, 2, 2]),
        ([900, 903, 901, 904, 902, 905, 903], [3, -2, 3, -2, 3, -2]),  # it runs backwards when the sun shines
    ],
)
def test_a_register(file, readings, energies):
    assert read(file(rows(readings)), REGISTER, steps=len(energies)) == approx(energies)


def test_a_register_may_be_read_at_any_time(file):
    path = file(
        "time,load\n2024-05-12 23:30,1000\n2024-05-13 00:30,3000\n2024-05-13 00:40:30,3000\n2024-05-13 03:00,5790"
    )
    assert read(path, REGISTER | {"unit": "Wh"}) == approx([1 + 19.5 / 50, 1.2, 1.2])


def test_a_new_meter_is_a_gap(file):
    path = file(rows([900, 902, 904, 0.5, 3.5, 6.5]))
    with pytest.raises(parkwatt.InputError, match=r"line 4.*02:00.*falls from 904 to 0\.5.*`fill`"):
        read(path, REGISTER, steps=5)
    assert read(path, REGISTER | {"fill": "linear"}, steps=5) == approx([2, 2, 2.5, 3, 3])


def test_a_first_reading_of_zero_is_no_reading(file):
    with pytest.raises(parkwatt.InputError, match="covers 2024-05-13 01:00"):
        read(file(rows([0, 900, 902, 904, 906])), REGISTER)


def test_a_register_is_warned_of_and_a_load_is_not(file):
    chance = np.random.default_rng(0)
    from_zero = rows(chance.uniform(0, 2, 100).cumsum().round(2))
    assert ["`cumulative: true`" in text for text in warnings(file(from_zero))[1]] == [True]
    assert not warnings(file(from_zero), {"cumulative": False})[1]
    for values in (5000 + chance.normal(0, 1, 500).cumsum(), np.arange(300) % 24, [7] * 50 + [8] * 50):
        assert not warnings(file(rows(np.round(values, 2))))[1]


def test_rows_from_one_to_midnight_may_be_either(file):
    values, said = warnings(file(rows(np.arange(48) % 5, "2024-05-12 01:00")))
    assert (values, ["`stamps: end`" in text for text in said]) == (approx([3, 4, 0]), [True])
    assert read(file(rows(np.arange(48) % 5, "2024-05-12 01:00")), {"stamps": "start"}) == approx([3, 4, 0])


def test_a_register_beside_the_values_shows_ends(file):
    used = [1, 3, 2, 5, 4, 1, 2]
    table = zip(local(pd.date_range("2024-05-13", periods=7, freq="h")), 100 + np.cumsum(used), used, strict=True)
    _, said = warnings(file(text([["time", "Zählerstand", "load"], *table])))
    assert ["rise of 'Zählerstand'" in text and "`stamps: end`" in text for text in said] == [True]


def test_hours_across_on_a_long_day(file):
    head = "OMIE - Mercado;Fecha Emisión :25/10/2025 - 13:25;;26/10/2025;Precio;\n\n"
    body = text([["", *range(1, 26)], ["España", *range(25)], ["Portugal", *range(25, 0, -1)]]).decode()
    found = read(file(head + body), {"column": "portugal"}, start="2025-10-25 22:00", steps=25)
    assert found == approx(np.arange(25, 0, -1))


def test_a_total_beside_a_matrix_is_a_daily_series(file):
    table = [["Date", *range(1, 25), "load"], *([f"2024-05-{day}", *[1] * 24, 48] for day in (13, 14))]
    assert read(file(text(table)), {"unit": "kWh"}) == approx([2, 2, 2])


HOURS = [datetime.datetime(2024, 5, 13, hour) for hour in range(4)]


def with_zero_values(data):
    """As programs write a workbook when they leave it to the spreadsheet to calculate."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>"))
    return out.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "zeros", "ods", "time"])
def test_a_formula_without_a_value_is_not_filled(file, kind):
    cell = {"ods": '<table:table-cell table:formula="of:=2*[.B2]"/>', "time": 2}.get(kind, "=2*B2")
    table = [["time", "load"], *zip(map(str, HOURS), [1, cell, 3, 4], strict=True)]
    table[2:] = [["=A2+1/24", 2]] * 40 if kind == "time" else table[2:]
    data = as_ods(table) if kind == "ods" else as_xlsx(table)
    with pytest.raises(parkwatt.InputError, match=r"row 3.*formula that was saved without its value"):
        read(file(with_zero_values(data) if kind == "zeros" else data), {"fill": "linear"})


def test_a_merged_energy_counts_once(file):
    times = pd.date_range("2024-05-13", periods=8, freq="30min").to_pydatetime()
    path = file(
        as_xlsx([["time", "load"], *zip(times, range(8, 0, -1), strict=True)], ["B2:B3", "B4:B5", "B6:B7", "B8:B9"])
    )
    for unit in ("kWh", "kW"):
        assert read(path, {"unit": unit}) == approx([8, 6, 4])


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xls", "ods"])
@pytest.mark.parametrize("column", [0, 4])
def test_a_broken_reference_does_not_lift_a_feeders_limit(file, kind, column):
    table = [["from", "to", "r_ohm", "x_ohm", "max_kva"], [1, 2, 0.1, 0.1, 500], [2, 3, 0.1, 0.1, 50]]
    in_ods = '<table:table-cell table:formula="of:=#REF!" office:value-type="string">'
    in_ods += "<text:p>#REF!</text:p></table:table-cell>"
    table[2][column] = in_ods if kind == "ods" else "#REF!"
    path = file({"csv": text, "xlsx": as_xlsx, "xls": as_xls, "ods": as_ods}[kind](table))
    buses = [{"bus": n, "p_kw": 10, "q_kvar": 0, "base_kv": 11} for n in (1, 2, 3)]
    feeder = {"type": "feeder", "buses": buses, "lines": str(path), "substation": 1, "markets": {1: "bus"}}
    with pytest.raises(parkwatt.InputError, match=rf"export, (line|row) 3, column '{table[0][column]}': '#REF!'"):
        run(park(supply=grid(1), feeder=feeder))


def nem12(*lines):
    return "\n".join(["100,NEM12,202501010000,A,B", *lines, "900"])


DAY = "300,20240513," + "1," * 48
CHANNEL = "200,{},E1,1,E1,N1,M1,kWh,30,".format
ENTITY = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><feed>&e;</feed>'


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (nem12(CHANNEL(1), DAY[:-2] + "A"), "line 3: has 47 values, where intervals of 30 minutes make 48"),
        (nem12(CHANNEL(1), DAY + "N"), "line 3.*no value at 2024-05-13 10:00.*'null'"),
        (nem12(CHANNEL(1), DAY + "A", CHANNEL(2), DAY + "A"), 'has 2 meters.*`where: {NMI: "1"}`'),
        ("100,NEM13,202501010000,A,B\n250,1,11\n900", "this is NEM13"),
        (ENTITY, "has a document type or entities"),
        ("<html><body><table></table></body></html>", "no IntervalReading"),
        ("<?xml version='1.0'?>" + "<a>" * 100, "levels of nesting"),
        ("[" * 100_000, "nested more deeply"),
        ('{"a": [{"time": 1,}]}', "line 1: is not valid JSON"),
        (json.dumps({key: [{"time": "2024-05-13", "v": 1}] * 2 for key in "ab"}), "`block: 1`.*1 for a, 2 for b"),
        (b"PAR1\x15\x00", "Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a readable xls workbook"),
        ("time,load\n" + "1" * (limits.MOST_LINE_BYTES + 1), "line 2 is longer than the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_a_format_refuses(file, data, cause):
    with pytest.raises(parkwatt.InputError, match=f"export.*{cause}"):
        read(file(data), {"column": None})


@pytest.mark.parametrize(
    ("start", "most"),
    [
        ('{"a": ', limits.MOST_JSON_BYTES),
        ("<?xml ", limits.MOST_XML_BYTES),
        ("100,NEM12,", limits.MOST_NEM12_BYTES),
        ("LOCATION,\nDATA PERIODS", limits.MOST_WEATHER_BYTES),
    ],
)
def test_each_format_has_a_limit(file, start, most):
    with (path := file(start + " " * 500)).open("ab") as opened:
        opened.truncate(most + 1)
    with pytest.raises(parkwatt.InputError, match=f"more than the limit of {most:,}"):
        read(path)


def test_two_far_cells_do_not_end_the_process(file):
    with pytest.raises(parkwatt.InputError, match=r"export.*the limit"):
        read(file(as_xlsx([["time"], *[[]] * 200_000, {"XFD": 1}])))


def test_a_stated_unit_is_not_applied_twice(file):
    edges = pd.date_range("2024-05-13", periods=4, freq="h", tz="UTC")
    path = file(WRITERS["green_button"](edges, np.array([1.0, 2, 3]))[0])
    assert read(path, {"column": "delivered", "unit": "Wh"}) == approx([1, 2, 3])
    values, said = warnings(path, {"column": "delivered", "unit": "MWh"})
    assert (values, ["states Wh" in text for text in said]) == (approx([1, 2, 3]), [True])


def test_check_on_a_data_file(file):
    path = file('Zeit;Bezug [kWh];"a: {b} #"\n' + "".join(f"01/02/2025 00:{m};1,5;2\n" for m in ("00", "15", "30")))
    refused = cli("check", path)
    assert (refused.returncode, "--set" in refused.stderr) == (2, True)
    done = cli("check", path, "--set", "time_format=%d/%m/%Y %H:%M")
    assert "3 rows of 15 min, 2025-02-01 00:00 to 2025-02-01 00:45" in done.stdout
    found = resolver(yaml.safe_load(done.stdout)["series"], "2025-02-01", step="15min")
    assert (found["bezug_kwh"], found["a_b"]) == (approx([6, 6, 6]), approx([2, 2, 2]))


def test_one_day_with_a_start_and_an_end_in_each_of_its_rows(tmp_path):
    (tmp_path / "day.csv").write_text("from,to,meter,load\n2024-05-13,2024-05-14,A,4\n2024-05-13,2024-05-14,B,6\n")
    assert read(tmp_path / "day.csv", {"where": {"meter": "B"}}) == approx([6, 6, 6])
