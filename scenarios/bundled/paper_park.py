"""The bundled `industrial-park` over any span and weather, for the park paper's studies to vary."""

from typing import Any

import yaml

from .. import bundled
from .synthetic import profiles

Draft = dict[str, Any]  # a case's keys, before validation


def paper_park(steps: int, seed: int, name: str = "industrial-park") -> Draft:
    case = yaml.safe_load(bundled.path(name).read_bytes())
    case["time"]["steps"] = steps
    shapes = profiles(steps, seed)
    for form in case["series"].values():
        if form.pop("file", None):
            form["values"] = shapes[form.pop("column")].tolist()
    tariff = case["series"]["tariff"]["daily"]
    case["run"] = {"storage": "paper", "price_bounds": bounds(0.6 * min(tariff), max(tariff))}
    return case


def bounds(lowest: float, highest: float) -> dict[str, tuple[float, float]]:
    """Lemma 2's p_o,min and p_e,max, for the batteries. The tanks go by the heat prices seen so far."""
    return dict.fromkeys(("power_1", "power_2"), (lowest, highest))


def devices(case: Draft, *kinds: str) -> list[Draft]:
    """The devices of these types, or all, to change in place."""
    everything = [device for agent in case["agents"].values() for device in agent["devices"].values()]
    return [device for device in everything if not kinds or device["type"] in kinds]
