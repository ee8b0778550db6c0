"""A clean series or case, saved again in any form or damaged at random: the same values or a message, nothing else.

PARKWATT_FUZZ=20000 makes it a long run.
"""

import csv
import io
import os
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from series_files import damaged, resolver

import parkwatt
from parkwatt.scenarios import bundled
from parkwatt.scenarios.case.job import Job
from parkwatt.scenarios.case.loading import load_case

TRIES = int(os.environ.get("PARKWATT_FUZZ", "200"))
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d %m %Y", "%d %b %Y", "%Y/%m/%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]
DAYS = ["2025-03-29", "2025-10-25", "2025-03-08", "2025-11-01", "2024-02-28", "2024-12-31", "2025-02-03", "2025-07-20"]


@st.composite
def exports(draw):
    """The bytes of a file, what it cannot say, what settles any doubt, the run's time, and the true values."""

    def pick(*options):
        return draw(st.sampled_from(options))

    zone, step, count = pick("UTC", "Europe/Berlin", "America/New_York"), pick("15min", "1h"), pick(3, 24, 60, 130)
    edges = pd.date_range(pick(*DAYS), periods=count + 1, freq=step, tz=zone)
    chance, digits = np.random.default_rng(draw(st.integers(0, 99))), pick(0, 1, 3)
    values = (chance.uniform(-0.3, 1, count) * pick(1, 50, 20_000)).round(digits)
    decimal, thousands = pick(*MARKS)
    cells = [f"{value:,.{digits}f}".translate({ord(","): thousands, ord("."): decimal}) for value in values]

    date, clock, kind = pick(*DATES), pick(*CLOCKS), pick("start", "end", "24:00", "range", "pair", "offset")
    walls = edges.tz_localize(None)
    shown = {"end": walls[1:], "24:00": walls[:-1] + pd.Timedelta(step)}.get(kind, walls[:-1])
    times = [[time.strftime(date), time.strftime(clock)] for time in shown]
    if kind == "24:00":
        late = [[(time - pd.Timedelta("1D")).strftime(date), "24:00"] for time in shown]
        times = [a if time == time.normalize() else b for time, a, b in zip(shown, late, times, strict=True)]
    header, ends = ["Date", "Time"], walls[1:].strftime(f"{date} {clock}")
    if kind == "offset":
        header, times = ["time"], [[time.isoformat()] for time in edges[:-1]]
    elif kind == "range":
        header, times = ["MTU"], [[f"{' '.join(time)} - {end}"] for time, end in zip(times, ends, strict=True)]
    elif kind == "pair":
        header, times = ["from", "to"], [[" ".join(time), end] for time, end in zip(times, ends, strict=True)]
    elif pick(False, True):
        header, times = ["time"], [[" ".join(time)] for time in times]

    rows = [[*time, cell, *pick([], ["ok"])[: n % 2]] for n, (time, cell) in enumerate(zip(times, cells, strict=True))]
    rows = rows[:: pick(1, -1)]
    rows[1:1] = pick([], [[]], [["", ""]])
    above = pick([], [["Wärme"], []], [["# Exported", "2025-12-01 08:00"]])
    units = pick([], [[""] * len(header) + ["kW"]])
    rows = [*above, [*header, pick("Wärme", " WÄRME "), "note"], *units, *rows, *pick([], [[], ["Total", "", "17"]])]
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "cp1252", "xlsx")
    separator = pick(*";\t|" if thousands == "." and not digits else ",;\t|")  # between commas, 1.234 is a decimal
    data = _workbook(rows) if encoding == "xlsx" else _csv(rows, separator, pick("\n", "\r\n")).encode(encoding)
    keys = {"column": "wärme", "timezone": zone, "stamps": "end" if kind in ("end", "24:00") else "start"}
    settling = {"decimal": decimal, "time_format": f"{date} {clock}"}
    return data, keys, settling, {"start": edges[0].isoformat(), "step": step, "steps": count}, values


def _csv(rows, separator, newline):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(rows)
    return text.getvalue()


def _workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("again")


@settings(max_examples=TRIES, phases=[Phase.generate])
@given(exports())
def test_a_series_reads_the_same_or_asks_for_a_key_that_then_settles_it(folder, export):
    data, keys, settling, time, values = export
    (folder / "export").write_bytes(data)
    keys = keys | {"file": str(folder / "export")}
    while True:
        try:
            found = resolver({"x": keys}, **time)["x"]
            break
        except parkwatt.InputError as error:
            asked = {key: value for key, value in settling.items() if f"set `{key}`" in str(error) and key not in keys}
            assert asked, error
            keys |= asked
    assert found == approx(values)


def damaged_inside(data, chance):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        victim = chance.choice([name for name in old.namelist() if name.startswith("xl/") and "theme" not in name])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), chance) if name == victim else old.read(name))
    return packed.getvalue()


@settings(max_examples=TRIES // 4, phases=[Phase.generate])
@given(exports(), st.integers(0, 10**6), st.sampled_from([None, "linear", "nearest", 0]))
def test_a_damaged_series_gives_values_or_a_message_that_names_the_file(folder, export, seed, fill):
    data, keys, _, time, values = export
    chance = random.Random(seed)
    for _ in range(8):
        (folder / "export").write_bytes((damaged_inside if data[:2] == b"PK" else damaged)(data, chance))
        try:
            found = resolver({"x": keys | {"file": str(folder / "export"), "fill": fill}}, **time)["x"]
        except parkwatt.InputError as error:
            assert str(folder / "export") in str(error)
        else:
            assert np.isfinite(found).sum() == len(values)


def test_a_damaged_case_is_a_case_or_a_message_that_names_the_file(folder):
    source, chance, refused = bundled.path("industrial-park"), random.Random(0), 0
    (folder / "industrial-park.csv").write_bytes(source.with_suffix(".csv").read_bytes())
    for _ in range(TRIES):
        (folder / "case.yaml").write_bytes(damaged(source.read_bytes(), chance))
        try:
            Job(load_case(folder / "case.yaml"), {})
        except parkwatt.InputError as error:
            assert "case.yaml" in str(error)
            refused += 1
    assert TRIES / 2 < refused < TRIES
