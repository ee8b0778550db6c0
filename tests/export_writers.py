"""Writes a known series as each kind of export does. No code is shared with the reader.

A writer takes the edges of the rows, on the local clock, and each row's energy in kWh. It gives the file's content and
the keys that the file cannot say.
"""

import csv
import datetime
import io
import json
import zipfile
from collections import defaultdict

import numpy as np
import openpyxl
import pandas as pd
import pytest

WRITERS = {}
KWH = {"unit": "kWh"}
NAMED = KWH | {"column": "load"}


def writer(function):
    WRITERS[function.__name__] = function
    return function


def text(rows, separator=";"):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator="\r\n").writerows(rows)
    return out.getvalue().encode()


def comma(value):
    return f"{value:.3f}".replace(".", ",")


def local(times, form="%d.%m.%Y %H:%M"):
    return list(times.strftime(form))


def days(edges, values):
    """By local day, each row's start and value."""
    found = defaultdict(list)
    for start, value in zip(edges[:-1], values, strict=True):
        found[start.date()].append((start, value))
    return found.items()


def per_hour(edges):
    return round(pd.Timedelta("1h") / (edges[1] - edges[0]))


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def slots(edges):
    return range(0, 1440, 60 // per_hour(edges))


@writer
def register(edges, values):
    readings = 52_000 + np.append(0, values).cumsum()
    return text([["time", "load"], *zip(local(edges), map(comma, readings), strict=True)]), NAMED | {"cumulative": True}


@writer
def register_beside_ranges(edges, values):
    before = pd.DatetimeIndex([edges[0] - (edges[1] - edges[0]), *edges])
    rows = zip(local(before[:-1]), local(edges), 900 + np.append(0, values).cumsum().round(3), strict=True)
    return text([["Start", "Ende", "load"], *rows]), NAMED | {"cumulative": True}


@writer
def days_that_close_at_24(edges, values):
    step = 60 // per_hour(edges)
    ends = [clock(start.hour * 60 + start.minute + step) for start in edges[:-1]]
    return text([["Fecha", "Hora", "load"], *zip(local(edges[:-1], "%d/%m/%Y"), ends, values, strict=True)]), NAMED


@writer
def ends_with_offsets(edges, values):
    rows = [["Identifiant", "Unite"], ["0123", "kWh"], ["Horodate", "load"]]
    rows += [[end.isoformat(), value] for end, value in zip(edges[1:], values, strict=True)]
    return text(rows), NAMED | ({"stamps": "end"} if per_hour(edges) == 1 else {})


@writer
def two_meters(edges, values):
    rows = [[time, *own] for time, v in zip(local(edges), values, strict=False) for own in (("A", 7.5), ("B", v))]
    return text([["time", "meter", "load"], *rows]), NAMED | {"where": {"meter": "B"}}


@writer
def beside_a_finer_meter(edges, values):
    fine = pd.date_range(edges[0], edges[-1], freq="5min")[:-1]
    rows = [(time, "power", 1.5) for time in fine] + [(t, "gas", v) for t, v in zip(edges, values, strict=False)]
    rows = [[f"{time:%Y-%m-%d %H:%M}", *rest] for time, *rest in sorted(rows)]
    return text([["time", "type", "load"], *rows], ","), NAMED | {"where": {"type": "gas"}}


@writer
def in_every_third_row(edges, values):
    fine = pd.date_range(edges[0], edges[-1], freq=(edges[1] - edges[0]) / 3)[:-1]
    rows = [[time, "-" if n % 3 else values[n // 3], 1] for n, time in enumerate(local(fine))]
    return text([["time", "load", "load"], *rows]), KWH | {"column": 2}


@writer
def day_and_night_registers(edges, values):
    header = ["Van datum", "Van tijdstip", "Tot datum", "Tot tijdstip", "Register", "load", "Eenheid"]
    rows = [
        [*a.strftime("%d-%m-%Y %H:%M:%S").split(), *b.strftime("%d-%m-%Y %H:%M:%S").split(), name, comma(own), "kWh"]
        for a, b, value in zip(edges, edges[1:], values, strict=False)
        for rate in ["Dag" if 7 <= a.hour < 22 else "Nacht"]
        for name, own in ((f"Afname {rate}", value), (f"Injectie {rate}", 0))
    ]
    return text([header, *rows]), NAMED | {"where": {"Register": ["Afname Dag", "Afname Nacht"]}}


def start_and_end(first, second):
    def write(edges, values):
        return text([[first, second, "load"], *zip(local(edges), local(edges[1:]), values, strict=False)]), NAMED

    return write


for pair in [
    "Startdatum,Enddatum",
    "Date de début,Date de fin",
    "Desde,Hasta",
    "Dalle,Alle",
    "Fra,Til",
    "Data od,Data do",
    "Início,Fim",
    "Alkuaika,Loppuaika",
    "Verbrauchszeitraum Beginn,Verbrauchszeitraum Ende",
    "DATE_FROM,DATE_TO",
]:
    WRITERS[pair] = start_and_end(*pair.split(","))


@writer
def no_header(edges, values):
    rows = zip(local(edges, "%d.%m.%Y"), local(edges, "%H:%M"), map(comma, values), strict=False)
    return text(rows), KWH | {"column": 3, "decimal": ","}


@writer
def no_header_but_a_calendar(edges, values):
    hourly = [(day, n, v) for day, own in days(edges, values) for n, (_, v) in enumerate(own, 1)]
    rows = [["MARGINAL", ""], *([*f"{day:%Y %m %d}".split(), n, v, v + 1, ""] for day, n, v in hourly), ["*"]]
    return text(rows), KWH | {"column": 5} | ({} if per_hour(edges) == 1 else {"time_column": [1, 2, 3, 4]})


@writer
def side_by_side(edges, values):
    dates = [[f"{day:%d.%m.%Y} 00:00", f"{day:%d.%m.%Y} 23:59", "9,5"] for day, _ in days(edges, values)]
    closed = local(edges[1:] - pd.Timedelta("1min"))
    rows = zip(dates + [[""] * 3] * len(values), local(edges), closed, map(comma, values), strict=False)
    return text([["FROM", "TO", "load"] * 2, *([*left, *right] for left, *right in rows)]), KWH | {"column": 6}


@writer
def stacked(edges, values):
    def block(own):
        rows = zip(local(edges, "%Y-%m-%d %H:%M"), local(edges[1:], "%Y-%m-%d %H:%M"), own, strict=False)
        return [["Meter information"], ["Period", "load"], *([f"{a} to {b}", v] for a, b, v in rows), []]

    return text([*block(values + 1), *block(values), *block(values + 2)], ","), NAMED | {"block": 2}


@writer
def stacked_day_by_day(edges, values):
    rows = []
    for day, own in days(edges, values):
        for extra in (1, 0):
            rows += [[f"Data for {day}"], ["time", "load"], *([f"{t:%Y-%m-%d %H:%M}", v + extra] for t, v in own), []]
    return text(rows, ","), NAMED | {"block": 2}


@writer
def stacked_under_other_names(edges, values):
    rows = [["time", "fed"], *([time, 1] for time in local(edges[:-1])), [], ["time", "load"]]
    return text([*rows, *zip(local(edges), values, strict=False)]), NAMED


@writer
def a_total_above_each_day(edges, values):
    rows, step = [["BeginDate", "EndDate", "load"]], edges[1] - edges[0]
    for day, own in days(edges, values):
        rows += [[f"{day} 00:00:00", f"{day + datetime.timedelta(1)} 00:00:00", sum(v for _, v in own)]]
        rows += [[f"{t:%Y-%m-%d %H:%M:%S}", f"{t + step:%Y-%m-%d %H:%M:%S}", v] for t, v in own]
    return text(rows, ","), NAMED


def under_a_total(form):
    def write(edges, values):
        rows = [["time", "load"]]
        for day, own in days(edges, values):
            rows += [[f"{day:%d.%m.%Y}", 999], *([t.strftime(form), v] for t, v in own)]
        return text(rows), NAMED

    return write


WRITERS |= {"times_under_a_total": under_a_total("%d.%m.%Y %H:%M"), "clocks_under_a_total": under_a_total("%H:%M")}


@writer
def zeros_in_the_skipped_hour(edges, values):
    rows, step = [["bis", "load"]], edges[1] - edges[0]
    walls = edges[:-1].tz_localize(None)
    for wall, following, value in zip(walls, [*walls[1:], walls[-1]], values, strict=True):
        skipped = pd.date_range(wall + step, following - step, freq=step)
        rows += [[f"{t + step:%d.%m.%Y %H:%M}", v] for t, v in [(wall, value), *((t, 0) for t in skipped)]]
    return text(rows), NAMED | {"stamps": "end"}


@writer
def with_currency_signs(edges, values):
    cells = [("${:,.3f}", "{:.3f} €", "£ {:.3f}")[n % 3].format(value) for n, value in enumerate(values)]
    return text([["time", "load"], *zip(local(edges), cells, strict=False)], ","), NAMED


@writer
def matrix_that_runs_on(edges, values):
    """A day of 23 hours has a short row, and one of 25 runs past the header."""
    step = 60 // per_hour(edges)
    header = ["Giorno", *(f"{clock(at)}-{clock((at + step) % 1440)}" for at in slots(edges))]
    rows = [[f"{day:%d.%m.%Y}", *(comma(v) for _, v in own), ""] for day, own in days(edges, values)]
    return text([header, *rows]), KWH | {"decimal": ","}


@writer
def matrix_that_counts(edges, values):
    count = 25 * per_hour(edges)
    rows = [
        [day, meter, *([v + extra for _, v in own] + [""] * count)[:count], 999]
        for day, own in days(edges, values)
        for meter, extra in (("north", 1), ("south", 0))
    ]
    return text([["Date", "Site", *(f"P{n + 1}" for n in range(count)), "Total"], *rows]), KWH | {"column": "south"}


def by_label(edges, own):
    """A day's values by minute, and by whether the clock shows it for the second time."""
    return {(start.hour * 60 + start.minute, start.fold): value for start, value in own}


def repeated(edges):
    first = 120 if "Europe" in str(edges.tz) else 60
    return [(at, 1) for at in slots(edges) if first <= at < first + 60]


@writer
def matrix_with_the_repeated_hour_in_place(edges, values):
    labels = sorted([(at, 0) for at in slots(edges)] + repeated(edges), key=lambda own: (own[0] // 60, own[1]))
    rows = [[day, *(by_label(edges, own).get(label, "") for label in labels)] for day, own in days(edges, values)]
    step = 60 // per_hour(edges)
    return text([["Datum", *(clock(at + step) + "B" * again for at, again in labels)], *rows]), KWH


@writer
def matrix_with_the_repeated_hour_last(edges, values):
    labels = [(at, 0) for at in slots(edges)] + repeated(edges)
    rows = [[day, *(by_label(edges, own).get(label, 0) for label in labels)] for day, own in days(edges, values)]
    return text([["Date", *(f"{clock(at)}{' DST' * again}" for at, again in labels)], *rows]), KWH


@writer
def matrix_with_days_across(edges, values):
    columns = [[day, *([v for _, v in own] + [""] * 99)[: 25 * per_hour(edges)]] for day, own in days(edges, values)]
    return text(zip(["Period", *range(1, 25 * per_hour(edges) + 1)], *columns, strict=True)), KWH


def typed(edges, values):
    walls = edges[:-1].tz_localize(None).to_pydatetime()
    return [
        ["Export"],
        ["Day", "Time", "load"],
        *([t.date(), t.time(), float(v)] for t, v in zip(walls, values, strict=True)),
    ]


def as_xlsx(rows, merged=(), from_1904=False):
    book, out = openpyxl.Workbook(), io.BytesIO()
    if from_1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(out)
    return out.getvalue()


def as_xls(rows, from_1904=False):
    xlwt = pytest.importorskip("xlwt")
    book, out = xlwt.Workbook(), io.BytesIO()
    book.dates_1904, sheet = from_1904, book.add_sheet("data")
    styles = {datetime.date: xlwt.easyxf(num_format_str="dd/mm/yy"), datetime.time: xlwt.easyxf(num_format_str="hh:mm")}
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell == "#REF!":
                sheet.row(r).set_cell_error(c, cell)
            else:
                sheet.write(r, c, cell, styles.get(type(cell), xlwt.Style.default_style))
    book.save(out)
    return out.getvalue()


def as_ods(rows):
    def cell(value):
        if isinstance(value, str) and value.startswith("<"):
            return value
        kind, stored = {
            datetime.date: ("date", f'office:date-value="{value}"'),
            datetime.time: ("time", f'office:time-value="PT{str(value)[:2]}H{str(value)[3:5]}M00S"'),
            str: ("string", ""),
        }.get(type(value), ("float", f'office:value="{value}"'))
        return f'<table:table-cell office:value-type="{kind}" {stored}><text:p>{value}</text:p></table:table-cell>'

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="data">{body}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return out.getvalue()


@writer
def xlsx_with_merged_labels(edges, values):
    rows = [[label, *row] for label in ("A", "B") for row in typed(edges, values + (label == "A"))[2:]]
    merged = [f"A2:A{len(values) + 1}", f"A{len(values) + 2}:A{len(rows) + 1}"]
    return as_xlsx([["meter", "Day", "Time", "load"], *rows], merged), NAMED | {"where": {"meter": "B"}}


@writer
def xlsx_with_day_numbers_from_1904(edges, values):
    numbers = (edges[:-1].tz_localize(None) - pd.Timestamp("1904-01-01")) / pd.Timedelta("1D")
    return as_xlsx([["time", "load"], *zip(numbers, values, strict=True)], from_1904=True), NAMED


@writer
def xls(edges, values):
    return as_xls(typed(edges, values), from_1904=len(values) % 8 > 0), NAMED


@writer
def ods(edges, values):
    return as_ods(typed(edges, values)), NAMED


@writer
def parquet(edges, values):
    pytest.importorskip("pyarrow")
    return pd.DataFrame({"load": values, "note": "ok"}, edges[:-1]).to_parquet(), NAMED


@writer
def json_records(edges, values):
    def meter(kind, own):
        return {
            "type": kind,
            "values": [{"date": t, "load": v} for t, v in zip(local(edges, "%F %T"), own, strict=False)],
        }

    document = {"details": {"unit": "kWh", "meters": [meter("Feed", values + 1), meter("Purchased", values)]}}
    return json.dumps(document, indent=1).encode(), NAMED | {"where": {"type": "Purchased"}}


@writer
def json_lines(edges, values):
    rows = (
        {"from": a.isoformat(), "to": b.isoformat(), "use": {"load": v}}
        for a, b, v in zip(edges, edges[1:], values, strict=False)
    )
    return "\n".join(map(json.dumps, rows)).encode(), NAMED


@writer
def json_columns(edges, values):
    times = [int(time.timestamp()) for time in edges[:-1]]
    return json.dumps({"source": "x", "hourly": {"unix_seconds": times, "load": list(values)}}).encode(), NAMED


@writer
def json_pairs(edges, values):
    return json.dumps(
        {"series": [[int(t.timestamp()) * 1000, v] for t, v in zip(edges, values, strict=False)]}
    ).encode(), KWH


@writer
def json_by_time(edges, values):
    return json.dumps(
        {"result": {"load": {t.isoformat(): v for t, v in zip(edges, values, strict=False)}}}
    ).encode(), NAMED


@writer
def nem12(edges, values):
    """Whole days of market time, in which all else is null. Each day was sent once before, with wrong values."""
    step, market = edges[1] - edges[0], edges[:-1].tz_convert("Etc/GMT-10")
    whole = pd.date_range(market[0].normalize(), market[-1].normalize() + pd.Timedelta("1D"), freq=step)[:-1]
    padded = pd.Series(values, market).reindex(whole)
    rows = [[100, "NEM12", "202601010000", "MDP", "RETAIL"]]
    for suffix, unit, times, updated in (("B1", "kWh", 0, 1), ("E1", "KWH", 2, 1), ("E1", "WH", 1000, 2)):
        rows.append([200, "6001234567", "E1B1", 1, suffix, "N1", "M1", unit, 60 // per_hour(edges), ""])
        for day, own in padded.groupby(whole.date):
            rows.append(
                [300, f"{day:%Y%m%d}", *(own.fillna(0) * times).round(3), "V", "", "", f"2026010{updated}000000"]
            )
            rows += [[400, n, n, "N" if null else "A", "", ""] for n, null in enumerate(own.isna(), 1)]
    return text([*rows, [900]], ","), {"column": "E1"}


@writer
def green_button(edges, values):
    """Two directions, whose reading types come last and in the other order."""
    step, base = round((edges[1] - edges[0]).total_seconds()), "https://example.org/espi"

    def entry(content, **links):
        tags = "".join(f'<link rel="{rel.rstrip("_")}" href="{base}/{href}"/>' for rel, href in links.items())
        return f"<entry><content>{content}</content>{tags}</entry>"

    entries = []
    for number, times in ((1, 3), (2, 1_000_000)):
        own = f"UsagePoint/9/MeterReading/{number}"
        entries.append(
            entry("<espi:MeterReading/>", self=own, related=f"{own}/IntervalBlock", related_=f"Type/{number}")
        )
        for day, rows in days(edges, values):
            readings = "".join(
                f"<espi:IntervalReading><espi:timePeriod><espi:duration>{step}</espi:duration><espi:start>"
                f"{t.timestamp():.0f}</espi:start></espi:timePeriod><espi:value>{v * times:.0f}</espi:value>"
                "</espi:IntervalReading>"
                for t, v in rows
            )
            block = f"<espi:IntervalBlock>{readings}</espi:IntervalBlock>"
            entries.append(entry(block, self=f"{own}/IntervalBlock/{day}", up=f"{own}/IntervalBlock"))
    for number, direction, power in ((2, 1, -3), (1, 19, 3)):
        fields = {"flowDirection": direction, "powerOfTenMultiplier": power, "uom": 72}
        kind = "".join(f"<espi:{key}>{value}</espi:{key}>" for key, value in fields.items())
        entries.append(entry(f"<espi:ReadingType>{kind}</espi:ReadingType>", self=f"Type/{number}"))
    feed = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">'
    return f'<?xml version="1.0"?>\n{feed}\n{chr(10).join(entries)}</feed>'.encode(), {"column": "delivered"}


# Typical years. Each takes the starts of its hours in 2001, their values, and the hours east of UTC.

TYPICAL = {}
YEARS = [None, 1991, 1996, 2003, 1988, 1999, 2005, 1977, 1991, 2002, 1984, 1995, 2000]  # by month


def typical(function):
    TYPICAL[function.__name__] = function
    return function


@typical
def tmy3(starts, values, east):
    rows = [[723170, "SOME PLACE", "NC", float(east), 36.1, -79.95, 273], ["Date (MM/DD/YYYY)", "Time (HH:MM)", "load"]]
    rows += [[f"{t:%m/%d}/{YEARS[t.month]}", f"{t.hour + 1:02}:00", v] for t, v in zip(starts, values, strict=True)]
    return text(rows, ","), {"column": "load", "typical": True}


@typical
def epw(starts, values, east):
    rows = [["LOCATION", "X", "-", "X", "X", 0, 50, 8, float(east), 9], ["COMMENTS 1", "a, b"], ["DATA PERIODS", 1, 1]]
    rows += [
        [YEARS[t.month], t.month, t.day, t.hour + 1, 60, "?9", *[0] * 7, v, 0]
        for t, v in zip(starts, values, strict=True)
    ]
    return text(rows, ","), {"column": "Global Horizontal Radiation"}


@typical
def pvwatts(starts, values, east):
    rows = [
        ["PVWatts: Hourly PV Performance Data"],
        ["Lat (deg N):", 39.7],
        [],
        ["Month", "Day", "Hour", "AC System Output (W)"],
    ]
    rows += [[t.month, t.day, t.hour, round(1000 * v)] for t, v in zip(starts, values, strict=True)]
    return text([*rows, ["Totals", " ", " ", 99]], ","), {"column": "AC System Output (W)", "unit": "W"}


@typical
def nsrdb(starts, values, east):
    rows = [["Source", "Latitude", "Time Zone", "Local Time Zone"], ["NSRDB", 40.5, east, east]]
    rows += [["Year", "Month", "Day", "Hour", "Minute", "load"]]
    rows += [[YEARS[t.month], t.month, t.day, t.hour, 30, v] for t, v in zip(starts, values, strict=True)]
    return text(rows, ","), {"column": "load", "typical": True}


@typical
def without_a_year(starts, values, east):
    rows = [[f" {t:%m/%d}  {t.hour + 1:02}:00:00", v] for t, v in zip(starts, values, strict=True)]
    return text([["Date/Time", "load"], *rows], ","), {"timezone": f"UTC{east:+}"}


@typical
def without_times(starts, values, east):
    return text([[v] for v in values]), {"typical": True, "timezone": f"UTC{east:+}"}
