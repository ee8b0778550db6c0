"""`serve` on the wall clock. A busy machine may miss any step, so each test waits for the step that it needs."""

import datetime
import json
import signal
import time

import pytest
from deployed import MOSQUITTO, Deployment, Listener, deal, served_park
from pytest import approx

import parkwatt
from parkwatt.app.deployment.serving import serve
from parkwatt.protocols.broker.issuing import issue
from parkwatt.results.run_folder.tables import read_table

OWNERS = {"north": ["dairy"], "south": ["hub", "mill"]}
ALL = "all sites present"


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    """South is not there at the start."""
    if not MOSQUITTO:
        pytest.skip("needs mosquitto")
    with Deployment(tmp_path_factory.mktemp("served"), OWNERS) as park:
        case, _ = served_park(3000, 1, time.time())
        park.start_time = datetime.datetime.fromisoformat(case["time"]["start"] + "Z")
        deal(case, OWNERS, park.folder, totals=["north"])
        park.mosquitto, port = park.broker(), park.plant()
        park.controller = Listener(port, "parkwatt/+/setpoints")
        park.callback(park.controller.close)
        park.plant_url = f"mqtt://127.0.0.1:{port}"
        park.north, park.coordinator = park.site("north", "--plant", park.plant_url), park.serve()
        park.coordinator.says("absent: south\n")
        park.south = park.site("south", "--plant", park.plant_url)
        park.coordinator.says(ALL)
        yield park


def table(park, name, folder="served"):
    return read_table(park.folder / folder / f"{name}.csv")


def number(park, moment):
    return round((datetime.datetime.fromisoformat(str(moment)) - park.start_time).total_seconds())


def set_points(park, site, wanted):
    """The next that are so, from now on."""
    since = time.monotonic()

    def fits(message):
        return message.timestamp > since and site in message.topic and wanted(json.loads(message.payload))

    return json.loads(park.controller.next(fits).payload)


def test_a_step_is_decided_by_hand_and_told_to_the_plant_and_the_status_topic(park):
    now = set_points(park, "south", lambda points: not points["alone"])
    tariff = 0.2 + 0.1 * (number(park, now["time"]) % 2)
    assert now["prices"] == approx({"bus": tariff, "pipe": tariff / 4}, rel=1e-3)
    assert now["power"]["hub.pump"] == approx({"bus": 5, "pipe": -20}, rel=1e-3)
    assert now["power"]["mill.fans"]["bus"] == approx((0.5 - tariff) / (2 * 0.02), rel=1e-3)
    assert now["converged"] and now.keys() >= {"time", "power", "prices", "levels", "cost", "converged"}
    status = park.listener("coordinator", "parkwatt/status").next_json(lambda status: not status["absent"])
    assert status["present"] == ["north", "south"] and status["rounds"] > 1
    assert status["step"] == number(park, status["time"]) + 1


def test_a_site_that_came_late_is_in_the_run_folder_from_then_on(park):
    steps, dispatch = table(park, "steps"), table(park, "dispatch")
    assert "south" in steps.absent[0]
    hub = dispatch[dispatch.agent == "hub"]
    assert (hub.device.iloc[0], hub.power.iloc[0], hub.device.iloc[-1]) == ("total", approx(0, abs=1e-3), "pump")


def test_a_reading_sets_a_step_and_never_reaches_the_parks_broker(park):
    spy = park.listener("coordinator", "#")

    def measured(points):
        park.controller.client.publish("parkwatt/north/measured", json.dumps({"series": {"wave": 77.25}}))
        return points["power"]["dairy.line"]["bus"] == approx(77.25) and not points["alone"]

    set_points(park, "north", measured)
    assert spy.heard and not [one for one in spy.heard if b"wave" in one.payload or "measured" in one.topic]
    later = set_points(park, "north", lambda points: points["power"]["dairy.line"]["bus"] < 77)
    assert later["power"]["dairy.line"]["bus"] == approx(30 + 10 * (number(park, later["time"]) % 3))


def test_the_park_goes_on_at_the_last_flows_of_a_silent_site_which_rejoins(park):
    park.south.child.send_signal(signal.SIGSTOP)
    try:
        moment = park.coordinator.says_next("absent: south\n").partition(": step")[0]
    finally:
        park.south.child.send_signal(signal.SIGCONT)
    park.coordinator.says_next(ALL)
    steps, dispatch = table(park, "steps"), table(park, "dispatch")
    last = steps.time[(steps.time < moment) & ~steps.absent.str.contains("south")].iloc[-1]
    before, during = (dispatch[(dispatch.time == one) & dispatch.agent.isin(OWNERS["south"])] for one in (last, moment))
    assert during.power.tolist() == approx(before.power.tolist(), abs=1e-3)


def test_sites_go_on_alone_at_their_last_prices_and_no_finished_step_is_lost_or_doubled(park):
    park.coordinator.says_next(ALL)
    park.coordinator.kill()
    announced = [line.partition(": step")[0] for line in park.coordinator.lines if " rounds in " in line]
    alone = set_points(park, "south", lambda points: points["alone"])
    said = [json.loads(one.payload) for one in park.controller.heard if "south" in one.topic]
    last = [one for one in said if not one["alone"] and one["time"] < alone["time"]][-1]
    assert alone["prices"] == approx(last["prices"], rel=5e-3) and not alone["converged"]
    for device in ("hub.pump", "mill.dryers", "mill.fans"):  # so its own heat market balances
        assert alone["power"][device] == approx(last["power"][device], rel=5e-3)

    park.north.kill()
    park.mosquitto.kill()
    kept = table(park, "steps", "north").time[:-1].tolist()
    park.north, park.coordinator = park.site("north", "--plant", park.plant_url), park.serve()
    set_points(park, "north", lambda points: points["alone"])  # from its own disk, with nobody to ask
    park.mosquitto = park.broker()
    park.coordinator.says(ALL)
    assert (park.coordinator.stop(), park.north.stop()) == (0, 0)
    result, own = parkwatt.Result(park.folder / "served"), parkwatt.Result(park.folder / "north")
    assert [one.isoformat() for one in result.steps.time][: len(announced)] == announced
    assert result.steps.time.is_unique and own.steps.time.is_unique
    assert own.steps.time.tolist()[: len(kept)] == kept
    assert result.summary["cost"] == approx(result.steps.cost.sum())
    assert result.report().exists() and own.report().exists()


@pytest.mark.parametrize(
    ("start", "options", "deadline", "complaint"),
    [
        (-100, {}, None, "`serve` follows the clock"),
        (100, {"horizon": "all"}, None, "step by step"),
        (100, {}, 1.0, "less than a step"),
        (100, {"broker": None}, None, "--broker"),
    ],
)
def test_what_cannot_be_served_is_refused(tmp_path, start, options, deadline, complaint):
    issue(tmp_path / "keys", OWNERS, "127.0.0.1")
    case = deal(served_park(5, 1, time.time() + 100 * start)[0], OWNERS, tmp_path)
    with pytest.raises(parkwatt.InputError, match=complaint):
        serve(tmp_path / "out", case, {"broker": tmp_path / "keys/coordinator", **options}, deadline)
    assert not (tmp_path / "out").exists()
