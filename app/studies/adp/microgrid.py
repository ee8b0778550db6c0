"""The MPC-ADP paper's microgrid, in kW and dollars, over a forecast day and then sampled ones.

Ratings, efficiencies and pipes are the paper's Tables I to III. Its prices and profiles exist only as figures, and it
prints no feeder data, so those are ours.
"""

from typing import Any

import numpy as np
from scipy.signal import lfilter

from ....protocols.wire import Array

HOURS = np.arange(24)
TARIFF = np.repeat([0.06, 0.12, 0.19, 0.12, 0.19, 0.12, 0.06], [7, 3, 6, 2, 3, 1, 2])
SELLING = 0.8  # of the tariff
PARENTS = {2: 1, 3: 2, 4: 3, 5: 4, 6: 2, 7: 6, 8: 6, 9: 2, 10: 9, 11: 3, 12: 11, 13: 12, 14: 4, 15: 4}
BUS_KW, BUS_KVAR, LINE_OHMS = 85.0, 50.0, (1.0, 0.8)
WIND_KW, SUN_KW = {3: 300, 4: 250, 6: 200}, {3: 150, 4: 100, 9: 200}
PIPES = [  # from, to, m, mm, kg/h
    (1, 2, 1050, 80, 23017.08),
    (2, 3, 525, 78, 20905.19),
    (3, 4, 525, 60, 12457.36),
    (2, 5, 525, 32, 2111.89),
    (3, 6, 225, 50, 8447.83),
    (4, 7, 525, 54, 10345.87),
    (4, 8, 225, 32, 2111.49),
]
CONSUMERS = {to: flow / PIPES[0][4] for _, to, _, _, flow in PIPES[3:]}
# The day starts with the pipes as a short horizon leaves them, so that no policy finds free heat there.
WATER = {
    "winter": {"supply": (80, 100), "return": (50, 70), "initial_supply": 84, "initial_return": 58, "ambient": 0},
    "summer": {"supply": (35, 60), "return": (65, 90), "initial_supply": 60, "initial_return": 75},
}


def microgrid(season: str, days: int, seed: int, price_error: float = 0.0) -> dict[str, Any]:
    """Day 0 is the forecast. In summer the thermal network carries cold.

    `price_error` is the standard deviation of the price around the tariff, as a share of it. The paper has none.
    """
    series: dict[str, Any] = {name: rows.ravel() for name, rows in _profiles(season, days, seed, price_error).items()}
    series["sell"] = {"of": "buy", "scale": SELLING}
    ports = {str(bus): f"bus{bus}" for bus in sorted({1, *WIND_KW, *SUN_KW})}
    nodes = {str(node): f"node{node}" for node in (1, *CONSUMERS)}
    devices = {**_plant(), "feeder": _feeder(ports), "pipes": _pipes(season, nodes)}
    for kind, sizes in (("wind", WIND_KW), ("sun", SUN_KW)):
        for bus, size in sizes.items():
            series[f"{kind}{bus}"] = {"of": kind, "scale": size}
            devices[f"{kind}{bus}"] = {"type": "renewable", "market": f"bus{bus}", "available": f"{kind}{bus}"}
    for node, share in CONSUMERS.items():
        series[f"thermal{node}"] = {"of": "thermal", "scale": share}
        devices[f"load{node}"] = {"type": "load", "market": f"node{node}", "demand": f"thermal{node}"}
    carrier = "heat" if season == "winter" else "cold"
    return {
        "name": f"microgrid in {season}",
        "unit": "kW",
        "currency": "USD",
        "time": {"start": "2025-01-06 00:00", "step": "1h", "steps": 24 * days},
        "series": series,
        "markets": dict.fromkeys(ports.values(), "power") | dict.fromkeys(nodes.values(), carrier) | {"gas": "gas"},
        "agents": {"microgrid": {"devices": devices}},
    }


def _plant() -> dict[str, dict[str, Any]]:
    def store(market: str, capacity: float, efficiency: float, cost: float) -> dict[str, Any]:
        limits = {"capacity": capacity, "initial": 0, "charge_max": 500, "discharge_max": 500}
        losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency, "cost": cost}
        return {"type": "storage", "market": market, **limits, **losses}

    sides = {"power": "bus3", "heat": "node1"}
    engine = {"power_efficiency": 0.29, "heat_efficiency": 0.29 * 1.26, "fuel_max": 1000 / 0.29}
    return {
        "grid": {"type": "grid", "market": "bus1", "buy_price": "buy", "sell_price": "sell", "export_max": 2000},
        "gas": {"type": "grid", "market": "gas", "buy_price": 0.0357},
        "cchp": {"type": "chp", "fuel": "gas", **sides, **engine},
        "converter": {"type": "heat_pump", **sides, "cop": 3, "heat_max": 1500},
        "vent": {"type": "vent", "market": "node1"},
        "battery": store("bus4", 1500, 0.98, 0.005),
        "tank": store("node1", 1600, 0.95, 0.0035),
    }


def _feeder(ports: dict[str, str]) -> dict[str, Any]:
    loads = {1: (0.0, 0.0)} | dict.fromkeys(PARENTS, (BUS_KW, BUS_KVAR))
    return {
        "type": "feeder",
        "model": "linear",
        "buses": [{"bus": bus, "p_kw": p, "q_kvar": q, "base_kv": 11} for bus, (p, q) in loads.items()],
        "lines": [{"from": up, "to": bus, "r_ohm": LINE_OHMS[0], "x_ohm": LINE_OHMS[1]} for bus, up in PARENTS.items()],
        "markets": ports,
        "voltage": (0.95, 1.05),
        "load_scale": "demand",
    }


def _pipes(season: str, nodes: dict[str, str]) -> dict[str, Any]:
    """The paper's summer water is warmer than any ground, which would cool it for nothing: so no loss then."""
    loss = {"loss_w_m_k": 0.1 if season == "winter" else 0.0}
    pipes = [
        {"from": start, "to": end, "length_m": length, "diameter_m": bore / 1000, "flow_kg_s": flow / 3600, **loss}
        for start, end, length, bore, flow in PIPES
    ]
    return {"type": "heat_network", "pipes": pipes, "markets": nodes, "refill": False, **WATER[season]}


def _profiles(season: str, days: int, seed: int, price_error: float) -> dict[str, Array]:
    """A row a day. As in the paper, wind, sun and the demand for power are uncertain, and thermal demand is not."""
    winter = season == "winter"

    def hump(hour: float, width: float) -> Array:
        return np.exp(-(((HOURS + 0.5 - hour) / width) ** 2))

    def uncertain(forecast: Array, size: float, most: float, stream: int) -> Array:
        noise = np.random.default_rng([seed, winter, stream]).standard_normal((days, 48))
        errors = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noise)[:, 24:]
        errors[0] = 0
        return (forecast * (1 + size * errors)).clip(0, most)

    demand = 0.5 + (0.35 if winter else 0.45) * hump(12, 4) + (0.45 if winter else 0.35) * hump(19.5, 2.5)
    wind = (0.45 if winter else 0.3) + 0.15 * np.cos(2 * np.pi * (HOURS - 2) / 24)
    sun = np.maximum((0.65 * hump(12.5, 2.8) if winter else 0.9 * hump(12.5, 3.8)) - 0.05, 0)
    thermal = 480 + 200 * hump(7, 3) + 170 * hump(20, 3) if winter else 300 + 380 * hump(15, 4.5)
    return {
        "demand": uncertain(demand, 0.1, 1.1, 0),
        "wind": uncertain(wind, 0.35, 1, 1),
        "sun": uncertain(sun, 0.25, 1, 2),
        "buy": uncertain(TARIFF, price_error, np.inf, 3).clip(min=TARIFF / 10),
        "thermal": np.tile(thermal, (days, 1)),
    }
