"""A known series, written in every layout and format, is read back; and once damaged, gives values or a message.

PARKWATT_FUZZ=2000 makes it a long run.
"""

import io
import os
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml
from export_writers import TYPICAL, WRITERS
from pytest import approx
from series_files import damaged, resolver

import parkwatt
from parkwatt.scenarios.series.survey import Survey

TRIES = int(os.environ.get("PARKWATT_FUZZ", "6"))
CHANGES = [
    ("Europe/Berlin", "2025-03-29", "15min"),
    ("Europe/Berlin", "2025-10-25", "1h"),
    ("America/New_York", "2025-03-08", "1h"),
    ("America/New_York", "2025-11-01", "30min"),
    ("Europe/Berlin", "2024-03-30", "1h"),
    ("Europe/Berlin", "2024-10-26", "15min"),
]
SLOW = ("xls", "ods")  # each read starts a process


def written(kind, change, path):
    """The keys of a series in a new file, the run's time, and the true power."""
    zone, day, step = CHANGES[change]
    edges = pd.date_range(day, pd.Timestamp(day) + pd.Timedelta("3D"), freq=step, tz=zone)
    energy = np.random.default_rng(change).uniform(0.1, 40, len(edges) - 1).round(3)
    data, keys = WRITERS[kind](edges, energy)
    path.write_bytes(data)
    time = {"start": day, "steps": len(energy), "step": step, "zone": zone}
    return keys | {"file": str(path)}, time, energy * (pd.Timedelta("1h") / pd.Timedelta(step))


@pytest.mark.parametrize("kind", WRITERS)
def test_across_both_clock_changes(tmp_path, kind):
    for change in range(2 if kind.startswith(SLOW) and TRIES < 10 else len(CHANGES)):
        keys, time, power = written(kind, change, tmp_path / "export")
        found = resolver({"x": keys}, **time)
        assert found["x"] == approx(power, abs=1e-6), change
        assert not found.warnings


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if "," not in kind])
def test_check_prints_an_entry_that_gives_the_series(tmp_path, kind):
    keys, time, power = written(kind, 1, tmp_path / "export")
    given = {key: keys[key] for key in ("stamps", "decimal") if key in keys}
    entries = yaml.safe_load(Survey(keys["file"], given).text())["series"]
    unit = {"unit": "kWh"} if "unit" in keys else {}  # which these files do not say
    read = []
    for entry in entries.values():
        try:
            read.append(resolver({"x": unit | entry}, **time)["x"])
        except parkwatt.InputError as error:
            assert "no value at" in str(error) or "too short" in str(error)
    assert any(values == approx(power, abs=1e-6) for values in read)


@pytest.mark.parametrize("kind", TYPICAL)
def test_a_typical_year_serves_any_year(tmp_path, kind):
    starts = pd.date_range("2001-01-01", periods=8760, freq="h")
    values = np.random.default_rng(0).uniform(0, 900, 8760).round(1)
    by_date = dict(zip(starts.strftime("%m%d%H"), values, strict=True))
    for zone, east, first in (("Europe/Berlin", 1, "2027-12-20"), ("America/Denver", -7, "2025-01-01"))[
        : 1 + (TRIES > 9)
    ]:
        data, keys = TYPICAL[kind](starts, values, east)
        (tmp_path / "year").write_bytes(data)
        found = resolver({"x": keys | {"file": str(tmp_path / "year")}}, first, 9300, zone=zone)
        standard = pd.date_range(first, periods=9300, freq="h", tz=zone).tz_convert(f"Etc/GMT{-east:+}")
        assert found["x"] == approx(
            [
                by_date[hour.replace("0229", "0228") if hour[:4] == "0229" else hour]
                for hour in standard.strftime("%m%d%H")
            ]
        )
        assert not found.warnings


def damaged_inside(data, chance):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        victim = chance.choice([name for name in old.namelist() if "theme" not in name and "Props" not in name])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), chance) if name == victim else old.read(name))
    return packed.getvalue()


@pytest.mark.parametrize("kind", [kind for kind in (*WRITERS, *TYPICAL) if "," not in kind])
def test_a_damaged_file_gives_values_or_a_message_that_names_it(tmp_path, kind):
    path, chance = tmp_path / "export", random.Random(kind)
    if kind in TYPICAL:
        data, keys = TYPICAL[kind](pd.date_range("2001-02-27", periods=72, freq="h"), np.arange(72.0) % 7, 1)
        keys, time = keys | {"file": str(path)}, {"start": "2024-02-28", "steps": 48, "zone": "Europe/Berlin"}
    else:
        keys, time, _ = written(kind, chance.choice([1, 2]), path)
        data = path.read_bytes()
    for attempt in range(TRIES // 6 if kind.startswith(SLOW) else TRIES):
        path.write_bytes((damaged_inside if data[:2] == b"PK" and attempt % 4 < 3 else damaged)(data, chance))
        try:
            if attempt % 6 == 5:
                assert yaml.safe_load(Survey(str(path), {}).text())
            else:
                values = resolver({"x": keys | {"fill": chance.choice([None, "linear", 0])}}, **time)["x"]
                assert len(values) == time["steps"] and not np.isnan(values).any()
        except parkwatt.InputError as error:
            assert str(path) in str(error)
