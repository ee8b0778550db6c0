"""Seeded parks with minimum times and lossy links, planned by parkwatt and by two models that share no code with it.

`pypsa` and `prices` run only when named. `pypsa` needs PyPSA in this Python, or in the one that PYPSA_PYTHON names.
"""

import functools
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from plant_oracle import optimum, plant_park

import parkwatt
from measure import main, report

GAP = 1e-3
PARKS = [plant_park(seed, 24) for seed in range(12)]
best = functools.cache(lambda number: optimum(PARKS[number]))


@functools.cache
def planned(number, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return parkwatt.run(PARKS[number], method=method, backend="inline", horizon="all").summary


def compare(peer, costs, method):
    ours = [planned(number, method) for number in range(len(costs))]
    above = np.array([one["cost"] for one in ours]) / costs - 1
    report(f"{method} above {peer}, {len(costs)} parks: median", np.median(above))
    report("  worst", above.max(), most=GAP)
    report("  lowest", above.min(), least=-1e-5)
    report(
        "  bounds above that optimum",
        sum(one["lower_bound"] > c + 1e-5 * abs(c) for one, c in zip(ours, costs, strict=True)),
        most=0,
    )


def independent():
    costs = np.array([best(number) for number in range(len(PARKS))])
    for rule, loose in (("minimum times", {"times": False}), ("the one-way rule", {"one_way": False})):
        saved = 1 - np.array([optimum(case, **loose) for case in PARKS]) / costs
        report(f"parks that would be cheaper by over --gap without {rule}", (saved > GAP).sum())
    for method in ("central", "benders"):
        compare("an independent model", costs, method)


def prices():
    compare("an independent model", np.array([best(number) for number in range(len(PARKS))]), "newton")
    summaries = [planned(number, "newton") for number in range(len(PARKS))]
    report("  the worst gap that it could prove", max(one["gap"] for one in summaries))


def pypsa():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parks.json")
        path.write_text(json.dumps(PARKS))
        words = [os.environ.get("PYPSA_PYTHON", sys.executable), Path(__file__).with_name("plant_pypsa.py"), path]
        peer = subprocess.run(words, capture_output=True, text=True)
    if peer.returncode:
        raise SystemExit(f"PyPSA did not run: {peer.stderr.strip().splitlines()[-1]}")
    theirs = json.loads(peer.stdout.splitlines()[-1])
    compare(f"PyPSA {theirs['version']}", np.array(theirs["costs"]), "auto")


if __name__ == "__main__":
    main(independent, named=(pypsa, prices))
