"""The bundled `district` in other seasons, without some of its means, and on days that really happen."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

from ....scenarios import bundled
from ....scenarios.uncertainty.sampling import sampled

District = dict[str, Any]

# By hour. The paper has its profiles only in figures, so these are ours.
PROFILES = {
    "summer": {
        "demand": "46 43 41 40 41 44 51 60 68 74 79 82 84 85 85 84 81 78 76 75 72 66 58 51",
        "wind": "40 42 43 42 39 35 31 27 24 23 24 26 29 32 34 35 35 34 33 34 36 37 38 39",
        "sun": "0 0 0 0 0 3 13 29 47 63 75 82 84 81 73 60 43 25 10 2 0 0 0 0",
        "thermal": "36 33 31 30 30 32 38 46 55 63 70 75 78 80 80 78 74 68 62 56 50 45 41 38",
    },
    "transition": {
        "demand": "38 35 34 34 36 41 50 58 62 64 65 64 62 61 60 61 64 69 72 71 66 58 49 42",
        "wind": "54 56 57 56 53 49 45 41 38 36 36 37 39 42 44 46 47 47 48 49 51 52 53 54",
        "sun": "0 0 0 0 0 0 4 17 35 52 65 72 74 70 60 45 27 10 1 0 0 0 0 0",
        "thermal": "38 36 35 35 38 45 54 58 54 48 44 43 43 42 41 42 46 52 57 59 56 50 44 40",
    },
}
SEASONS = ("winter", *PROFILES)
STARTS = {"summer": "2025-07-15 00:00", "transition": "2025-04-15 00:00"}
COLD_FLOW = 3  # chilled water spans a third of the temperatures, so three times as much goes round


def district(season: str) -> District:
    case = _copy(yaml.safe_load(bundled.path("district").read_text("utf-8")))
    if season == "winter":
        return case
    case["time"]["start"] = STARTS[season]
    for name, percent in PROFILES[season].items():
        case["series"][name]["daily"] = [int(value) * (10 if name == "thermal" else 0.01) for value in percent.split()]
    for _, network in _devices(case, "heat_network"):
        network |= {"ambient": 12, "initial_supply": 84, "initial_return": 66}
    if season == "summer":
        _carry_cold(case)
    return case


def without_pipes(case: District, losses: dict[str, float]) -> District:
    """M1: each network's loads stand at its plant, beside a steady load for what its pipes would lose."""
    case = _copy(case)
    for owner, network in list(_devices(case, "heat_network")):
        devices, plant = case["agents"][owner]["devices"], network["markets"].pop("1")
        devices["pipes"] = {"type": "load", "demand": losses[owner]}
        for load in devices.values():
            load["market"] = plant
        for market in network["markets"].values():
            del case["markets"][market]
    return case


def without_volt_var(case: District) -> District:
    """M2: all reactive power comes from the substation, which stays at 1 p.u."""
    case = _copy(case)
    for _, feeder in _devices(case, "feeder"):
        del feeder["tap"], feeder["capacitors"], feeder["inverters"]
    return case


def uncommitted(case: District) -> District:
    """The engines may run at any load, which leaves a linear program."""
    case = _copy(case)
    for _, engine in _devices(case, "chp"):
        del engine["commit"]
    return case


def with_imbalance_prices(case: District, multiple: float) -> District:
    """Power is traded a day ahead. On the day, the price to buy is `multiple` times as high, and to sell as low."""
    case = _copy(case)
    case["series"] |= {"short": {"of": "tariff", "scale": multiple}, "long": {"of": "feed_in", "scale": 1 / multiple}}
    devices = case["agents"]["utility"]["devices"]
    devices["imbalance"] = devices["power"] | {"buy_price": "short", "sell_price": "long"}
    devices["power"]["ahead"] = True
    return case


def tanks_scaled(case: District, scale: float) -> District:
    case = _copy(case)
    for owner, tank in list(_devices(case, "storage")):
        tank |= {key: scale * tank[key] for key in ("capacity", "minimum", "initial", "charge_max", "discharge_max")}
        if not scale:
            del case["agents"][owner]["devices"]["tank"]
    return case


def on_the_day(case: District) -> District:
    """No scenarios, and the feeder may use up the margin that the plan kept."""
    case = _copy(case)
    del case["uncertainty"]
    for _, feeder in _devices(case, "feeder"):
        feeder["margin"] = 0
    return case


def fresh_days(case: District, count: int, seed: int) -> Iterator[dict[str, list[float]]]:
    """Days drawn from the law of the scenarios, each as changes to the case."""
    laws = case["uncertainty"]["sample"]["series"]
    deviation, persistence = (np.array([law[key] for law in laws.values()]) for key in ("deviation", "correlation"))
    for errors in sampled(max(count, 100), 24, deviation, persistence, False, seed)[:count]:
        day = {}
        for (name, law), error in zip(laws.items(), errors.T, strict=True):
            values = np.array(case["series"][name]["daily"]) * (1 + error)
            day[f"series.{name}.daily"] = values.clip(law.get("low", 0), law.get("high")).tolist()
        yield day


def _carry_cold(case: District) -> None:
    case["markets"] = {name: "cold" if carrier == "heat" else carrier for name, carrier in case["markets"].items()}
    for _, network in _devices(case, "heat_network"):
        network |= {"supply": [5, 9], "return": [11, 18], "ambient": 22, "initial_supply": 7, "initial_return": 12}
        for pipe in network["pipes"]:
            pipe["flow_kg_s"] *= COLD_FLOW
            pipe["diameter_m"] *= COLD_FLOW**0.5
    for owner, engine in list(_devices(case, "chp")):
        devices, exhaust = case["agents"][owner]["devices"], f"exhaust_{owner}"
        case["markets"][exhaust] = "heat"
        engine |= {"type": "cchp", "cold": engine["heat"], "heat": exhaust, "cop": 0.7}
        devices["exhaust"] = {"type": "vent", "market": exhaust}
        heater = devices["converter"]
        sized = {"cold": heater["heat"], "cold_max": heater["heat_max"], "cost": heater["cost"]}
        devices["converter"] = {"type": "electric_chiller", "power": heater["power"], "cop": 3.5, **sized}


def _devices(case: District, kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for owner, agent in case["agents"].items():
        yield from ((owner, device) for device in agent["devices"].values() if device["type"] == kind)


def _copy(case: District) -> District:
    """Unlike a deep copy, this also parts what YAML's aliases share."""
    return json.loads(json.dumps(case))
