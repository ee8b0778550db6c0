"""Each kind of quirk, as a small file. A | in a file's text is a line end."""

import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from series_files import read, resolver

import parkwatt
from parks import grid, load, park, power, run
from parkwatt.scenarios.series import from_files
from parkwatt.scenarios.series.reading import read_table

CLEAN = "time,load|2024-05-13 00:00,1|2024-05-13 01:00,2|2024-05-13 02:00,3"
END = {"stamps": "end"}


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8", newline="\n"):
        (tmp_path / "meter.csv").write_bytes(text.replace("|", newline).encode(encoding))
        return tmp_path / "meter.csv"

    return write


def timed(*times, header="time;load"):
    """Rows with the loads 1, 2, 3, ..."""
    return "|".join([header, *(f"{time};{n}" for n, time in enumerate(times, 1))])


def valued(*cells, header="time;load"):
    return "|".join([header, *(f"2024-05-13 {hour:02}:00;{cell}" for hour, cell in enumerate(cells))])


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_and_line_ends(file, encoding, newline):
    assert read(file(CLEAN, encoding, newline)) == approx([1, 2, 3])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Wärme °", "cp1252"), ("功率", "gbk"), ("電力", "cp932"), ("전력", "cp949"), ("Ток", "cp1251")],
)
def test_the_column_name_settles_the_code_page(file, name, encoding):
    assert read(file(CLEAN.replace("load", name), encoding), {"column": name}) == approx([1, 2, 3])


LAYOUTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "excel's hint": "sep=;|" + CLEAN.replace(",", ";"),
    "quotes and spaces": '"time", "load"|"2024-05-13 00:00", "1"| 2024-05-13 01:00 , 2 |2024-05-13 02:00,3',
    "name in another case": CLEAN.replace("load", " LOAD "),
    "titles": 'Load|Site:\tNorth|# {"a": "b,|Exported,2024-06-01 08:00||' + CLEAN,
    "commented header": "# " + CLEAN,
    "units row": CLEAN.replace("load|", "load|,kW|"),
    "footer": CLEAN + "|Total,6||(c) Somebody, 2001-2024|```",
    "empty rows": CLEAN.replace(",1|", ",1||  |,|") + "|,|,|",
    "repeated header": CLEAN.replace(",1|", ",1|time,load|"),
    "ragged": "time,load,note|2024-05-13 00:00,1|2024-05-13 01:00,2,a,b,c|2024-05-13 02:00,3,",
    "line break in a cell": 'time,note,load|2024-05-13 00:00,"a|b",1|2024-05-13 01:00,,2|2024-05-13 02:00,,3',
    "stray quote": 'time,load,note|2024-05-13 00:00,1,"a|2024-05-13 01:00,2|2024-05-13 02:00,3',
    "time last": "id,load,|7,1,2024-05-13 00:00|8,2,2024-05-13 01:00|9,3,2024-05-13 02:00",
    "unsorted": "time,load|2024-05-13 01:00,2|2024-05-13 02:00,3|2024-05-13 00:00,1",
    "equal repeats": CLEAN + "|2024-05-13 01:00,2|2024-05-13 02:00,",
    "flaws outside the run": CLEAN + "|2024-05-13 03:00,12x|2024-05-13 04:00,1|2024-05-13 04:00,2|2024-19-13 07:00,",
}
MAY_13 = "2024-05-13"
TIMES = {
    "unpadded": timed("2024-5-13 0:00", "2024-5-13 1:00", "2024-5-13 2:00"),
    "day first": timed("13/05/2024 00:00", "13/05/2024 01:00", "13/05/2024 02:00"),
    "am and pm": timed("5/13/2024 12:00:00 AM", "5/13/2024 1:00 am", "5/13/2024 2 AM", "5/13/2024 12:00 PM"),
    "two-digit year": timed("13.05.24 00:00", "13.05.24 01:00", "13.05.24 02:00"),
    "year 0024": timed("0024-05-13 00:00", "0024-05-13 01:00", "0024-05-13 02:00"),
    "spaces": timed("13 05 2024 00:00", "13 05 2024 01:00", "13 05 2024 02:00"),
    "month names": timed("13-May-24 00:00", "May 13, 2024 1:00 AM", "Mo, 13. Mai 2024 02:00"),
    "chinese": timed("2024年5月13日 0:00", "2024年5月13日 1:00", "2024年5月13日 2:00"),
    "bare midnight": timed(MAY_13, f"{MAY_13} 01:00", f"{MAY_13} 02:00"),
    "24:00": timed("2024-05-12 24:00", f"{MAY_13} 01:00", f"{MAY_13} 02:00"),
    "offsets": timed("2024-05-13T00:00:00Z", "2024-05-13T06:30:00.000+05:30", "2024-05-12 22:00-0400"),
    "packed": timed("202405130000", "202405130100", "202405130200"),
    "samples at minute 11": timed("20240513:0011", "20240513:0111", "20240513:0211"),
    "jitter": timed(f"{MAY_13} 00:00:02", f"{MAY_13} 00:59:59.997", f"{MAY_13} 01:59:57"),
    "unix": timed(1715558400, 1715562000, 1715565600),
    "unix milliseconds": timed(1715558400000, 1715562000000, 1715565600000),
    "excel": timed(45425, "45425,0416666667", "45425,0833333333"),
    "ranges": timed(*(f"13.05.2024 0{h}:00 - 13.05.2024 0{h + 1}:00" for h in range(3))),
    "ranges of hours": timed(*(f"{MAY_13} 0{h}:00-0{h + 1}:00" for h in range(3))),
    "closed ranges": timed(*(f"{MAY_13} 0{h}:00 – 0{h}:59" for h in range(3))),
    "date and clock": timed(*(f"13.05.2024;0{h}:00" for h in range(3)), header="Datum;Uhrzeit;load"),
    "date once a day": timed("13.05.2024;00:00", ";01:00", ";02:00", header="Datum;Uhrzeit;load"),
    "date and hour": timed(*(f"{MAY_13} 00:00:00;{h}" for h in range(3)), header="date;hour;load"),
    "hours 1 to 24": timed(*(f"{MAY_13};{h}" for h in range(1, 25)), header="date;hour;load"),
    "serial day and hour": timed(*(f"45425;{h}" for h in range(3)), "Total;276", header="date;hour;load"),
    "date and range": timed(*(f"{MAY_13};0{h} - 0{h + 1}" for h in range(3)), header="date;Hours;load"),
    "calendar": timed(*(f"2024;5;13;{h};0" for h in range(3)), header="Year;Month;Day;Hour;Minute;load"),
    "start and end": timed(*(f"{MAY_13} 0{h + 1}:00;{MAY_13} 0{h}:00" for h in range(3)), header="bis;von;load"),
    "date, start and end": timed(*(f"{MAY_13};0{h}:00;0{h + 1}:00" for h in range(3)), header="Datum;Anfang;Ende;load"),
    "zone in the name": timed(*(f"{MAY_13} 0{h + 2}:00" for h in range(3)), header="MTU (CET/CEST);load"),
    "zone after a range": timed(*(f"13.05.2024 0{h}:00 - 13.05.2024 0{h + 1}:00 (CET)" for h in (2, 3, 4))),
    "zones after a range": timed(*(f"13.05.2024 0{h}:00 - 13.05.2024 0{h + 1}:00 (CET/CEST)" for h in (2, 3, 4))),
    "english, in two columns": timed(*(f"May 13, 2024;{h}:00 AM" for h in (12, 1, 2)), header="Date;Time of day;load"),
    "two zones": timed(*(f"2024-05-12 {h + 8}:00 PM;5/13/2024 0{h}:00" for h in range(3)), header="t_ept;t_utc;load"),
    "loads like serial days": timed(*(f"{MAY_13} 0{h}:00;4500{h}" for h in range(3)), header="time;real-time;load"),
    "zone in a title": timed(*(f"{MAY_13} 0{h + 3}:00" for h in range(3)), header="Time zone: UTC+3|time;load"),
    "utc and local": timed(
        *(f"{MAY_13} 0{h + 1}:00;{MAY_13} 0{h}:00" for h in range(3)), header="local_time;time;load"
    ),
    "day of export": timed(*(f"01/06/2024;{MAY_13} 0{h}:00" for h in range(3)), header="exported;time;load"),
}


@pytest.mark.parametrize("kind", [*LAYOUTS, *TIMES])
def test_layouts_and_times(file, kind):
    assert read(file((LAYOUTS | TIMES)[kind])) == approx([1, 2, 3])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "-2", "3,25"], [1.5, -2, 3.25]),
        (["1.234,5", "1.000", "7"], [1234.5, 1000, 7]),
        (["1,234.5", "1,000", "7"], [1234.5, 1000, 7]),
        (["1\u00a0234,5", "1 000", "2'000"], [1234.5, 1000, 2000]),
        (["0,125", "1,250", "2,000"], [0.125, 1.25, 2]),
        (["\u22121", "(2.5)", "3-"], [-1, -2.5, -3]),
        (["1.5E+03", "+.5", "１２"], [1500, 0.5, 12]),
        (["1.234;0,5", "2.000;1", "987;1"], [1234, 2000, 987]),  # settled by the next column
    ],
)
def test_numbers(file, cells, expected):
    assert read(file(valued(*cells, header="time;load;other"))) == approx(expected)


@pytest.mark.parametrize(
    ("text", "cause", "keys"),
    [
        (valued("1.000", "2.000", "3.000"), "line 2, column 'load': .*'1.000'.*`decimal`", {"decimal": "."}),
        (
            timed("05/06/2024 00:00", "05/06/2024 01:00", "05/06/2024 02:00"),
            "line 2, column 'time': .*`time_format`",
            {"time_format": "%d/%m/%Y %H:%M", "start": "2024-06-05"},
        ),
        (
            timed("05/06/24 00:00", "05/06/24 01:00", "05/06/24 02:00"),
            "`time_format`",
            {"time_format": "mm/dd/yy hh:mm", "start": "2024-05-06"},
        ),
        (timed("2024/134 00", "2024/134 01", "2024/134 02"), "`time_format`", {"time_format": "%Y/%j %H"}),
        (
            timed(*(f"{MAY_13} 0{h}:00;{MAY_13} 0{h + 1}:00" for h in range(3)), header="valid;sent;load"),
            "'valid' and 'sent' give different times.*`time_column`",
            {"time_column": "valid"},
        ),
        (
            timed(*(f"13052024;0{h}00" for h in range(3)), header="day;clock;load"),
            "`time_format`",
            {"time_format": "%d%m%Y %H%M"},
        ),
        (CLEAN.replace(",", "^"), "`separator`|did you mean", {"separator": "^"}),
        (timed(*(f"{MAY_13} 0{h}:00" for h in (1, 2, 3))), "too short.*`stamps: end`", END),
        (
            CLEAN.replace("2024", "2023"),
            "covers 2023-05-13 00:00 to 2023-05-13 03:00.*`start`",
            {"start": "2023-05-13"},
        ),
        (valued(1, "n/e", 3), "line 3, column 'load': no value at 2024-05-13 01:00.*`fill`", {"fill": "linear"}),
        (
            valued("a;1", "a;2", "a;3", header="time;meter;load") + f"|{MAY_13} 01:00;b;9",
            "line 5.*two rows for 2024-05-13 01:00.*line 3.*`where`",
            {"where": {"meter": "a"}},
        ),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(file, text, cause, keys):
    with pytest.raises(parkwatt.InputError, match=f"meter.csv.*({cause})"):
        read(file(text))
    assert read(file(text), keys) == approx([1, 2, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("time,load|", "no rows"),
        (CLEAN.replace("load", "loads"), "no column 'load'; did you mean 'loads'"),
        (valued("1;4", "2;5", "3;6", header="time;load;load"), "columns 2 and 3 are both named"),
        (valued(1, "about 2", 3), "line 3, column 'load': at 2024-05-13 01:00, 'about 2' is not a number"),
        (valued("1,5", "2.5", "3,5"), "line 3.*decimal mark"),
        (valued(1, "1e999", 3), "line 3.*not a number"),
        (CLEAN.replace(",2", ",2,5"), "line 3.*more cells than the header"),
        ("load|1|2|3", "line 2.*cannot read '1' as a date and time"),
    ],
)
def test_what_cannot_be_read_is_refused_even_with_fill(file, text, cause):
    with pytest.raises(parkwatt.InputError, match=f"meter.csv.*{cause}"):
        read(file(text), {"fill": 0})


def test_a_gap_names_the_row_whose_time_is_mistyped(file):
    with pytest.raises(parkwatt.InputError, match=r"no value at 2024-05-13 02:00.*line 4 is left out"):
        read(file(valued(1, 2, 3, 4).replace("02:00", "02:O0")), steps=4)


def test_rows_that_run_through_midnight_show_which_number_is_the_day(file):
    for form in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M"):
        path = file(timed(*pd.date_range("2024-05-06 22:00", periods=4, freq="h").strftime(form)))
        keys = {"time_format": form} if "%y" in form else {}
        assert read(path, keys, start="2024-05-06 22:00", steps=4) == approx([1, 2, 3, 4])


@pytest.mark.parametrize("midnight", ["2024-05-12 24:00", "2024-05-13 00:00", "2024-05-12 00:00", "2024-05-12 23:59"])
def test_the_midnight_that_ends_a_day(file, midnight):
    path = file(timed("2024-05-12 22:00", "2024-05-12 23:00", midnight, "2024-05-13 01:00"))
    assert read(path, END, start="2024-05-12 21:00", steps=4) == approx([1, 2, 3, 4])


SPRING, AUTUMN = "2025-03-30", "2025-10-26"


@pytest.mark.parametrize(
    ("day", "clocks", "keys"),
    [
        (SPRING, "00:00,01:00,03:00,04:00", {}),
        (SPRING, "01:00,02:00,04:00,05:00", END),  # the start on the clock, plus an hour
        (SPRING, "01:00,03:00,04:00,05:00", END),  # what the clock shows at the end
        (SPRING, "00:00 - 01:00,01:00 - 03:00,03:00 - 04:00,04:00 - 05:00", {}),
        (AUTUMN, "00:00,01:00,02:00,02:00,03:00", {}),
        (AUTUMN, "01:00,02:00,03:00,03:00 DST,04:00", END),
        (AUTUMN, "01:00,02:00,02:00,03:00,04:00", END),
        (AUTUMN, "00:00,01:00,02:00 (CEST),02:00 (CET),03:00", {}),
        (AUTUMN, "00:00 - 01:00,01:00 - 02:00,02:00 - 02:00,02:00 - 03:00,03:00 - 04:00", {}),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_clock_changes(file, day, clocks, keys, order):
    header, *rows = timed(*(f"{day} {clock}" for clock in clocks.split(","))).split("|")
    values = read(file("|".join([header, *rows[::order]])), keys, start=day, steps=len(rows), zone="Europe/Berlin")
    assert values == approx(np.arange(len(rows)) + 1)


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_hours_counted_from_midnight(file, day, hours):
    path = file(timed(*(f"{day};{h + 1}" for h in range(hours)), header="date;hour;load"))
    assert read(path, END, start=day, steps=hours, zone="Europe/Berlin") == approx(np.arange(hours) + 1)


def test_a_skipped_hour_may_have_an_empty_row_but_no_value(file):
    text, time = timed(*(f"{SPRING} 0{h}:00" for h in range(4))), {"start": SPRING, "zone": "Europe/Berlin"}
    assert read(file(text.replace(";3", ";")), **time) == approx([1, 2, 4])
    with pytest.raises(parkwatt.InputError, match=r"line 4.*skip.*`timezone`"):
        read(file(text), **time)
    assert read(file(text), {"timezone": "UTC+1"}, **time) == approx([1, 2, 3])


def test_start_is_on_the_clock_of_the_offsets(file):
    path = file(timed(*(f"2023-01-02T0{h}:00+09:00" for h in range(4))))
    assert read(path, {"start": "2023-01-02 01:00"}) == approx([2, 3, 4])


def test_days_and_months_have_their_own_lengths(file):
    keys = {"unit": "kWh"}
    days = read(file("day;load|2025-03-29;24|2025-03-30;46"), keys, start="2025-03-29", steps=47, zone="Europe/Berlin")
    assert days == approx([1] * 24 + [2] * 23)
    months = read(
        file("month;load|2024-01;744|2024-02;1392|2024-03;744"), keys, start="2024-01-01", steps=91, step="1d"
    )
    assert months == approx([1] * 31 + [2] * 29 + [1] * 31)


def test_a_file_that_turns_from_hours_to_quarter_hours(file):
    times = [*pd.date_range("2024-05-12", periods=24, freq="h"), *pd.date_range(MAY_13, periods=96, freq="15min")]
    values = read(file(timed(*times)), {"unit": "kWh"}, start="2024-05-12 23:00", steps=2)
    assert values == approx([24, 25 + 26 + 27 + 28])


@pytest.mark.parametrize(
    ("fill", "expected"),
    [
        *((word, [4, 6]) for word in ("linear", "interpolate")),
        *((word, [2, 2]) for word in ("previous", "hold", "ffill", "Forward")),
        ("next", [8, 8]),
        ("nearest", [2, 8]),
        ("zero", [0, 0]),
        (1.5, [1.5, 1.5]),
    ],
)
def test_fill_covers_absent_rows_and_marks(file, fill, expected):
    path = file(valued(1, 2, "#DIV/0!", "", 8).replace(f"|{MAY_13} 03:00;", ""))
    assert read(path, {"fill": fill}, steps=5) == approx([1, 2, *expected, 8])


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (valued(1, 2, 3, header="time;P [MW]"), {"column": "P [MW]"}, "`unit: MW`"),
        (valued(1, 2, 3, header="time;load|;W"), {}, "`unit: W`"),
        (valued(1, 2, 3, header="time;EUR/MWh"), {"column": "EUR/MWh"}, "`scale: 0.001`"),
        (valued(1, 2, 3, header="time;ct/kWh"), {"column": "ct/kWh"}, "`scale: 0.01`"),
        (valued(1, 2, 3, header="HourEnding;load"), {}, "`stamps: end`"),
        (valued(1, 2, 3, 4, header="time (UTC);load"), {"timezone": "UTC+1"}, "in UTC, but `timezone`"),
        (valued(1, -9999, 3), {}, "`missing: [-9999]`"),
    ],
)
def test_a_likely_mistake_is_warned_of(file, text, keys, warning):
    found = resolver({"x": {"file": str(file(text)), "column": "load"} | keys})
    assert found["x"][0] in (1, 2)
    assert [warning in text for text in found.warnings] == [True]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "meter.xlsx")
    return path / "meter.xlsx"


def test_a_workbook_is_searched_for_the_column(tmp_path):
    day = datetime.datetime(2024, 5, 13)
    rows = [
        [],
        [None, "Day", "Time", "Load"],
        *([None, day, datetime.time(h), v] for h, v in enumerate([1.234, "2,5", 3])),
    ]
    assert read(workbook(tmp_path, notes=[["Read me"]], data=rows)) == approx([1.234, 2.5, 3])
    path = workbook(tmp_path, north=rows[:3], south=rows)
    with pytest.raises(parkwatt.InputError, match=r"'north', 'south'.*`sheet`"):
        read(path)
    assert read(path, {"sheet": "South"}) == approx([1.234, 2.5, 3])


def test_a_file_is_parsed_once_for_all_its_series(file, monkeypatch):
    calls, real = [], from_files.read_cells
    monkeypatch.setattr(from_files, "read_cells", lambda *given: calls.append(given) or real(*given))
    path = str(file(valued("1;4", "2;5", "3;6", header="time;a;b")))
    found = resolver({name: {"file": path, "column": name} for name in "ab"})
    assert [*found["a"], *found["b"], len(calls)] == [1, 2, 3, 4, 5, 6, 1]


def test_a_table_of_records_keeps_its_line_numbers(file):
    table = read_table(file("Buses||bus;P_kW|-;kW|1;2,5||# spare|2;x1|Total;2,5"), ["bus"])
    assert (table.text("bus"), table.find("load", "p kw")) == (["1", "2"], "p kw")
    with pytest.raises(ValueError, match=r"meter.csv, line 8, column 'p_kw': 'x1' is not a number"):
        table.numbers("p_kw")


@pytest.mark.parametrize(("day", "steps", "energy"), [(SPRING, 92, 23), (AUTUMN, 100, 25)])
def test_a_local_day_of_a_clock_change_has_its_true_energy(file, day, steps, energy):
    times = pd.date_range(day, f"{day} 23:45", freq="15min", tz="Europe/Berlin")
    path = file("time,load|" + "|".join(f"{time:%d.%m.%Y %H:%M},1" for time in times))
    case = park(steps, "15min", series={"x": {"file": str(path), "column": "load"}}, grid=grid(1), load=load("x"))
    case["time"] |= {"start": day, "timezone": "Europe/Berlin"}
    result = run(case, method="central", horizon="all")
    assert (len(times), len(result.steps), power(result, "load").sum() / 4) == approx((steps, steps, energy))
    assert re.match(f"{day}.23:45", str(result.steps.time.iloc[-1]))


def test_blank_sunshine_is_refused_and_rounding_below_zero_is_clipped(file):
    def sunny(cell):
        series = {"sun": {"file": str(file(valued(2, cell, 2, header="time;pv"))), "column": "pv", "start": MAY_13}}
        pv = {"type": "renewable", "market": "bus", "available": "sun"}
        return run(park(3, series=series, pv=pv, grid=grid(1), load=load(5)), method="central")

    with pytest.raises(parkwatt.InputError, match=r"meter.csv, line 3, column 'pv': no value at 2024-05-13 01:00"):
        sunny("")
    assert power(sunny("-1e-9"), "pv") == approx([-2, 0, -2], abs=1e-7)


@pytest.mark.parametrize("block", [1, 2, 50])
@pytest.mark.parametrize("ending", ["", "|", "|||", '|2024-05-13 23:00;"9"|'])
def test_a_file_reads_the_same_in_blocks_of_any_size(file, monkeypatch, block, ending):
    monkeypatch.setattr("parkwatt.scenarios.series.reading.formats.delimited.BLOCK", block)
    monkeypatch.setattr("parkwatt.scenarios.series.reading.shapes.BLOCK", block)
    table = read_table(file(valued("1,5", "−20", "300,25", "4,5", "-5") + ending), ["load"])
    last = [9] * ("9" in ending)
    assert table.numbers("load").tolist() == [1.5, -20, 300.25, 4.5, -5, *last]
    assert table.times("time", "UTC").hour.tolist() == [0, 1, 2, 3, 4] + [23] * len(last)
    assert table.lines.tolist() == list(range(2, 7 + len(last)))
