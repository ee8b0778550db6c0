"""Plans from cold: of uneven parks, and of long runs. `ten_thousand` runs only when named."""

import tempfile
from pathlib import Path

import numpy as np
import yaml

import parkwatt
from measure import main, report, watched
from parkwatt.scenarios.bundled.synthetic import uneven_park


def plan(case, method="newton"):
    return parkwatt.run(case, method=method, horizon="all", backend="inline").summary


def judged(what, cases, median=None, most=None):
    """The rounds of `newton`, and its cost against `central`'s."""
    rounds, off, failed, fallbacks = [], [], 0, 0
    for case in map(parkwatt.Case.load, cases):
        ours, best = plan(case), plan(case, "central")
        rounds.append(ours["rounds"]["total"])
        off.append(abs(ours["cost"] / best["cost"] - 1))
        failed += ours["status"] != "converged"
        fallbacks += ours["fallbacks"]
    report(f"{what}: median rounds", np.median(rounds), most=median)
    report("  most rounds", max(rounds), most=most)
    report("  worst cost against central, relative", max(off), most=1e-4)
    report("  plans that fell back", fallbacks, most=0)
    report("  plans that did not converge", failed, most=0)


def hubs(seeds=5):
    for count in (30, 100):
        parks = (uneven_park(count, 7 * count, 24, seed) for seed in range(seeds))
        judged(f"{10 * count + 1:,} agents, {seeds} seeds", parks, most=60)


def small(count=200):
    parks = (uneven_park(2 + seed % 3, 4 + seed % 5, 24, seed, spread=1e5) for seed in range(1000, 1000 + count))
    judged(f"{count} parks of 11 to 21 agents, hubs up to 100,000 times apart", parks, median=20, most=100)


def ten_thousand(seed=0):
    with tempfile.TemporaryDirectory() as folder:
        watched("new", folder, "--uneven", "--hubs", 1000, "--factories", 7000, "--steps", 24, "--seed", seed)
        runs = {
            method: watched("run", folder, "--method", method, "--horizon", "all", "--out", f"{folder}/{method}")
            for method in ("newton", "central")
        }
        ours, best = (parkwatt.Result(f"{folder}/{method}").summary for method in runs)
    report("10,001 agents on Ray: rounds", ours["rounds"]["total"], most=60)
    report("  cost against central, relative", abs(ours["cost"] / best["cost"] - 1), most=1e-4)
    report("  seconds to plan, tables included", seconds := ours["seconds"]["coordination"])
    report("  against central", seconds / best["seconds"]["coordination"], most=1)
    report("  the whole command against central", runs["newton"][0] / runs["central"][0])
    report("  peak memory, MB", runs["newton"][1], most=4000)


def long():
    devices = {
        "supply": {"type": "grid", "buy_price": 0.1},
        "plant": {"type": "elastic_load", "value": 0.5, "saturation": 0.01, "max": 50},
    }
    agents = {name: {"devices": {name: device | {"market": "bus"}}} for name, device in devices.items()}
    case = {"unit": "kW", "time": {"start": "2025-01-06 00:00", "step": "15min", "steps": 35040}}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "two.yaml").write_text(yaml.safe_dump(case | {"markets": {"bus": "power"}, "agents": agents}))
        watched("new", f"{folder}/stores", "--hubs", 1, "--factories", 1, "--steps", 35040)
        for name, what, most in (("two.yaml", "two devices", 1000), ("stores", "a hub with two stores", None)):
            words = "run", f"{folder}/{name}", "--horizon", "all", "--backend", "inline"
            short, year = (
                watched(*words, "--steps", steps, "--out", f"{folder}/{name}{steps}", every=0.05)
                for steps in (8760, 35040)
            )
            report(f"{what}, a plan of 35,040 steps: peak memory, MB", year[1], most=most)
            report("  memory against 8,760 steps", year[1] / short[1], most=4.5)
            report("  time against 8,760 steps", year[0] / short[0], most=4.5)


if __name__ == "__main__":
    main(hubs, small, long, named=(ten_thousand,))
