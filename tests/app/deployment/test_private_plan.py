"""A plan with a committed unit, scenarios and risk, by owners that all keep their devices at their own sites."""

import numpy as np
import pytest
import yaml
from deployed import MOSQUITTO, Deployment, deal
from pytest import approx

import parkwatt

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")

COMMIT = {"min_load": 0.4713, "start_cost": 0.8191, "running_cost": 0.0531, "min_up": 1.73}
DEVICES = {
    "hub": {
        "mains": {"type": "grid", "market": "gas", "buy_price": 0.04137},
        "engine": {"type": "chp", "fuel": "gas", "power": "bus", "heat": "pipe", "fuel_max": 41.73, "commit": COMMIT}
        | {"power_efficiency": 0.3719, "heat_efficiency": 0.4391},
        "cooler": {"type": "vent", "market": "pipe"},
    },
    "works": {
        "supply": {"type": "grid", "market": "bus", "buy_price": 0.2917, "import_max": 77.31},
        "dryers": {"type": "load", "market": "bus", "demand": "usual"},
    },
}


def numbers(device):
    for value in device.values():
        yield from numbers(value) if isinstance(value, dict) else [value] * isinstance(value, float)


def test_no_message_holds_a_parameter_or_the_name_of_a_device(tmp_path):
    busy = {"name": "busy", "probability": 0.25, "series": {"usual": "rush"}}
    case = {
        "unit": "kW",
        "time": {"start": "2025-01-06 00:00", "step": "1h", "steps": 3},
        "series": {"usual": {"values": [10, 10, 3]}, "rush": {"values": [20, 20, 9]}},
        "markets": {"bus": "power", "pipe": "heat", "gas": "gas"},
        "agents": {name: {"devices": own} for name, own in DEVICES.items()},
        "uncertainty": {
            "scenarios": [{"name": "calm", "probability": 0.75}, busy],
            "risk": {"alpha": 0.8, "weight": 1},
        },
    }
    with Deployment(tmp_path, list(DEVICES)) as park:
        path = deal(case, {name: [name] for name in DEVICES}, tmp_path, totals=DEVICES)
        outline = yaml.safe_load(path.read_text())
        del outline["series"], outline["uncertainty"]["scenarios"][1]["series"]
        park.broker()
        spy = park.listener("coordinator", "parkwatt/+/reply")
        for name in DEVICES:
            park.site(name)
        summary = parkwatt.run(outline, broker=park.keys / "coordinator", backend="inline", horizon="all").summary
        for _ in DEVICES:
            spy.next(lambda message: b"Ended" in message.payload)

    # The engine runs in the first two steps. In the last, the calm demand is under its least load of 7.3 kW.
    most, own, bought = 41.73 * 0.3719, 0.04137 / 0.3719, 0.2917
    switching = 0.8191 + 2 * 0.0531
    calm, rush = switching + 20 * own + 3 * bought, switching + 2 * most * own + (49 - 2 * most) * bought
    assert summary["method"] == "newton"
    assert (summary["cost"], summary["cvar"]) == approx((0.75 * calm + 0.25 * rush, rush), rel=1e-4)

    said = b"".join(message.payload for message in spy.heard)
    assert b"Schedules" in said
    for name, device in (item for own in DEVICES.values() for item in own.items()):
        assert name.encode() not in said
        for number in numbers(device):
            forms = [np.array(sign * number, code).tobytes() for sign in (1, -1) for code in ("<f8", ">f8")]
            assert not any(form in said for form in (*forms, str(number).encode())), f"{name}: {number}"
