"""Large parks and long runs. `hundred_thousand` and `year` run only when named."""

import json
import tempfile
from pathlib import Path

from measure import main, report, watched
from parkwatt import Result

STEPS = 12


def online(hubs, *methods):
    """For each method, on Ray: the mean seconds of a step, the run's summary and its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        watched("new", folder, "--hubs", hubs, "--factories", 7 * hubs, "--steps", STEPS)
        for method in methods:
            _, memory = watched("run", folder, "--method", method, "--out", f"{folder}/{method}")
            summary = Result(f"{folder}/{method}").summary
            step = summary["seconds"]["coordination"] / STEPS
            report(f"{10 * hubs + 1:,} agents, {method}: seconds a step, tables included", step)
            report("  seconds to read the case and start", summary["seconds"]["startup"])
            report("  median rounds", summary["rounds"]["median"])
            report("  peak memory, MB", memory, most=3000 if hubs == 1000 else None)
            yield step, summary["cost"]


def ten_thousand():
    ((small, _),) = online(100, "newton")
    (large, cost), (central, optimum) = online(1000, "newton", "central")
    report("10,001 agents: newton against central", large / central, most=1)
    report("  against 1,001 agents", large / small, most=12)
    report("  difference in cost, relative", abs(cost / optimum - 1), most=1e-4)


def hundred_thousand():
    list(online(10_000, "newton"))


def year():
    with tempfile.TemporaryDirectory() as folder:
        watched("new", folder, "--steps", 8760)
        (_, short), (taken, long) = (
            watched("run", folder, "--method", "newton", "--out", f"{folder}/{steps}", "--steps", steps)
            for steps in (168, 8760)
        )
        rounds = json.loads(Path(folder, "8760", "summary.json").read_text())["rounds"]
    report("a year of ten agents on Ray, seconds", taken)
    report("  median rounds", rounds["median"])
    report("  peak memory against a week's", long / short, most=1.1)


if __name__ == "__main__":
    main(ten_thousand, named=(hundred_thousand, year))
