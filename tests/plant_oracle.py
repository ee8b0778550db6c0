"""Seeded parks with minimum times and lossy links, and their optimum by a model that shares no code with parkwatt."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array


def plant_park(seed, steps):
    """Three sites in a ring of lossy links. Some prices are negative, so sending both ways would pay."""
    random = np.random.default_rng([seed, steps])
    minutes, series, agents = int(random.choice([30, 60])), {}, {}

    def between(low, high):
        return round(float(random.uniform(low, high)), 3)

    def named(values):
        series[name := f"s{len(series)}"] = {"values": np.round(values, 4).tolist()}
        return name

    def own(owner, name, **device):
        agents.setdefault(owner, {"devices": {}})["devices"][name] = device

    def commit(idle):
        times = {key: float(random.choice([0, 1, 1.5, 2, 3, 4])) for key in ("min_up", "min_down")}
        first = {"running": bool(random.integers(2))}
        if random.random() < 0.7:
            first["since"] = float(random.choice([1, 2]))
        costs = {"start_cost": between(0, 3), "stop_cost": between(0, 1), "running_cost": between(0, 2)}
        return {"min_load": between(0.2, 0.7), "idle": {idle: between(0, 8)}, **times, **first, **costs}

    tariff = random.uniform(0.04, 0.35, steps)
    tariff[random.random(steps) < 0.2] = -between(0.1, 0.3)
    own("utility", "power", type="grid", market="bus0", buy_price=named(tariff), import_max=900)
    own("utility", "gas", type="grid", market="gas", buy_price=between(0.04, 0.07))
    own("utility", "hydrogen", type="grid", market="hydrogen", buy_price=between(0.2, 0.3))
    own("utility", "kiln", type="load", market="hydrogen", demand=100)
    for site in range(3):
        owner, bus, heat = f"site{site}", f"bus{site}", f"heat{site}"
        ends = {"from": bus, "to": f"bus{(site + 1) % 3}", "max": between(100, 200), "reverse_max": between(100, 200)}
        own(owner, "cable", type="link", efficiency=between(0.8, 0.95), cost=between(0, 0.002), **ends)
        own(owner, "line", type="load", market=bus, demand=named(random.uniform(50, 90, steps)))
        own(owner, "wash", type="load", market=heat, demand=named(random.uniform(10, 80, steps)))
        own(owner, "cooler", type="vent", market=heat)
        own(owner, "boiler", type="converter", takes={"gas": 1.1}, gives={heat: 1}, max=100)
        gives = {bus: between(0.3, 0.4), heat: between(0.4, 0.5)}
        own(
            owner, "engine", type="converter", takes={"gas": 1}, gives=gives, max=between(80, 170), commit=commit("gas")
        )
        if random.random() < 0.6:
            flows = {"takes": {bus: 1}, "gives": {"hydrogen": between(0.55, 0.7), heat: 0.2}}
            own(owner, "stack", type="converter", max=between(20, 45), commit=commit(bus), **flows)
    markets = {"gas": "gas", "hydrogen": "hydrogen"} | {f"bus{n}": "power" for n in range(3)}
    markets |= {f"heat{n}": "heat" for n in range(3)}
    time = {"start": "2025-01-06 00:00", "step": f"{minutes}min", "steps": steps}
    return {"format": 1, "unit": "kW", "time": time, "series": series, "markets": markets, "agents": agents}


def optimum(case, one_way=True, times=True):
    """The least cost. Minimum times are in their plainest form: a switch fixes each of the steps after it."""
    steps, hours = case["time"]["steps"], int(case["time"]["step"].removesuffix("min")) / 60
    costs, highs, whole, rows = [], [], [], []
    taken = {(market, t): [] for market in case["markets"] for t in range(steps)}
    given = dict.fromkeys(taken, 0.0)

    def new(high, cost=0.0, integer=False):
        costs.append(cost), highs.append(high), whole.append(integer)
        return len(costs) - 1

    def at_most(limit, *terms):
        rows.append((terms, -np.inf, limit))

    def at(value, t):
        return case["series"][value]["values"][t] if isinstance(value, str) else value

    def switched(unit, levels):
        commit, was = unit["commit"], float(unit["commit"]["running"])
        first = new(1)
        rows.append(([(first, 1)], was, was))
        on = [first] + [new(1, commit["running_cost"] * hours, True) for _ in levels]
        for t, level in enumerate(levels):
            before, now = on[t], on[t + 1]
            at_most(0, (level, 1), (now, -unit["max"]))
            at_most(0, (level, -1), (now, commit["min_load"] * unit["max"]))
            at_most(0, (now, 1), (before, -1), (new(1, commit["start_cost"]), -1))
            at_most(0, (before, 1), (now, -1), (new(1, commit["stop_cost"]), -1))
            for market, power in commit["idle"].items():
                taken[market, t].append((now, power))
            for later in range(t + 1, steps) if times else ():
                if (later - t) * hours < commit["min_up"]:
                    at_most(0, (now, 1), (before, -1), (on[later + 1], -1))
                if (later - t) * hours < commit["min_down"]:
                    at_most(1, (before, 1), (now, -1), (on[later + 1], 1))
            if times and commit.get("since", math.inf) + t * hours < commit["min_up" if was else "min_down"]:
                rows.append(([(now, 1)], was, was))

    for device in (device for agent in case["agents"].values() for device in agent["devices"].values()):
        levels = []
        for t in range(steps):
            match device["type"]:
                case "grid":
                    bought = new(device.get("import_max", np.inf), at(device["buy_price"], t) * hours)
                    taken[device["market"], t].append((bought, -1))
                case "load":
                    given[device["market"], t] -= at(device["demand"], t)
                case "vent":
                    taken[device["market"], t].append((new(np.inf), 1))
                case "link":
                    there, back = (new(device[key], device["cost"] * hours) for key in ("max", "reverse_max"))
                    taken[device["from"], t] += [(there, 1), (back, -device["efficiency"])]
                    taken[device["to"], t] += [(back, 1), (there, -device["efficiency"])]
                    way = new(1, integer=one_way)
                    at_most(0, (there, 1), (way, -device["max"]))
                    at_most(device["reverse_max"], (back, 1), (way, device["reverse_max"]))
                case "converter":
                    levels.append(new(device["max"]))
                    for sign, key in ((1, "takes"), (-1, "gives")):
                        for market, ratio in device[key].items():
                            taken[market, t].append((levels[-1], sign * ratio))
        if "commit" in device:
            switched(device, levels)
    rows += [(terms, given[key], given[key]) for key, terms in taken.items()]
    matrix = lil_array((len(rows), len(costs)))
    for row, (terms, _, _) in enumerate(rows):
        for column, factor in terms:
            matrix[row, column] += factor
    limits = LinearConstraint(matrix.tocsr(), [row[1] for row in rows], [row[2] for row in rows])
    found = milp(costs, constraints=limits, integrality=whole, bounds=Bounds(0, highs), options={"mip_rel_gap": 1e-7})
    assert found.success, found.message
    return found.fun
