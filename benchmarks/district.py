"""The day-ahead plan for `district`, by Benders and in one solve: python benchmarks/district.py [PART ...]

`ten` is the default. `hundred` is long, because of the one solve; `hundred_by_benders` leaves that out. `smoke` plans
two hours for two scenarios.
"""

import json
import math
import tempfile
from pathlib import Path

from measure import main, report, watched
from parkwatt.app.studies.risk.variants import district
from parkwatt.results.result import Result

PAPER_SECONDS = 94.09
MOST_MB = 3000
PATIENCE = {10: 90, 100: 240}  # seconds, after which the one solve is stopped


def plan(scenarios, method, *options, limit=math.inf):
    """The plan's seconds and objective. It runs on Ray, from the command line, with everything counted."""
    case = district("winter")
    case["uncertainty"]["sample"]["keep"] = scenarios
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "district.json"), Path(folder, "run")
        path.write_text(json.dumps(case))
        took, peak = watched("run", path, "--method", method, "--out", out, *options, limit=limit)
        what = f"{scenarios} scenarios, {method}"
        if took == math.inf:
            report(f"{what}: stopped unfinished after seconds", limit)
            report(f"{what}: peak MB until then", peak, most=MOST_MB)
            return limit, None
        summary = Result(out).summary
    report(f"{what}: seconds", took)
    report(f"{what}: peak MB", peak, most=MOST_MB)
    report(f"{what}: gap, %", 100 * summary["gap"], most=0.1)
    return took, summary["objective"]


def both(scenarios, *options, least=None):
    quick, found = plan(scenarios, "benders", *options)
    whole, optimum = plan(scenarios, "extensive", *options, limit=PATIENCE.get(scenarios, math.inf))
    if optimum is not None:
        report(f"{scenarios} scenarios: objectives apart, %", 100 * abs(found / optimum - 1), most=0.1)
    bound = "" if optimum is not None else ", at least"
    report(f"{scenarios} scenarios: extensive's time over Benders'{bound}", whole / quick, least=least)
    return quick


def ten():
    report("the paper's time, on its own machine, over Benders'", PAPER_SECONDS / both(10))


def hundred():
    both(100, least=1)


def hundred_by_benders():
    plan(100, "benders")


def smoke():
    both(2, "--steps", 2, "--backend", "inline")


if __name__ == "__main__":
    main(ten, named=(hundred, hundred_by_benders, smoke))
