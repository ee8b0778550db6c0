"""The combined-cycle paper: what it saves to price the heat that is on its way, over one day of quarter-hours."""

from typing import Any

import numpy as np
import pandas as pd

from ...protocols.messages.training import Policy, Stretch
from ...results.findings import Chart, Figure, Findings
from ...scenarios.case.job import Job
from ...scenarios.case.loading import load_case
from ..engine.placement import cores
from ..training.curve import iterations_to_settle
from ..training.team import Team
from . import Show

STEPS, ITERATIONS = 96, 60
FIXED = {
    "myopic": Policy("none", closed=True),
    "MPC": Policy("none", 4, closed=True),
    "hindsight": Policy("none", STEPS, STEPS, closed=True),
}
LEARNING = {"ADP": Policy("spar", closed=True), "learnt": Policy("learnt", closed=True)}
TARIFF = np.repeat([45.0, 85.0, 130.0, 85.0, 130.0, 85.0, 45.0], [6, 4, 5, 3, 3, 2, 1])
FUEL_MAX, HEAT_BAND, POWER_BAND = 100.0, (15.0, 50.0), (6.0, 43.0)


def microgrid(seed: int, battery: bool) -> dict[str, Any]:
    """The paper's Tables 1 and 2, in MW and dollars. Its costs are per output, so gas itself is free."""
    hour, random = (np.arange(STEPS) + 0.5) / 4, np.random.default_rng(seed)

    def hump(middle: float, width: float) -> np.ndarray:
        return np.exp(-(((hour - middle) / width) ** 2))

    def rough(size: float) -> np.ndarray:
        return np.convolve(random.normal(0, size / 2, STEPS + 3), np.ones(4), "valid")

    series = {
        "price": {"daily": TARIFF.tolist()},
        "demand": 24 + 16 * hump(12, 3.5) + 28 * hump(19, 1.8) + rough(1.0),
        "warmth": 30 + 24 * hump(12, 2) + 24 * hump(21, 1.8) + rough(1.5),
        "wind": (1.8 + np.cos(2 * np.pi * (hour - 3) / 24) + rough(0.5)).clip(0, 3.6),
    }
    # Power and steady heat both run straight through their bands as the fuel rises.
    least_fuel = FUEL_MAX * HEAT_BAND[0] / HEAT_BAND[1]
    marginal = (POWER_BAND[1] - POWER_BAND[0]) / (FUEL_MAX - least_fuel)
    burning = {"fuel": "gas", "power": "power"}
    devices = {
        "plant": {"type": "combined_cycle", **burning, "heat": "heat", "cost": 92, "ramp": 38}
        | {"power_min": POWER_BAND[0], "power_max": POWER_BAND[1], "ramp_from": 20, "power_efficiency": marginal}
        | {"heat_efficiency": HEAT_BAND[1] / FUEL_MAX, "no_load_fuel": least_fuel - POWER_BAND[0] / marginal},
        "cell": {"type": "fuel_cell", **burning, "efficiency": 0.5, "cost": 65}
        | {"power_min": 0.8, "power_max": 7, "ramp": 7},
        "boiler": {"type": "boiler", "fuel": "gas", "heat": "heat", "efficiency": 0.9, "heat_max": 15, "cost": 300},
        "pump": {"type": "heat_pump", "power": "power", "heat": "heat", "cop": 3, "heat_max": 5},
        "turbine": {"type": "renewable", "market": "power", "available": "wind"},
        "grid": {"type": "grid", "market": "power", "buy_price": "price", "sell_price": "price"}
        | {"import_max": 6, "export_max": 6},
        "gas": {"type": "grid", "market": "gas", "buy_price": 0},
        "condenser": {"type": "vent", "market": "heat"},
        "users": {"type": "load", "market": "power", "demand": "demand", "unserved_price": 150},
        "buildings": {"type": "load", "market": "heat", "demand": "warmth", "unserved_price": 350},
    }
    if battery:
        sizes = {"capacity": 15, "minimum": 1.5, "initial": 7.5, "charge_max": 3, "discharge_max": 3}
        losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
        devices["battery"] = {"type": "storage", "market": "power", **sizes, **losses}
    return {
        "unit": "MW",
        "currency": "USD",
        "time": {"start": "2025-01-06 00:00", "step": "15min", "steps": STEPS},
        "series": series,
        "markets": {"power": "power", "heat": "heat", "gas": "gas"},
        "agents": {"microgrid": {"devices": devices}},
    }


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    iterations, day = max(round(size * ITERATIONS), 2), Stretch(0, STEPS)
    # Without the battery, the plant's heat is all that has a value, and the two learning policies are one.
    variants = {"": LEARNING, "no battery: ": {"ADP": LEARNING["ADP"]}}
    total = sum(len(FIXED) + iterations * len(learning) for learning in variants.values())
    figures, charts, tables, finished, inaccurate = [], [], {}, 0, 0

    def count(more: int) -> None:
        nonlocal finished
        finished += more
        show(finished, total, f"{finished} of {total} days")

    for prefix, learning in variants.items():
        case = load_case(microgrid(seed, battery=not prefix))
        workers = min(cores(), len(learning))
        with Team(Job(case, {"backend": "ray" if size and workers > 1 else "inline"}), workers) as team:
            fixed = team.side_by_side(FIXED, [day], count)[0].iloc[0]
            curves, _ = team.side_by_side(learning, [day] * iterations, count)
        inaccurate += team.inaccurate
        figures += _figures(prefix, curves, fixed)
        costs = curves.assign(**fixed.to_dict(), iteration=curves.index + 1)
        tables[prefix.replace("no battery: ", "no-battery-") + "costs"] = costs
        long = costs.melt("iteration", var_name="policy", value_name="cost, USD")
        charts.append(Chart(f"{prefix}the day's cost".capitalize(), long, "iteration", "cost, USD", "policy"))
    notes = [
        f"A combined-cycle plant whose heat lags its fuel, with a boiler, a heat pump, a fuel cell, a battery and "
        f"wind, over 96 quarter-hours. ADP (--storage spar) and --storage learnt repeat the day {iterations} times; "
        "their cost is that of the last. MPC sees one hour. Convergence is the first iteration from which the cost "
        "stays within 0.5% of its mean over the last ten.",
        "The paper's equation for the lag is lost from its text; ours is inferred from its Table 3. Its demands and "
        "prices exist only as figures, so ours are made up to match its description. We add a condenser, without which "
        "a myopic policy can be left with heat that nothing takes, and leave out the boiler's minimum and the grid's "
        "ramp limit.",
        "No policy can save more than hindsight does, so read each saving beside that bound. The paper values only the "
        "plant's heat. Here the battery has a value too, and the rows with no battery show the plant's part alone. "
        "Most of the heat arrives within a quarter of an hour of its fuel, so MPC already sees the whole lag.",
        *([f"The solver did not finish {inaccurate} windows."] if inaccurate else []),
    ]
    return Findings("Pricing a combined-cycle plant's heat", figures, notes, charts, tables)


def _figures(prefix: str, curves: pd.DataFrame, fixed: pd.Series) -> list[Figure]:
    figures = []
    for name, cost in {**curves.iloc[-1].to_dict(), "hindsight": fixed["hindsight"]}.items():
        papers = name == "ADP" and not prefix
        if name in curves:
            settled = iterations_to_settle(curves[name])
            figures.append(Figure(f"{prefix}{name}, to converge", 40 if papers else None, settled, "iterations"))
        for other in ("myopic", "MPC"):
            saving = 100 * (1 - cost / fixed[other])
            figures.append(Figure(f"{prefix}{name}, saving against {other}", 5 if papers else None, saving, "%"))
    return figures
