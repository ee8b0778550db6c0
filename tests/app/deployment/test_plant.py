"""Readings from a site's own broker: which of them a step starts from."""

import json
import time
from contextlib import ExitStack

import pytest
from deployed import MOSQUITTO, Deployment, Listener
from processes import wait_until

from parks import grid, load, park, store
from parkwatt import InputError
from parkwatt.app.deployment.plant import Plant
from parkwatt.app.engine.actors import Actors
from parkwatt.app.engine.park import open_park
from parkwatt.scenarios.case.job import Job
from parkwatt.scenarios.case.loading import load_case

TOPIC = "parkwatt/north/measured"


class Sensors:
    def __init__(self, port, running, stack):
        self.url, self.park, self.stack = f"mqtt://127.0.0.1:{port}", running, stack
        self.sender = Listener(port, TOPIC)
        stack.callback(self.sender.close)

    def connect(self, fresh=None):
        self.plant = Plant(self.url, "north", fresh)
        self.stack.callback(self.plant.connection.close)
        assert wait_until(lambda: self.plant.connection.up)

    def send(self, message, retain=False):
        self.sender.client.publish(TOPIC, message if isinstance(message, bytes) else json.dumps(message), 1, retain)
        self.sender.next()

    def taken(self):
        """The series and levels of all that has been sent so far."""
        self.send({"series": {"mark": 0}})
        assert wait_until(lambda: self.plant.attend() or ("series", "mark") in self.plant.readings)
        del self.plant.readings["series", "mark"]
        measured = next(self.plant.measured(self.park, served=False), None)
        return ({name: list(one) for name, one in measured.series.items()}, measured.levels) if measured else None


@pytest.fixture
def sensors(tmp_path):
    if not MOSQUITTO:
        pytest.skip("needs mosquitto")
    case = park(3, grid=grid(0.3), line=load([5, 5, 5]), cells=store(10, 5, 2))
    with ExitStack() as stack:
        port = stack.enter_context(Deployment(tmp_path, ["north"])).plant()
        yield Sensors(port, stack.enter_context(open_park(Actors(Job(load_case(case), {"backend": "inline"})))), stack)


def test_the_latest_reading_of_each_thing_is_used_once(sensors):
    sensors.connect()
    sensors.send({"series": {"line_demand": 1}, "levels": {"cells.cells": 3}})
    sensors.send({"series": {"line_demand": [2, 4]}})
    assert sensors.taken() == ({"line_demand": [2, 4]}, {("cells", "cells"): 3})
    sensors.plant.used()
    assert sensors.taken() is None


@pytest.mark.parametrize(
    ("stamp", "complaint"),
    [
        ("2025-01-05T23:56:00Z", None),
        ("2025-01-06T00:56:00+01:00", None),
        ("2025-01-05T23:54:00", "stale: 360.0 s old, and 300 s is allowed"),
        ("2025-01-06T01:30:00Z", "after the step"),
    ],
)
def test_a_reading_with_a_time_is_judged_by_it(sensors, caplog, stamp, complaint):
    sensors.connect()
    sensors.send({"levels": {"cells.cells": 3}, "time": stamp})
    assert sensors.taken() == (None if complaint else ({}, {("cells", "cells"): 3}))
    assert (complaint or "") in caplog.text


def test_a_retained_or_long_waiting_reading_is_stale(sensors, caplog):
    sensors.send({"levels": {"cells.cells": 3}}, retain=True)
    sensors.connect(fresh=0.01)
    sensors.send({"series": {"line_demand": 1}})
    assert wait_until(lambda: sensors.plant.attend() or sensors.plant.readings)
    time.sleep(0.02)
    assert sensors.taken() is None
    assert "it was retained and has no `time`" in caplog.text and "line_demand: it is stale" in caplog.text


def test_a_bad_reading_is_logged_and_the_good_ones_stand(sensors, caplog):
    sensors.connect()
    bad = [b"", b"\xff", b"[" * 10**5, b'{"series": {"line_demand": NaN}}', {"level": {}}, {"time": "noon"}]
    bad += [{"series": {"lime": 1}}, {"series": {"line_demand": {"a": 1}}}, {"devices": {"line.line": 10**400}}]
    for message in [{"levels": {"cells.cells": 3}}, *bad]:
        sensors.send(message)
    assert sensors.taken() == ({}, {("cells", "cells"): 3})
    assert caplog.text.count("ignored a message from the plant") == len(bad)


@pytest.mark.parametrize("url", ["localhost:1883", "http://localhost", "mqtt://", "mqtt://localhost:port"])
def test_an_address_that_is_no_broker_is_refused(url):
    with pytest.raises(InputError, match="mqtt://HOST:PORT"):
        Plant(url, "north", None)
