"""Seeded synthetic parks of any size, for `parkwatt new` and the benchmarks."""

import errno
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ...protocols.wire import Array

START = "2025-03-03 00:00"
SHIFTS = 8


def profiles(steps: int, seed: int) -> dict[str, Array]:
    """Hourly shapes from midnight: a spot price per MWh, and sun, work and heat with peaks near 1."""
    hour = np.arange(steps) % 24

    def weather(stream: int, spread: float) -> Array:
        shocks = np.random.default_rng([seed, stream]).normal(size=steps)
        return np.exp(spread * lfilter([0.6], [1, -0.8], shocks))

    def bump(centre: float, width: float) -> Array:
        return np.exp(-(((hour - centre) / width) ** 2))

    shapes = {
        "spot": (45 + 35 * bump(8.5, 2.5) + 50 * bump(18.5, 2.5) - 12 * bump(3, 3)) * weather(0, 0.08),
        "sun": np.minimum(np.sin((hour - 6) * np.pi / 12).clip(min=0) * 0.75 * weather(1, 0.25), 1),
        "work": np.minimum((0.55 + 0.35 * bump(10, 3.5) + 0.35 * bump(15.5, 3.5)) * weather(2, 0.05), 1.2),
        "heat": np.minimum((0.65 + 0.3 * bump(7, 3) + 0.15 * bump(20, 3)) * weather(3, 0.06), 1.2),
    }
    return {name: values.round(4) for name, values in shapes.items()}


def shifts(steps: int, seed: int) -> dict[str, Array]:
    """Hourly shapes of work that peak near 1, each at its own time of day. Every third stops for the night."""
    shapes = {}
    for number in range(1, SHIFTS + 1):
        random = np.random.default_rng([seed, 4, number])
        wave = np.cos((np.arange(steps) - random.uniform(8, 19)) * np.pi / 12)
        work = (0.75 + 0.25 * wave) * (number % 3 > 0 or wave > -0.4) * random.uniform(0.9, 1.1, steps)
        shapes[f"shift_{number}"] = work.round(4)
    return shapes


def park(hubs: int = 2, factories: int = 3, steps: int = 48, seed: int = 0) -> dict[str, Any]:
    """A utility, hubs with a battery and a tank each, and factories dealt out among them. Supply costs are linear."""
    random = np.random.default_rng(seed)

    def about(typical: float) -> float:
        return round(typical * random.uniform(0.7, 1.3), 3)

    series: dict[str, Any] = {name: {"values": values.tolist()} for name, values in profiles(steps, seed).items()}
    series["tariff"] = {"of": "spot", "offset": 20}
    markets = {"grid": "power", "gas": "gas"}
    power = {"type": "grid", "market": "grid", "buy_price": "tariff", "sell_price": "spot", "export_max": hubs}
    agents = {"utility": _agent("utility", power=power, gas={"type": "grid", "market": "gas", "buy_price": 35})}
    for hub in range(1, hubs + 1):
        size = max(len(range(hub - 1, factories, hubs)), 1)
        wire, pipe = f"power_{hub}", f"heat_{hub}"
        markets |= {wire: "power", pipe: "heat"}
        series[f"sun_{hub}"] = {"of": "sun", "scale": about(0.8 * size)}
        agents[f"hub_{hub}"] = _agent(
            "hub",
            feeder={"type": "link", "from": "grid", "to": wire, "max": round(1.6 * size, 3), "reverse_max": size},
            chp={"type": "chp", "fuel": "gas", "power": wire, "heat": pipe}
            | {"power_efficiency": 0.35, "heat_efficiency": 0.45, "fuel_max": about(1.5 * size)},
            boiler={"type": "boiler", "fuel": "gas", "heat": pipe, "efficiency": 0.85, "heat_max": 1.5 * size},
            pv={"type": "renewable", "market": wire, "available": f"sun_{hub}"},
            cooler={"type": "vent", "market": pipe},
        )
        for name, market, loss in (("battery", wire, 0), ("tank", pipe, 0.002)):
            rate = about(0.3 * size)
            store = {"type": "storage", "market": market, "capacity": 4 * rate, "initial": 2 * rate}
            store |= {"charge_max": rate, "discharge_max": rate, "charge_efficiency": 0.95}
            store |= {"discharge_efficiency": 0.95, "loss_per_hour": loss}
            agents[f"{name}_{hub}"] = _agent("storage", store=store)
    for factory in range(1, factories + 1):
        hub = (factory - 1) % hubs + 1
        series[f"work_{factory}"] = {"of": "work", "scale": about(1.0)}
        series[f"heat_{factory}"] = {"of": "heat", "scale": about(0.8)}
        agents[f"factory_{factory}"] = _agent(
            "factory",
            line={"type": "load", "market": f"power_{hub}", "demand": f"work_{factory}"},
            process={"type": "load", "market": f"heat_{hub}", "demand": f"heat_{factory}"},
            flexible={"type": "elastic_load", "market": f"power_{hub}"}
            | {"value": about(130), "saturation": about(100), "max": 0.5},
        )
    return _case(steps, series, markets, agents)


def uneven_park(
    hubs: int = 2, factories: int = 3, steps: int = 48, seed: int = 0, spread: float = 30
) -> dict[str, Any]:
    """The same agents as in `park`, but no two hubs are alike, and the largest is up to `spread` times the smallest.

    Links are congested at the peak, where a dear backup generator steps in. Stores are small and lossy, and factories
    work different shifts.
    """
    random = np.random.default_rng([seed, 1])

    def between(low: float, high: float, scale: float = 1.0) -> float:
        return float(f"{random.uniform(low, high) * scale:.4g}")

    shapes = profiles(steps, seed) | shifts(steps, seed)
    series: dict[str, Any] = {name: {"values": values.tolist()} for name, values in shapes.items()}
    series |= {"tariff": {"of": "spot", "offset": 20}, "feed_in": {"of": "spot", "scale": 0.6}}
    markets, agents, works = {"grid": "power", "gas": "gas"}, {}, {}
    sizes = spread ** random.uniform(-0.5, 0.5, hubs)
    peaks = np.zeros((hubs, 2))  # of power and heat
    for factory in range(1, factories + 1):
        hub = (factory - 1) % hubs + 1
        size = sizes[hub - 1] * 3 ** random.uniform(-1, 1)
        power, heat = between(0.5, 1.2, size), between(0.2, 0.9, size)
        peaks[hub - 1] += power, heat
        series[f"work_{factory}"] = {"of": f"shift_{random.integers(SHIFTS) + 1}", "scale": power}
        series[f"heat_{factory}"] = {"of": "heat", "scale": heat}
        works[f"factory_{factory}"] = _agent(
            "factory",
            line={"type": "load", "market": f"power_{hub}", "demand": f"work_{factory}"},
            process={"type": "load", "market": f"heat_{hub}", "demand": f"heat_{factory}"},
            flexible={"type": "elastic_load", "market": f"power_{hub}", "value": between(70, 160)}
            | {"saturation": between(60, 130, 1 / size), "max": between(0.2, 0.6, size)},
        )
    peaks = np.where(peaks > 0, peaks, sizes[:, None])
    for hub, (power, heat) in enumerate(peaks.tolist(), 1):
        wire, pipe = f"power_{hub}", f"heat_{hub}"
        markets |= {wire: "power", pipe: "heat"}
        series[f"sun_{hub}"] = {"of": "sun", "scale": between(0.1, 1.6, power)}
        agents[f"hub_{hub}"] = _agent(
            "hub",
            feeder={"type": "link", "from": "grid", "to": wire}
            | {"max": between(0.5, 1.3, power), "reverse_max": between(0.05, 0.3, power)},
            chp={"type": "chp", "fuel": "gas", "power": wire, "heat": pipe, "power_efficiency": between(0.3, 0.4)}
            | {"heat_efficiency": between(0.4, 0.48), "fuel_max": between(0.5, 2, power)},
            boiler={"type": "boiler", "fuel": "gas", "heat": pipe}
            | {"efficiency": between(0.8, 0.95), "heat_max": between(1.25, 2, heat)},
            backup={"type": "grid", "market": wire, "buy_price": between(250, 600)},
            pv={"type": "renewable", "market": wire, "available": f"sun_{hub}"},
            cooler={"type": "vent", "market": pipe},
        )
        for name, market, size in (("battery", wire, power), ("tank", pipe, heat)):
            capacity = between(0.5, 3, size * 10 ** random.uniform(-1.5, 0))
            store = {"type": "storage", "market": market, "capacity": capacity, "minimum": between(0, 0.15, capacity)}
            store |= {"initial": between(0.2, 0.8, capacity), "cost": between(0, 0.5)}
            store |= {"charge_max": between(0.2, 0.5, capacity), "discharge_max": between(0.2, 0.5, capacity)}
            store |= {"charge_efficiency": between(0.88, 0.99), "discharge_efficiency": between(0.88, 0.99)}
            agents[f"{name}_{hub}"] = _agent("storage", store=store | {"loss_per_hour": between(0, 0.008)})
    supply: dict[str, Any] = {"type": "grid", "market": "grid", "buy_price": "tariff", "sell_price": "feed_in"}
    supply |= {"import_max": between(0.6, 1, peaks[:, 0].sum()), "export_max": between(0.02, 0.2, peaks[:, 0].sum())}
    utility = _agent("utility", power=supply, gas={"type": "grid", "market": "gas", "buy_price": between(28, 45)})
    return _case(steps, series, markets, {"utility": utility, **agents, **works})


def _case(steps: int, series: dict[str, Any], markets: dict[str, str], agents: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": 1,
        "unit": "MW",
        "currency": "EUR",
        "time": {"start": START, "step": "1h", "steps": steps, "timezone": "UTC"},
        "series": series,
        "markets": markets,
        "agents": agents,
    }


def write_park(folder: Path, hubs: int, factories: int, steps: int, seed: int, uneven: bool = False) -> Path:
    """Write a park as case.yaml and profiles.csv. Neither may exist."""
    case_path, table_path = folder / "case.yaml", folder / "profiles.csv"
    for path in (case_path, table_path):
        if path.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path))
    case = (uneven_park if uneven else park)(hubs, factories, steps, seed)
    table = {name: series["values"] for name, series in case["series"].items() if "values" in series}
    case["series"] |= {name: {"file": table_path.name, "column": name} for name in table}
    lines = ["# A synthetic park. Edit it, then: parkwatt check case.yaml", f"name: {_flow(folder.absolute().name)}"]
    lines += [f"{key}: {_flow(case[key])}" for key in ("format", "unit", "currency", "time")]
    for section in ("series", "markets"):
        lines += ["", f"{section}:", *(f"  {name}: {_flow(value)}" for name, value in case[section].items())]
    lines += ["", "agents:"]
    for name, agent in case["agents"].items():
        lines += [f"  {name}:", f"    role: {agent['role']}", "    devices:"]
        lines += [f"      {key}: {_flow(device)}" for key, device in agent["devices"].items()]
    folder.mkdir(parents=True, exist_ok=True)
    times = pd.date_range(START, periods=steps, freq="h", name="time")
    pd.DataFrame(table, times).to_csv(table_path, date_format="%Y-%m-%d %H:%M")
    case_path.write_text("\n".join(lines) + "\n", "utf-8")
    return case_path


def _agent(role: str, **devices: dict[str, Any]) -> dict[str, Any]:
    return {"role": role, "devices": devices}


def _flow(value: Any) -> str:
    """One line of YAML. PyYAML's own writer takes a minute for the largest parks."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    return value if isinstance(value, str) and value.isidentifier() and value.lower() != "null" else json.dumps(value)
