"""The day-ahead plan for `district`, by Benders and in one solve: python benchmarks/district.py [PART ...]

`ten` is the default. `hundred` is long, because of the one solve; `hundred_by_benders` leaves that out. `smoke` plans
two hours for two scenarios.
"""

import json
import tempfile
from pathlib import Path

from measure import main, report, watched
from parkwatt.results.result import Result
from parkwatt.studies.risk.variants import district

PAPER_SECONDS = 94.09
MOST_MB = 3000


def plan(scenarios, method, *options):
    """The plan's seconds and objective. It runs on Ray, from the command line, with everything counted."""
    case = district("winter")
    case["uncertainty"]["sample"]["keep"] = scenarios
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "district.json"), Path(folder, "run")
        path.write_text(json.dumps(case))
        took, peak = watched("run", path, "--method", method, "--out", out, *options)
        summary = Result(out).summary
    what = f"{scenarios} scenarios, {method}"
    report(f"{what}: seconds", took)
    report(f"{what}: peak MB", peak, most=MOST_MB)
    report(f"{what}: gap, %", 100 * summary["gap"], most=0.1)
    return took, summary["objective"]


def both(scenarios, *options, least=None):
    (quick, found), (whole, optimum) = (plan(scenarios, method, *options) for method in ("benders", "extensive"))
    report(f"{scenarios} scenarios: objectives apart, %", 100 * abs(found / optimum - 1), most=0.1)
    report(f"{scenarios} scenarios: extensive's time over Benders'", whole / quick, least=least)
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
