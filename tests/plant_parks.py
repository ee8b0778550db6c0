"""Hand-worked parks that are given by the hour, and run as a plan or rolling at any step length."""

import numpy as np
import pytest

from parks import park, power, run

every_way = pytest.mark.parametrize(
    "way", [("all", 1), ("all", 2), ("rolling", 1), ("rolling", 2)], ids=lambda way: f"{way[0]}-{60 // way[1]}min"
)


def hourly(hours, parts=1, series=None, **devices):
    """As `park`, with each hour cut into `parts` steps. Lists and `series` have a value an hour."""

    def cut(value):
        return np.repeat(value, parts).tolist() if isinstance(value, list) else value

    devices = {name: {key: cut(value) for key, value in device.items()} for name, device in devices.items()}
    series = {name: {"values": cut(values)} for name, values in (series or {}).items()}
    case = park(hours * parts, f"{60 // parts}min", series=series, **devices)
    for device in devices.values():
        named = [*device.get("takes", ()), *device.get("gives", ()), *device.get("commit", {}).get("idle", ())]
        case["markets"] |= dict.fromkeys(named, "energy")
    return case


def ran(way, hours, ahead=None, method="auto", series=None, storage=None, **devices):
    """A rolling run sees `ahead` hours, or else to the end."""
    kind, parts = way
    horizon = "all" if kind == "all" else (ahead or hours) * parts
    return run(hourly(hours, parts, series, **devices), horizon=horizon, method=method, storage=storage, gap=1e-4)


def by_hour(way, result, device, market=None):
    """What a device takes, as the mean of each hour."""
    return power(result, device, market).reshape(-1, way[1]).mean(axis=1)
