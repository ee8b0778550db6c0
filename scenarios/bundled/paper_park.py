"""The bundled `industrial-park` over any span and weather, for the park paper's studies to vary."""

from typing import Any

import yaml

from .. import bundled
from .synthetic import profiles

Draft = dict[str, Any]  # a case's keys, before validation


def paper_park(steps: int, seed: int) -> Draft:
    case = yaml.safe_load(bundled.path("industrial-park").read_bytes())
    case["time"]["steps"] = steps
    shapes = profiles(steps, seed)
    for form in case["series"].values():
        if form.pop("file", None):
            form["values"] = shapes[form.pop("column")].tolist()
    case["run"] = {"storage": "paper"}
    return bounded(case, 0.6 * min(tariff := case["series"]["tariff"]["daily"]), max(tariff))


def bounded(case: Draft, lowest: float, highest: float) -> Draft:
    """Give the batteries Lemma 2's p_o,min and p_e,max. The tanks go by the heat prices seen so far."""
    case["run"]["price_bounds"] = dict.fromkeys(("power_1", "power_2"), (lowest, highest))
    return case


def devices(case: Draft, *kinds: str) -> list[Draft]:
    """The devices of these types, or all, to change in place."""
    everything = [device for agent in case["agents"].values() for device in agent["devices"].values()]
    return [device for device in everything if not kinds or device["type"] in kinds]


def without(case: Draft, kind: str) -> Draft:
    for name, agent in list(case["agents"].items()):
        agent["devices"] = {key: device for key, device in agent["devices"].items() if device["type"] != kind}
        if not agent["devices"]:
            del case["agents"][name]
    return case
