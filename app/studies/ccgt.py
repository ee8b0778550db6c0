"""The combined-cycle paper: what it saves to price the heat that is on its way, over one day of quarter-hours."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...protocols.messages.training import Policy, Stretch
from ...results.findings import Chart, Figure, Findings
from ...scenarios.case.job import Job
from ...scenarios.case.loading import load_case
from ..engine.workers import gather
from ..training.curve import iterations_to_settle
from ..training.team import Team
from . import Show

STEPS, ITERATIONS = 96, 60
HORIZONS = (2, 4, 8, 16)  # MPC's, in steps; the paper does not give its own
MPC = "MPC of 1 h"
FIXED = {
    "myopic": Policy("none", closed=True),
    **{f"MPC of {steps / 4:g} h": Policy("none", steps, closed=True) for steps in HORIZONS},
    "hindsight": Policy("none", STEPS, STEPS, closed=True),
}
LEARNING = {"ADP": Policy("heat spar", closed=True), "ADP with the battery's value": Policy("spar", closed=True)}
HEAT_PENALTY, WIND_PENALTY, BOILER_COST = 350.0, 200.0, 300.0
CONDENSER = {"": HEAT_PENALTY, "free condenser: ": 0.0}
TARIFF = np.repeat([45.0, 85.0, 130.0, 85.0, 130.0, 85.0, 45.0], [6, 4, 5, 3, 3, 2, 1])
FUEL_MAX, HEAT_BAND, POWER_BAND, TIE_MAX = 100.0, (15.0, 50.0), (6.0, 43.0), 6.0


def microgrid(seed: int, condenser: float = HEAT_PENALTY) -> dict[str, Any]:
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
        "wind_given": {"of": "wind", "scale": -1},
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
        "pump": {"type": "heat_pump", "power": "power", "heat": "heat", "cop": 3, "heat_max": 5},
        "battery": {"type": "storage", "market": "power", "capacity": 15, "minimum": 1.5, "initial": 7.5}
        | {"charge_max": 3, "discharge_max": 3, "charge_efficiency": 0.9, "discharge_efficiency": 0.9},
        "turbine": {"type": "load", "market": "power", "demand": "wind_given"},
        "curtailment": {"type": "vent", "market": "power", "max": "wind", "cost": WIND_PENALTY},
        "boiler": {"type": "grid", "market": "steam", "buy_price": BOILER_COST},
        **_between("steam", "heat", 1, 15),
        "grid": {"type": "grid", "market": "tie", "buy_price": "price", "sell_price": "price", "export_max": TIE_MAX},
        **_between("tie", "power", -TIE_MAX, TIE_MAX, ramp=6),
        "gas": {"type": "grid", "market": "gas", "buy_price": 0},
        "condenser": {"type": "vent", "market": "heat", "cost": condenser},
        "users": {"type": "load", "market": "power", "demand": "demand", "unserved_price": 150},
        "buildings": {"type": "load", "market": "heat", "demand": "warmth", "unserved_price": HEAT_PENALTY},
    }
    return {
        "unit": "MW",
        "currency": "USD",
        "time": {"start": "2025-01-06 00:00", "step": "15min", "steps": STEPS},
        "series": series,
        "markets": {"power": "power", "tie": "power", "heat": "heat", "steam": "heat", "gas": "gas"},
        "agents": {"microgrid": {"devices": devices}},
    }


def _between(source: str, target: str, low: float, high: float, **limits: float) -> dict[str, dict[str, Any]]:
    """A flow from `low` to `high`: a fixed flow of `low`, and a converter for the rest."""
    return {
        f"{source}_least_taken": {"type": "load", "market": source, "demand": low},
        f"{source}_least_given": {"type": "load", "market": target, "demand": -low},
        f"{source}_rest": {"type": "converter", "takes": {source: 1}, "gives": {target: 1}, "max": high - low} | limits,
    }


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """The size scales the iterations. Under a quarter, only the paper's own case is run, against one MPC."""
    iterations, every = max(round(size * ITERATIONS), 2), size >= 0.25
    variants = CONDENSER if every else {"": HEAT_PENALTY}
    fixed = FIXED if every else {name: FIXED[name] for name in ("myopic", MPC, "hindsight")}
    tasks: dict[tuple[str, str], Callable[[], tuple[list[float], int]]] = {
        (prefix, name): partial(_costs, microgrid(seed, price), policy, iterations if name in LEARNING else 1)
        for name, policy in (LEARNING | fixed).items()
        for prefix, price in variants.items()
    }
    done = gather(tasks, show, parallel=every)
    figures, charts, tables = list[Figure](), [], {}
    for prefix in variants:
        costs = pd.DataFrame({name: done[prefix, name][0] for name in LEARNING})
        costs = costs.assign(**{name: done[prefix, name][0][0] for name in fixed})
        figures += _figures(prefix, costs)
        tables[prefix.replace(": ", " ").replace(" ", "-") + "costs"] = costs = costs.assign(iteration=costs.index + 1)
        long = costs.melt("iteration", [*LEARNING, "myopic", MPC, "hindsight"], "policy", "cost, USD")
        charts.append(Chart(f"{prefix}the day's cost".capitalize(), long, "iteration", "cost, USD", "policy"))
    inaccurate = sum(count for _, count in done.values())
    notes = [
        f"A combined-cycle plant whose heat lags its fuel, with a boiler, a heat pump, a fuel cell, a battery and "
        f"wind, over 96 quarter-hours. ADP repeats the day {iterations} times, and its cost is that of the last. "
        "Convergence is the first iteration from which the cost stays within 0.5% of its mean over the last ten.",
        "As in the paper, ADP values only the plant's heat. ADP with the battery's value is --storage spar, which "
        "values every store. The paper does not say how far its MPC looks ahead, so there is a row for several "
        "horizons. No policy can save more than hindsight does, so read each saving beside that bound.",
        "The paper's equation for the lag is lost from its text; ours is inferred from its Table 3. Its demands and "
        "prices exist only as figures, so ours are made up to match its description. Its limit on how fast the plant's "
        "heat may change is left out; the limit on the plant's power is a fifth looser.",
        "We add a condenser, without which a myopic policy can be left with heat that nothing takes. It costs the "
        f"paper's penalty for curtailed heat, {HEAT_PENALTY:g} USD per MWh. The rows with a free condenser show how "
        "much depends on that.",
        *([f"The solver did not finish {inaccurate} windows."] if inaccurate else []),
    ]
    return Findings("Pricing a combined-cycle plant's heat", figures, notes, charts, tables)


def _costs(case: dict[str, Any], policy: Policy, iterations: int) -> tuple[list[float], int]:
    """The day's cost in each iteration, and the windows that the solver did not finish."""
    with Team(Job(load_case(case), {"backend": "inline"}), 1) as team:
        costs, _ = team.side_by_side({"cost": policy}, [Stretch(0, STEPS)] * iterations, lambda _: None)
    return costs.cost.tolist(), team.inaccurate


def _figures(prefix: str, costs: pd.DataFrame) -> Iterator[Figure]:
    last = costs.iloc[-1]
    for name in (*LEARNING, "hindsight"):
        papers = name == "ADP" and not prefix
        if name in LEARNING:
            settled = iterations_to_settle(costs[name])
            yield Figure(f"{prefix}{name}, to converge", 40 if papers else None, settled, "iterations")
        for other in last.index.drop([*LEARNING, "hindsight"]) if not prefix else ("myopic", MPC):
            saving = 100 * (1 - last[name] / last[other])
            yield Figure(f"{prefix}{name}, saving against {other}", 5 if papers else None, saving, "%")
