"""Parks with scenarios: small ones to check by hand, and seeded random ones."""

import numpy as np
import pytest

from parks import grid, load, park, random_park

both_methods = pytest.mark.parametrize("method", ["benders", "extensive"])


def listed(case, probabilities=None, risk=None, **replaced):
    """The case with a scenario for each column of the lists, which hold values for the series of their name."""
    count = len(next(iter(replaced.values())))
    series, scenarios = dict(case["series"]), []
    for number, probability in enumerate(probabilities or [1 / count] * count):
        for name, courses in replaced.items():
            series[f"{name}{number}"] = {"values": np.broadcast_to(courses[number], case["time"]["steps"]).tolist()}
        swaps = {name: f"{name}{number}" for name in replaced}
        scenarios.append({"name": f"s{number}", "probability": probability, "series": swaps})
    return case | {"series": series, "uncertainty": {"scenarios": scenarios} | ({"risk": risk} if risk else {})}


def buying_ahead(demands, backup=None, **more):
    """Energy costs 0.10 ahead. What is left over is thrown away, and what is missing costs `backup`."""
    devices = {"ahead": grid(0.1, ahead=True), "load": load([5]), "vent": {"type": "vent", "market": "bus"}}
    return listed(park(**devices, **({"backup": grid(backup)} if backup else {})), load_demand=demands, **more)


def uncertain_park(seed, steps=6, costs=None, count=5):
    """A random park with committed CHPs, some stores decided ahead, and errors in demand, sun and perhaps price."""
    random, case = np.random.default_rng([seed, 1]), random_park(seed, steps, costs)
    devices = {name: device for agent in case["agents"].values() for name, device in agent["devices"].items()}
    for name, device in devices.items():
        if name.startswith("chp"):
            start = float(random.uniform(0, 0.3) * device["fuel_max"] * devices["gas"]["buy_price"])
            device["commit"] = {"start_cost": start, "stop_cost": start / 4, "running": bool(random.integers(2))}
        if device["type"] == "storage" and random.random() < 0.4:
            device["ahead"] = True
    kinds = ("line", "pv", "process", "utility_buy")[: random.integers(2, 5)]
    errors = {
        name: {"deviation": 0.1 if name.startswith(("process", "utility")) else 0.3, "correlation": 0.7}
        for name in case["series"]
        if name.startswith(kinds)
    }
    for name, error in errors.items():
        case["series"][f"{name}_forecast"], error["forecast"] = case["series"][name], f"{name}_forecast"
    risk = {"risk": {"alpha": 0.7, "weight": float(random.choice([0.1, 2]))}} if random.random() < 0.5 else {}
    return case | {"uncertainty": {"sample": {"count": count, "series": errors}} | risk}
