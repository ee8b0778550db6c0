"""Case files as people save them, the limits on them, their schema, and what `check` says."""

import json
import os
import pickle
import zipfile

import jsonschema
import pytest
import yaml
from series_files import read
from typer.testing import CliRunner

import parkwatt
import parkwatt.app.cli.commands
from parks import ROOT, grid, load, park, saved, store
from parkwatt.app.cli.main import app
from parkwatt.scenarios import bundled
from parkwatt.scenarios.case.loading import load_case
from parkwatt.scenarios.case.schema import case_schema
from parkwatt.scenarios.documents import limits
from parkwatt.scenarios.series.reading import read_table

CASE = """\
unit: kW
time: {start: 2025-01-06 00:00, step: 1h, steps: 2}
series:
  price: {values: [0.10, 1e-1]}
markets: {Süd: power}
agents:
  works:
    devices:
      supply: {type: grid, market: Süd, buy_price: price}
      line: {type: load, market: Süd, demand: 4}
"""


@pytest.fixture
def loaded(tmp_path):
    def load_text(text, encoding="utf-8"):
        (tmp_path / "case.yaml").write_bytes(text.encode(encoding))
        return load_case(tmp_path / "case.yaml")

    return load_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_read_the_same(loaded, encoding, newline):
    clean = loaded(CASE).model_dump(exclude_unset=True)
    for text in (CASE, json.dumps(clean | {"$schema": "case.schema.json"}, indent="\t")):
        assert loaded(text.replace("\n", newline), encoding).model_dump(exclude_unset=True) == clean


def test_a_code_page_matters_only_outside_comments(loaded):
    assert "Sued" in loaded("# Wärme\n" + CASE.replace("Süd", "Sued"), "cp1252").markets
    with pytest.raises(parkwatt.InputError, match=r"line 5.*save the file as UTF-8"):
        loaded(CASE, "cp1252")


@pytest.mark.parametrize("name", ["no", "on", "true", "1", "007", "1.10", "1e3", "12:30", "2025-01-06"])
def test_a_name_stays_a_name(loaded, name):
    case = loaded(CASE.replace("Süd", name).replace("works", name).replace("line:", f"{name}:"))
    assert case.agents[name].devices[name].market == name == next(iter(case.markets))


def test_numbers_and_switches_are_plain_values(loaded):
    case = pickle.loads(pickle.dumps(loaded(CASE.replace("demand: 4", "demand: 010, ahead: yes"))))
    line = case.agents["works"].devices["line"]
    assert (line.demand, line.ahead, case.series["price"].values) == (10, True, [0.1, 0.1])
    assert {type(line.demand), *map(type, case.series["price"].values)} == {float}


def test_anchors_and_merges(loaded):
    case = loaded(CASE.replace("line: {", "line: &line {") + "      other: {demand: 5, <<: *line}\n")
    assert case.agents["works"].devices["other"].model_dump(include={"market", "demand"}) == {
        "market": "Süd",
        "demand": 5,
    }


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 10}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CASE + "      line: {type: vent, market: Süd}\n", "line 11: duplicate key 'line'"),
        ('{"unit": "kW",\n "unit": "MW"}', "line 2: duplicate key 'unit'"),
        (CASE.replace("kW", "kw"), "line 1: unit: .*did you mean 'kW'"),
        (
            json.dumps(yaml.safe_load(CASE) | {"agnets": 1}, indent=1, default=str),
            r"line \d\d: .*did you mean 'agents'",
        ),
        (CASE.replace("demand: 4", "demand: 4,5"), "line 10: .*decimal mark"),
        (CASE.replace("demand: 4", "demand: 4 kW"), "line 10: .*meant as a number"),
        (CASE.replace("steps: 2", "steps: 2, timezone: Berlin"), "line 2: .*did you mean 'Europe/Berlin'"),
        (CASE.replace("  works", "\tworks"), "line 7: .*not tabs"),
        (CASE.replace("kW", "!!python/object/apply:print [1]"), "line 1: the tag .* is not allowed"),
        (CASE + "---\nunit: MW\n", "line 12: a second document"),
        ("a: &a [*a]", r"line 1: the alias \*a has no anchor"),
        ("# nothing\n", "is empty"),
        ("[" * 100_000, "nesting"),
        ('{"a":' * 100_000, "nesting"),
        ("- " * 33, "33 levels of nesting are more than the limit"),
        (LAUGHS, "aliases are more than the limit"),
        (CASE.replace("steps: 2", f"steps: {limits.MOST_STEPS + 1}"), "line 2: time.steps: .* more than the limit"),
        (CASE.replace("1h, steps: 2", "365d, steps: 9000"), "years are more than the limit"),
        (CASE + "".join(f"  a{n}: 1\n" for n in range(limits.MOST_AGENTS)), "line 6: .*200,001 agents are more"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_flawed_case_is_refused_with_its_line(loaded, text, cause):
    with pytest.raises(parkwatt.InputError, match=f"case.yaml.*{cause}"):
        loaded(text)


def test_files_past_the_limits_are_refused(tmp_path):
    for name, size in (("case.yaml", limits.MOST_CASE_BYTES), ("long.csv", limits.MOST_TABLE_BYTES)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(size + 1)
    (tmp_path / "wide.csv").write_text("time,load" + "," * 10_000 + "\n" * 10_000)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part in range(limits.MOST_UNPACKED_BYTES // limits.MB + 1):
            archive.writestr(f"{part}.xml", bytes(limits.MB))
    with pytest.raises(parkwatt.InputError, match="bytes are more than the limit"):
        load_case(tmp_path / "case.yaml")
    for name, things in (("long.csv", "bytes"), ("wide.csv", "cells"), ("packed.xlsx", "unpacked bytes")):
        with pytest.raises(parkwatt.InputError, match=f"{name}: .* {things} are more than the limit"):
            read(tmp_path / name)
        with pytest.raises(ValueError, match=f"{name}: .* {things} are more than the limit"):
            read_table(tmp_path / name, ["load"])
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(parkwatt.InputError, match="not a regular file"):
        read(tmp_path / "pipe.csv")


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "scenarios" / "case.schema.json").read_text())
    assert published == case_schema(), "run: parkwatt schema > scenarios/case.schema.json"


def test_the_schema_takes_the_bundled_cases_and_finds_a_misspelt_key():
    jsonschema.Draft202012Validator.check_schema(case_schema())
    validator = jsonschema.Draft202012Validator(case_schema())
    for name in bundled.names():
        validator.validate(json.loads(json.dumps(yaml.safe_load(bundled.path(name).read_bytes()), default=str)))
    (error,) = validator.iter_errors(park(battery=store(4, 2, 1, capacty=3)))
    assert "'capacty' was unexpected" in error.message


def checked(case, folder):
    result = CliRunner().invoke(app, ["check", str(saved(case, folder))], catch_exceptions=False)
    return result.output


def test_check_says_how_a_series_was_read(tmp_path):
    (tmp_path / "a.csv").write_text("Zeit (CET);P\n06.01.2025 01:00;1,5\n06.01.2025 02:00;-\n06.01.2025 03:00;2,5\n")
    series = {"meter": {"file": "a.csv", "column": "p", "fill": "linear"}}
    said = checked(park(3, series=series, grid=grid(0.3), load=load("meter")), tmp_path)
    for words in (
        "a.csv, column 'P', decimal comma",
        "in CET (as the file says)",
        "3 rows of 1 h, 2025-01-06 01:00 to 2025-01-06 04:00",
        "gaps: 1 in the file, 1 in the run (1 h), filled with linear",
        "min 1.5, mean 2, max 2.5",
    ):
        assert words in said
    assert said.count("warning") == said.count("`fill: linear` makes up")


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        (park(unit="MW", grid=grid(80, import_max=2), load=load([1500])), "1500 MW is far above every other power"),
        (park(grid=grid([80]), load=load(5)) | {"currency": "EUR"}, "looks like a price per MWh"),
        (park(unit="MW", grid=grid(0.3), load=load(5)) | {"currency": "EUR"}, "looks like a price per kWh"),
    ],
)
def test_check_warns_of_a_likely_unit_mix_up(tmp_path, case, warning):
    assert warning in checked(case, tmp_path)
