"""Seeded parks whose hubs each have a committed CHP, a boiler, a battery and a tank."""

import numpy as np

from parkwatt.scenarios.bundled.synthetic import profiles

HEAT = ("inside each hub", "sold to a factory", "in one network")


def committed_park(seed, hubs=None, steps=None, commit=True, scenarios=0, risk=None):
    """Seeds take turns in where heat is traded. In every other one, the grid's price rises with what is imported.

    In two of three, the connection is too small for the demand, so that the hubs set the price of power.
    """
    random = np.random.default_rng([seed, 7])
    drawn = int(random.integers(2, 11)), int(random.integers(16, 25))
    hubs, steps, heat = hubs or drawn[0], steps or drawn[1], HEAT[seed % 3]
    weak = seed // 3 % 3 > 0

    def about(typical, spread=0.3):
        return round(float(typical * random.uniform(1 - spread, 1 + spread)), 3)

    def store(market, rate, each_way):
        limits = {"capacity": 3 * rate, "initial": 1.5 * rate, "charge_max": rate, "discharge_max": rate}
        losses = {"charge_efficiency": each_way, "discharge_efficiency": each_way, "loss_per_hour": 0.003}
        return {"type": "storage", "market": market, **limits, **losses}

    series = {name: {"values": values.tolist()} for name, values in profiles(steps, seed).items()}
    series |= {"tariff": {"of": "spot", "offset": 15}, "feed_in": {"of": "spot", "scale": 0.6}}
    grid = {"type": "grid", "market": "power", "buy_price": "tariff", "sell_price": "feed_in", "export_max": hubs / 4}
    grid |= {"import_max": 0.55 * hubs} if weak else {}
    grid |= {"cost_quadratic": about(12 / hubs)} if seed % 2 else {}
    agents = {"utility": {"grid": grid, "gas": {"type": "grid", "market": "gas", "buy_price": about(42, 0.15)}}}
    markets = {"power": "power", "gas": "gas"}
    for hub in range(1, hubs + 1):
        pipe, size = "heat" if heat == HEAT[2] else f"heat_{hub}", about(1)
        markets[pipe] = "heat"
        for name, scale in (("sun", about(0.6)), ("work", about(size, 0.15)), ("heat", about(0.9 * size))):
            series[f"{name}_{hub}"] = {"of": name, "scale": scale}
        efficiency, fuel = about(0.36, 0.12), about(3 * size, 0.2)
        chp = {"type": "chp", "fuel": "gas", "power": "power", "heat": pipe, "fuel_max": fuel}
        chp |= {"power_efficiency": efficiency, "heat_efficiency": round(0.82 - efficiency, 3)}
        terms = {"min_load": about(0.55), "start_cost": about(10 * fuel, 0.8), "running": bool(random.integers(2))}
        process = {"process": {"type": "load", "market": pipe, "demand": f"heat_{hub}"}}
        agents[f"hub_{hub}"] = {
            "chp": chp | ({"commit": terms} if commit else {}),
            "boiler": {"type": "boiler", "fuel": "gas", "heat": pipe, "efficiency": about(0.88, 0.06), "heat_max": 4},
            "cooler": {"type": "vent", "market": pipe},
            "pv": {"type": "renewable", "market": "power", "available": f"sun_{hub}"},
            "battery": store("power", about(0.2 * size), 0.95),
            "tank": store(pipe, about(0.25 * size), 0.97) | {"ahead": not commit and hub == 1},
        } | (process if heat == HEAT[0] else {})
        agents[f"factory_{hub}"] = {
            "line": {"type": "load", "market": "power", "demand": f"work_{hub}", "unserved_price": 600}
        } | (process if heat != HEAT[0] else {})
    case = {
        "format": 1,
        "unit": "MW",
        "time": {"start": "2025-03-03 00:00", "step": "1h", "steps": steps},
        "series": series,
        "markets": markets,
        "agents": {name: {"devices": devices} for name, devices in agents.items()},
        "run": {"horizon": "all"},
    }
    if scenarios:
        deviations = {"spot": 0.15, "sun": 0.3, "work": 0.08, "heat": 0.1}
        errors = {name: {"deviation": deviation, "correlation": 0.7} for name, deviation in deviations.items()}
        case["uncertainty"] = {"sample": {"count": scenarios, "series": errors}} | ({"risk": risk} if risk else {})
    return case
