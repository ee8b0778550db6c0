"""Reading: long series against pandas, large cases, and how soon input past each limit is refused."""

import json
import os
import subprocess
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np

from measure import command, main, report, seconds, side_by_side

ROWS = int(os.environ.get("ROWS", "1000000"))
CASE = {
    "unit": "kW",
    "time": {"start": "2001-01-01 00:00", "step": "1h", "steps": 24, "timezone": "Europe/Berlin"},
    "markets": {"bus": "power"},
    "agents": {"works": {"devices": {"line": {"type": "load", "market": "bus", "demand": "load"}}}},
    "series": {"load": {"file": "meter.csv", "column": "load"}},
}
FORMS = {  # the separator, the decimal mark and the time format
    "ISO times": (",", ".", "%Y-%m-%d %H:%M"),
    "German export": (";", ",", "%d.%m.%Y %H:%M"),
}


def readers(folder, rows, separator, decimal, form, minutes=15):
    """Ours, told only the column, and pandas, told everything. The rows are on Berlin's clock."""
    import pandas as pd

    from parkwatt.scenarios.case.job import Job
    from parkwatt.scenarios.case.loading import load_case

    path = Path(folder) / f"{rows}.csv"
    times = pd.date_range("2001-01-01", periods=rows, freq=f"{minutes}min", tz="Europe/Berlin").tz_localize(None)
    loads = np.random.default_rng(0).uniform(0, 2000, rows).round(2)
    pd.DataFrame({"time": times.strftime(form), "load": loads}).to_csv(
        path, sep=separator, decimal=decimal, index=False
    )
    series = {"load": {"file": str(path), "column": "load"}}
    case = load_case(
        CASE | {"time": CASE["time"] | {"step": f"{10 * minutes}min", "steps": rows // 10}, "series": series}
    )
    assert np.allclose(Job(case, {}).series["load"], loads.reshape(-1, 10).mean(axis=1))
    return (
        lambda: Job(case, {}),
        lambda: pd.read_csv(path, sep=separator, decimal=decimal, parse_dates=["time"], date_format=form),
    )


def series():
    for name, form in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            (short, _), (long, pandas) = readers(folder, ROWS // 10, *form), readers(folder, ROWS, *form)
            tenth, ours, floor = side_by_side(short, long, pandas, repeats=1, turns=3)
        report(f"{name}: {ROWS:,} rows read, placed in their zone and averaged, s", ours)
        report("  against pandas.read_csv with the format given", ours / floor, most=3)
        report("  against a tenth of the rows", ours / tenth, most=12)


def longest():
    """Ten times the rows again, so that neither file fits in the processor's cache. Needs 4 GB."""
    with tempfile.TemporaryDirectory() as folder:
        short, long = (readers(folder, rows, *FORMS["ISO times"], minutes=1)[0] for rows in (ROWS, 10 * ROWS))
        tenth, ours = side_by_side(short, long, repeats=1, turns=3)
    report(f"ISO times: {10 * ROWS:,} rows, s", ours)
    report("  against a tenth of the rows", ours / tenth, most=12)


def loading(hubs):
    from parkwatt.scenarios.bundled.synthetic import write_park
    from parkwatt.scenarios.case.job import Job
    from parkwatt.scenarios.case.loading import load_case

    load_case("industrial-park")  # so that imports are not timed
    with tempfile.TemporaryDirectory() as folder:
        path = write_park(Path(folder), hubs, 7 * hubs, 48, 0)
        report(
            f"a case of {10 * hubs + 1:,} agents read, validated and prepared, s",
            seconds(lambda: Job(load_case(path), {})),
        )


def cases():
    loading(1000)


def largest():
    loading(10_000)


def past_the_limits(folder):
    """Writes a case past each limit in turn, and gives the limit's name."""
    from parkwatt.scenarios.documents import limits

    case, table = folder / "case.yaml", folder / "meter.csv"

    def write(**changes):
        case.write_text(json.dumps(CASE | changes))

    case.touch()
    os.truncate(case, limits.MOST_CASE_BYTES + 1)
    yield "size of a case"
    case.write_text("- " * 1_000_000)
    yield "nesting"
    case.write_text("a0: &a0 [1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 10}]\n" for n in range(1, 20)))
    yield "aliases"
    agent = "  a{}:\n    devices:\n      line: {{type: load, market: bus, demand: 1}}\n"
    case.write_text("agents:\n" + "".join(map(agent.format, range(limits.MOST_AGENTS + 1))))
    yield "agents"
    write(time=CASE["time"] | {"steps": limits.MOST_STEPS + 1})
    yield "steps"
    count = limits.MOST_SCENARIOS + 1
    write(uncertainty={"scenarios": [{"name": f"s{n}", "probability": 1 / count, "series": {}} for n in range(count)]})
    yield "scenarios"
    write()
    table.touch()
    os.truncate(table, limits.MOST_TABLE_BYTES + 1)
    yield "size of a table"
    table.write_text("time,load" + "," * 10_000 + "\n" * 10_000)
    yield "cells"
    with zipfile.ZipFile(table, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part in range(limits.MOST_UNPACKED_BYTES // limits.MB + 1):
            archive.writestr(f"{part}.xml", bytes(limits.MB))
    yield "unpacked size of a workbook"


def refusals():
    """Whole commands, with Python's start and the imports. First, since a child's peak memory counts its parent's."""
    with tempfile.TemporaryDirectory() as folder:
        for limit in past_the_limits(Path(folder)):
            began = time.perf_counter()
            with subprocess.Popen(command("check", folder), stderr=subprocess.PIPE, text=True) as child:
                said = child.stderr.read()
                _, status, usage = os.wait4(child.pid, 0)
            assert os.waitstatus_to_exitcode(status) == 2 and "limit" in said, said
            report(f"parkwatt check, past the limit on {limit}, s", time.perf_counter() - began, most=2)
            report("  processor time, s", usage.ru_utime + usage.ru_stime)
            report("  peak memory, MB", usage.ru_maxrss / 1e3, most=500)


if __name__ == "__main__":
    main(refusals, series, cases, named=(longest, largest))
