"""On/off decisions and scenarios under prices, against `extensive` at a gap of 1e-4.

python benchmarks/private.py [scenarios hundred_hubs] [commitment committed_scenarios risk which_method]

Times are CPU seconds of one process, which holds every agent. `extensive` gets PATIENCE of them (40). Where it has not
closed its gap by then, a plan is measured from the best lower bound, which overstates the distance. SEEDS (30) sets the
number of parks, and METHOD (newton) the price rule. KEEP names a folder in which the answers of `extensive` are kept
for the next run.
"""

import hashlib
import json
import math
import os
import sys
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from committed_parks import committed_park

import parkwatt
from measure import main, report
from parkwatt.agents.solvers import highs, integer
from parkwatt.agents.solvers.program import Solution

PATIENCE, SEEDS = float(os.environ.get("PATIENCE", 40)), int(os.environ.get("SEEDS", 30))
METHOD = os.environ.get("METHOD", "newton")


def planned(case, method=METHOD, **options):
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a gap
        summary = parkwatt.run(case, method=method, backend="inline", **options).summary
    return summary | {"cpu": time.process_time() - began}


def in_one_solve(case, seconds=PATIENCE):
    """HiGHS is stopped in time, and what it has by then is the answer.

    An either/or conflict calls for another integer program. So each gets most of the time that is left, and in any case
    enough to find one answer.
    """
    end, run_whole, mixed, turn = time.process_time() + seconds, highs.run_whole, integer.mixed, {}

    def begun(*terms):
        turn.update(deadline=0.8 * end + 0.2 * time.process_time(), answered=False)
        return mixed(*terms)

    def in_time(solver, *terms, **more):
        if turn["answered"] and time.process_time() > turn["deadline"]:
            return Solution("inaccurate", np.zeros(solver.getNumCol()), np.zeros(0)), -math.inf
        bounds = [-math.inf]  # once it is stopped, HiGHS no longer gives its bound

        def look(event):
            bounds.append(event.data_out.mip_dual_bound)
            event.interrupt(time.process_time() > turn["deadline"] and event.data_out.mip_primal_bound < math.inf)

        solver.cbMipInterrupt.subscribe(look)
        found, bound = run_whole(solver, *terms, **more)
        turn["answered"] = True
        if found.status == "inaccurate" and time.process_time() > turn["deadline"] and found.x.any():
            return Solution("optimal", found.x, found.duals), bounds[-1]
        return found, bound

    with patch.object(highs, "run_whole", in_time), patch.object(integer, "mixed", begun):
        return planned(case, "extensive", gap=1e-4)


def reference(case):
    if "KEEP" not in os.environ:
        return in_one_solve(case)
    path = Path(os.environ["KEEP"], hashlib.sha256(json.dumps(case).encode()).hexdigest())
    if not path.exists():
        path.write_text(json.dumps(in_one_solve(case)))
    return json.loads(path.read_text())


def compared(what, cases):
    rows = []
    for seed, case in cases:
        ours, best = planned(case), reference(case)
        assert ours["status"] == "converged"
        found, bound = best.get("objective") or math.inf, best.get("lower_bound") or -math.inf
        closed = found - bound <= 1.5e-4 * abs(bound) < math.inf
        floor = found if closed else max(bound, ours["lower_bound"])
        above, against = (100 * (ours["objective"] / other - 1) for other in (floor, min(found, 1e300)))
        false = ours["lower_bound"] > min(found, ours["objective"]) * (1 + 1e-7)
        rows.append((above, against, ours["rounds"]["total"], 100 * ours["gap"], ours["cpu"], false, closed))
        ending = "" if closed else ", no dispatch" if found == math.inf else f", unfinished: ours {against:+.3f}%"
        print(
            f"  seed {seed}, {len(case['agents']) // 2} hubs: {above:.3f}% above, gap {100 * ours['gap']:.2f}%, "
            f"{ours['rounds']['total']} rounds, {ours['cpu']:.1f} s; extensive {best['cpu']:.1f} s{ending}",
            flush=True,
        )
    above, against, rounds, gaps, seconds, false, closed = np.array(rows).T
    report(f"{what}: median % above the optimum, or else its bound", np.median(above), most=0.3)
    report("  worst", above.max(), most=1.5)
    report(f"  parks that extensive finished, of {len(rows)}", closed.sum())
    report("  worst % above the optimum among those", above[closed > 0].max(initial=0))
    report("  worst % above the best dispatch of extensive, among all", against.max())
    report("  median rounds", np.median(rounds), most=300)
    report("  most rounds", rounds.max())
    report("  bounds above the optimum", false.sum(), most=0)
    report("  median proven gap, %", np.median(gaps))
    report("  worst proven gap, %", gaps.max())
    report("  median seconds", np.median(seconds))


def commitment():
    compared("committed", ((seed, committed_park(seed)) for seed in range(SEEDS)))


def committed_scenarios():
    for count, seeds in ((10, range(SEEDS // 5)), (100, range(SEEDS // 10))):
        cases = ((seed, committed_park(seed + 3, hubs=2, steps=16, scenarios=count)) for seed in seeds)
        compared(f"committed, {count} scenarios", cases)


def risk():
    def cases(count, seeds, commit):
        for seed in seeds:
            terms = {"alpha": 0.8, "weight": (0.1, 1, 3)[seed // 2 % 3]}
            yield seed, committed_park(seed + 3, hubs=2, steps=16, commit=commit, scenarios=count, risk=terms)

    compared("CVaR, 10 scenarios", cases(10, range(SEEDS // 5), False))
    compared("CVaR, 100 scenarios", cases(100, range(0, SEEDS // 5, 2), False))
    compared("CVaR and committed, 10 scenarios", cases(10, range(SEEDS // 5), True))


def scenarios():
    planned(committed_park(0, hubs=3, steps=24, commit=False, scenarios=2))  # compiles the devices
    spent = {}
    for count in (10, 100):
        cases = [committed_park(seed, hubs=3, steps=24, commit=False, scenarios=count) for seed in (0, 4, 5)]
        ours, best = [planned(case) for case in cases], [in_one_solve(case) for case in cases]
        apart = max(abs(one["objective"] / other["objective"] - 1) for one, other in zip(ours, best, strict=True))
        rounds = [one["rounds"]["total"] for one in ours]
        report(f"convex, {count} scenarios: most apart from extensive", apart, most=1e-4)
        report(f"convex, {count} scenarios: most rounds, of {rounds}", max(rounds), most=60)
        spent[count] = np.mean([(one["cpu"], one["bytes"] / 1e6, one["rounds"]["total"]) for one in ours], axis=0)
        report(f"convex, {count} scenarios: seconds", spent[count][0])
        report(f"convex, {count} scenarios: seconds of extensive", np.mean([one["cpu"] for one in best]))
        report(f"convex, {count} scenarios: MB", spent[count][1])
    seconds, volume, rounds = spent[100] / spent[10]
    report("ten times the scenarios: times the seconds", seconds, most=10)
    report("ten times the scenarios: times the bytes", volume, most=10)
    report("ten times the scenarios: times the bytes of a round", volume / rounds)


def hundred_hubs():
    case = committed_park(int(os.environ.get("SEED", 4)), hubs=100, steps=16)
    ours = planned(case)
    other = in_one_solve(case, ours["cpu"])
    report(f"100 hubs: seconds of {METHOD} ({ours['rounds']['total']} rounds)", ours["cpu"])
    report("100 hubs: its cost", ours["objective"])
    report("100 hubs: its proven gap, %", 100 * ours["gap"])
    report("100 hubs: seconds of the central solve", other["cpu"])
    if other["status"] != "converged":
        print("the central solve found no dispatch in that time")
        return
    report("100 hubs: its cost", other["objective"])
    report("100 hubs: its proven gap, %", 100 * (math.inf if other["gap"] is None else other["gap"]))
    report("100 hubs: prices above the central solve, %", 100 * (ours["objective"] / other["objective"] - 1))


def which_method():
    for hubs, count, commit in ((3, 10, False), (3, 100, False), (2, 10, True), (6, 0, True)):
        case = committed_park(4, hubs=hubs, steps=16, commit=commit, scenarios=count)
        for method in (METHOD, "benders"):
            one = planned(case, method)
            what = f"{hubs} {'committed ' * commit}hubs, {count} scenarios, {method}"
            report(f"{what}: seconds ({one['objective']:.1f}, gap {100 * one['gap']:.2f}%)", one["cpu"])


if __name__ == "__main__":
    main(scenarios, hundred_hubs, named=(commitment, committed_scenarios, risk, which_method))
